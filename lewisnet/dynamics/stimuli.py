"""What enters the source node, as a transform."""

import re
from collections.abc import Iterable, Mapping

import sympy

from lewisnet.algebra.expressions import exact, substitute, symbols_of
from lewisnet.errors import LimitError, ModelError, located, suggest
from lewisnet.model.edges.causality import require_causal
from lewisnet.model.edges.weights import is_delay, read_weight, require_condition
from lewisnet.model.language.parser import parse_formula
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol, exact_value
from lewisnet.symbols import s, t, z

MAX_OBSERVATIONS = 20_000

NAMES = ("cohort", "step", "ramp", "exponential(rate)", "sinusoid(period)")

_CALL = re.compile(r"\s*(exponential|sinusoid)\s*\((.*)\)\s*", re.DOTALL)


def read_stimulus(stimulus: object, net: Network, spacing: object = 1) -> tuple[sympy.Expr, str]:
    """Return the transform of a stimulus, and a few words that describe it."""
    # A delay element is its transform, and a numpy scalar is a number.
    if is_delay(stimulus):
        stimulus = _as_weight(stimulus, net)
    elif getattr(stimulus, "ndim", None) == 0 and hasattr(stimulus, "item"):
        stimulus = stimulus.item()
    # Observed values, such as [10, 0, 5].
    if isinstance(stimulus, Iterable) and not isinstance(stimulus, str | Mapping | set | bytes):
        values, step = list(stimulus), exact_value("spacing", spacing) or sympy.S.Zero
        return _observed(values, net.variable, step), f"{len(values)} given values"
    if spacing != 1:
        raise ModelError("spacing applies only to a stimulus that is a sequence of values.")
    # Text, such as "step", or else a number or a sympy formula, in time or as a transform.
    if stimulus is None or isinstance(stimulus, str):
        transform, label = _from_text("cohort" if stimulus is None else stimulus.strip(), net)
    else:
        given = exact(stimulus)
        transform, label = _from_formula(given, str(given), net)
    # However it was given, it must suit the model's time, start no earlier than 0, and be finite.
    if ({z, s} - {net.variable}) & symbols_of(transform):
        raise ModelError(f"In {net.time} time the stimulus is a transform in {net.variable}.")
    values_given = by_symbol(net.parameters)
    try:
        require_causal(transform, net.variable, values_given)
    except ModelError as error:
        raise error.prefixed("The stimulus ") from None
    if substitute(transform, values_given).has(sympy.zoo, sympy.nan):
        raise ModelError("The stimulus divides by zero with the parameters' values.")
    return transform, label


def _is_of_time(formula: sympy.Expr, net: Network) -> bool:
    """Is a stimulus a function of time, and not a transform? A parameter t leaves it in doubt."""
    symbols = symbols_of(formula)
    if t not in symbols or "t" not in net.parameters:
        return t in symbols
    if net.variable not in symbols:
        raise ModelError(
            f'In the stimulus {formula}, "t" could be time or the parameter of that name. Rename '
            f"the parameter, or give the stimulus as a transform in {net.variable}."
        )
    return False


def _as_weight(stimulus: object, net: Network) -> sympy.Expr:
    """Read text or a delay as an edge would, and hold the model's values to the delays' ranges."""
    expression, conditions = read_weight(stimulus, net.time)
    values = by_symbol(net.parameters)
    for condition in conditions:
        if symbols_of(condition.relation) <= values.keys():
            try:
                require_condition(condition, values)
            except ModelError as error:
                raise error.prefixed("The stimulus ") from None
    return expression


def _from_text(text: str, net: Network) -> tuple[sympy.Expr, str]:
    """Read one of the `NAMES`, a formula in time such as "t*exp(-t)", or a transform."""
    if text in ("cohort", "impulse"):
        return sympy.S.One, "a unit cohort"
    if text in ("step", "ramp"):
        return _from_time(sympy.S.One if text == "step" else t, net.variable), f"a unit {text}"
    if call := _CALL.fullmatch(text):
        arguments = [parse_formula(part) for part in call[2].split(",")]
        if symbols_of(*arguments) & {s, t, z}:
            raise ModelError(f'The arguments of the stimulus "{text}" cannot hold s, t or z.')
        if call[1] == "exponential" and len(arguments) == 1:
            return _from_time(sympy.exp(arguments[0] * t), net.variable), f"the input {text}"
        if call[1] == "sinusoid" and len(arguments) <= 2 and not arguments[0].is_nonpositive:
            # sinusoid(period, phase) is sin(2π t / period + phase).
            angle = 2 * sympy.pi * t / arguments[0] + sum(arguments[1:])
            return _from_time(sympy.sin(angle, evaluate=False), net.variable), f"the input {text}"
        raise ModelError(
            f'Cannot read the stimulus "{text}". Write exponential(rate), sinusoid(period) or '
            "sinusoid(period, phase), with a positive period."
        )
    # Two likely slips: a misspelt name, and a wave that is written with sin or cos.
    if text.isidentifier() and text not in net.parameters:
        raise ModelError(f'There is no stimulus "{text}". {suggest(text, NAMES)}')
    if re.search(r"\b(sin|cos)\s*\(", text):
        raise ModelError(
            f'Cannot read the stimulus "{text}". For a wave write sinusoid(period) or '
            "sinusoid(period, phase), or give a sympy formula in ln.t."
        )
    return _from_formula(_as_weight(text, net), text, net)


def _from_formula(formula: sympy.Expr, text: str, net: Network) -> tuple[sympy.Expr, str]:
    if _is_of_time(formula, net):
        return _from_time(formula, net.variable), f"the input {text}"
    return formula, f"the transform {text}"


def _observed(values: list[object], variable: sympy.Symbol, spacing: sympy.Expr) -> sympy.Expr:
    """Discrete time: so many enter at each step. Continuous: a rate held until the next value."""
    if not values:
        raise ModelError("The stimulus is an empty sequence. Give at least one value.")
    if len(values) > MAX_OBSERVATIONS:
        raise LimitError(
            f"The stimulus has more than {MAX_OBSERVATIONS:,} values. Convolve it with the "
            "response to a unit cohort instead (numpy.convolve)."
        )
    if not (spacing.is_number and spacing.is_positive) or variable == z and not spacing.is_Integer:
        raise ModelError("spacing must be a positive number, and a whole one in discrete time.")
    numbers = []
    for position, value in enumerate(values, 1):
        with located(f"Value {position} of the stimulus"):
            numbers.append(exact(value))
    if variable == z:
        return sympy.Add(*(number * z ** (-k * spacing) for k, number in enumerate(numbers)))
    # Each change of level is a step, 1/s, delayed to its time.
    changes = [new - old for old, new in zip([0, *numbers], [*numbers, 0], strict=True)]
    return sympy.Add(*(c * sympy.exp(-s * k * spacing) for k, c in enumerate(changes) if c)) / s


def _from_time(function: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    """Transform a sum of terms c t^k e^(a t) cos(w t + phase), which start at time 0."""
    if symbols_of(function) & {s, z}:
        raise ModelError("A stimulus is a function of t or a transform, not a mixture of both.")
    if function.func is not sympy.sin:
        function = sympy.expand_mul(function)
    return sympy.Add(*(_term(term, variable) for term in sympy.Add.make_args(function)))


def _term(term: sympy.Expr, variable: sympy.Symbol) -> sympy.Expr:
    size, power, rate, wave = sympy.S.One, 0, sympy.S.Zero, None
    for factor in sympy.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        is_wave = isinstance(factor, sympy.sin | sympy.cos) and wave is None
        if not factor.has(t):
            size *= factor
        elif base == t and exponent.is_Integer and 0 < exponent <= 20:
            power += int(exponent)
        elif not (base.has(t) or base.is_negative or exponent.diff(t).has(t)):
            size *= factor.subs(t, 0)
            rate += exponent.diff(t) * sympy.log(base)
        elif is_wave and not factor.args[0].diff(t).has(t):
            wave = factor
        else:
            raise ModelError(
                f"Cannot transform the stimulus {term}. A function of t may be a sum of products "
                "of t^k, an exponential and a sine or cosine; give any other as a transform, or "
                "as a sequence of values."
            )
    # The factor e^(a t) shifts s to s - a, or scales 1/z to e^a / z.
    x = s - rate if variable == s else sympy.exp(rate) / z
    if wave is None:
        transform = 1 / x if variable == s else 1 / (1 - x)
    else:
        # A wave f obeys f'' = -w² f, or in steps f(t) = 2 cos(w) f(t - 1) - f(t - 2).
        w, start = wave.args[0].diff(t), wave.subs(t, 0).doit()
        if variable == s:
            transform = (start * x + wave.diff(t).subs(t, 0)) / (x**2 + w**2)
        else:
            transform = (start - wave.subs(t, -1).doit() * x) / (1 - 2 * sympy.cos(w) * x + x**2)
    # Each factor t is -d/ds, which is -z d/dz.
    for _ in range(power):
        transform = -transform.diff(s) if variable == s else -z * transform.diff(z)
    return size * transform
