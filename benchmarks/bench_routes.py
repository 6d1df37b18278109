"""R0 of models of a paper's size: its length against one written by hand, its time against pygom.

Times are of the processor, from the text of the equations to R0 in LaTeX. pygom is given no values,
and the terms already sorted. If it fails or is stopped, its time until then counts.
"""

import _thread
import contextlib
import signal
import statistics
import sys
import threading
import time
from pathlib import Path

import sympy
from harness import Row
from sympy.core.cache import clear_cache

import lewisnet as ln
from lewisnet.model.language.parser import parse_weight
from lewisnet.render.text import WIDTH

sys.path.append(str(Path(__file__).parent.parent / "tests" / "support"))
from paper_models import MODELS, PaperModel, operations

PATIENCE = 5  # seconds for pygom


def ours(model: PaperModel) -> str:
    return ln.latex(ln.net_reproductive_rate(model.build()))


def formula_alone(model: PaperModel) -> str:
    return ln.latex(ln.net_reproductive_rate(model._replace(values="").build()).compact)


def peer(model: PaperModel):
    """Return pygom's task. Its new infections are transitions from an uninfected state."""
    from pygom import SimulateOde, Transition
    from pygom.model.epi_analysis import R0

    def read(text):
        return parse_weight(text, "continuous").expression

    lines = [line.split("=") for line in model.equations.strip().splitlines() if line.strip()]
    named = {read(left): read(right) for left, right in lines if "'" not in left}
    rates = {x.strip(" '"): read(right).subs(named) for x, right in lines if "'" in x}
    infected = model.infected.split() or list(rates)
    others = [name for name in rates if name not in infected] or ["Outside"]
    births, new = [read(term) for term in model.births], []
    for name in infected:
        for term in sympy.Add.make_args(rates[name]):
            hosts = [x for x in others if term.has(sympy.Symbol(x))]
            if term in births or (hosts and not term.could_extract_minus_sign()):
                origin = (hosts or others)[0]
                new.append((origin, name, str(term)))
                rates[name] -= term
                rates[origin] = rates.get(origin, 0) + term
    if "Outside" in rates:
        rates["Outside"] = -sympy.Symbol("Outside")
    rest = [(name, str(rate)) for name, rate in rates.items()]

    def task():
        ode = SimulateOde(
            list(rates),
            list(model.parameters),
            transition=[
                Transition(origin=a, destination=b, equation=x, transition_type="T")
                for a, b, x in new
            ],
            ode=[Transition(origin=a, equation=x, transition_type="ODE") for a, x in rest],
        )
        # It fails if it has discarded every eigenvalue, or found several infection-free states.
        with contextlib.suppress(IndexError, AttributeError):
            sympy.latex(R0(ode, infected))

    return task


def seconds(task, *arguments) -> float:
    def stop(*_):
        raise TimeoutError

    clear_cache()
    usual = signal.signal(signal.SIGTERM, stop)
    alarm = threading.Timer(PATIENCE, _thread.interrupt_main, [signal.SIGTERM])
    start = time.process_time()
    alarm.start()
    with contextlib.suppress(TimeoutError):
        task(*arguments)
    alarm.cancel()
    signal.signal(signal.SIGTERM, usual)
    return time.process_time() - start


def run() -> list[Row]:
    rows, times, widest = [], [], 0
    seconds(peer(MODELS["cholera"]))  # both load their modules
    for name, model in MODELS.items():
        r0 = ln.net_reproductive_rate(model.build())
        ln.latex(r0)
        printed = operations(r0.compact.expression, *r0.compact.where.values())
        by_hand = operations(*model.definitions().values())
        rows.append(Row(f"R0 of {name}, against by hand", printed, by_hand, 1.25, "operations"))
        widest = max(widest, *map(len, str(r0).splitlines()))
        times.append((seconds(ours, model), seconds(peer(model)), seconds(formula_alone, model)))
        print(name, *(f"{x:.3g} s" for x in times[-1]), file=sys.stderr)
    valued = statistics.median(a / b for a, b, _ in times)
    unvalued = statistics.median(c / b for _, b, c in times)
    return [
        *rows,
        Row("The widest line, against the page", widest, WIDTH, 1, "characters"),
        Row("From equations to R0 in LaTeX, median against pygom", unvalued, 1, 0.2, "times"),
        Row("The same with values, shares and checks", valued, 1, 0.2, "times"),
    ]
