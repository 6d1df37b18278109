"""The times at which a rate jumps or turns, and so at which the integrator must start afresh.

An integrator that takes long steps would pass over a short pulse, and never know. A pulse begins
and ends where a step or a floor jumps. A smooth one has its peak or its flanks where the argument
of exp or tanh, or the base of a power, passes 0, where a min or a max changes sides, or where a
wave turns. All are found by bisection in ball arithmetic, which cannot miss one.
"""

import itertools
from collections.abc import Iterator
from functools import lru_cache

import flint
import numpy as np
import sympy
from flint import arb
from sympy import Expr

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import fold, postorder, substitute, symbols_of, with_parts
from lewisnet.algebra.numeric.evaluate import integrand
from lewisnet.algebra.special import JUMPS, step
from lewisnet.errors import LimitError
from lewisnet.symbols import TIME

_MOST_SPANS = 50_000
_HALVINGS = 100  # enough to reach the last digit of a time that is 1e-14 of the whole
_BITS = 128
_ONE_INSTANT = 1e-13  # times that differ by this share are one, but for rounding
BRIEFEST_PULSE = 1e-10
"""As a share of the time at which it comes."""


def switch_times(formulas: list[Expr], end: float) -> list[float]:
    """Return the times between 0 and `end` at which some part of the formulas jumps or turns."""
    nodes = set(postorder(*formulas))
    jumps = np.sort(_changes({x for x in nodes if isinstance(x, JUMPS)}, end))
    gaps = np.diff(jumps) / jumps[1:]
    if ((gaps > _ONE_INSTANT) & (gaps <= BRIEFEST_PULSE)).any():
        raise LimitError(
            f"a pulse lasts less than the limit of {BRIEFEST_PULSE:g} of the time at which it "
            "comes. Make it longer and lower."
        )
    turns = _changes({x for node in nodes for x in _turns(node)}, end, strict=False)
    # A turn that is all but at a jump must not take its place.
    apart = (x for x in turns if not np.isclose(jumps, x, rtol=BRIEFEST_PULSE, atol=0).any())
    return [*jumps.tolist(), *apart]


def between_switches(formulas: list[Expr], middle: Expr) -> list[Expr]:
    """Read each jump at the `middle` of two switches, so that rounding cannot move it past one."""

    def combine(node: Expr, parts: list[Expr]) -> Expr:
        if isinstance(node, JUMPS) and symbols_of(node) == {TIME}:
            return substitute(node, {TIME: middle})
        return with_parts(node, parts)

    return fold(formulas, combine)


def _turns(node: sympy.Basic) -> Iterator[Expr]:
    """Yield formulas that jump where this one may turn."""
    if isinstance(node, sympy.sin | sympy.cos):
        shift = sympy.S.Half if isinstance(node, sympy.sin) else 0
        yield sympy.floor(node.args[0] / sympy.pi + shift, evaluate=False)
    elif isinstance(node, sympy.Min | sympy.Max):
        yield from (step(a - b, evaluate=False) for a, b in itertools.combinations(node.args, 2))
    elif isinstance(node, sympy.exp | sympy.tanh | sympy.cosh):
        yield step(node.args[0], evaluate=False)
    elif node.is_Pow and node.exp != -1:
        yield from (step(x, evaluate=False) for x in node.args)


def _changes(jumps: set[Expr], end: float, strict: bool = True) -> list[float]:
    return [t for x in jumps if symbols_of(x) == {TIME} for t in _bisected(x, end, strict)]


@lru_cache(maxsize=256)
@flint.ctx.workprec(_BITS)
def _bisected(jump: Expr, end: float, strict: bool) -> list[float]:
    """Halve every span of time over which a step or a floor may not be constant."""
    running = Index("t")
    on_balls, spans = integrand(substitute(jump, {TIME: running}), running, {}), [(0.0, end)]
    for _ in range(_HALVINGS):
        if len(spans) > _MOST_SPANS and strict:
            raise LimitError(f"a rate may jump more than {_MOST_SPANS:,} times. Stop earlier.")
        if len(spans) > _MOST_SPANS or all(b <= np.nextafter(a, b) for a, b in spans):
            break
        halves = [x for a, b in spans for x in ((a, (a + b) / 2), ((a + b) / 2, b)) if x[0] < x[1]]
        # On a ball that covers a span, the value is exact only if it is the same throughout.
        values = on_balls([arb(a).union(arb(b)) for a, b in halves])
        spans = [span for span, x in zip(halves, values, strict=True) if not x.is_exact()]
    # Spans that touch hold one jump. Join them, and take the middle of each run.
    starts, stops = {a for a, _ in spans}, {b for _, b in spans}
    runs = zip(sorted(starts - stops), sorted(stops - starts), strict=True)
    return [(a + b) / 2 for a, b in runs if a > 0 and b < end]
