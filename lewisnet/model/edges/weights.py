"""Reading an edge's weight, and checking it. The checks' messages follow the weight's text."""

from collections.abc import Container, Iterable, Mapping
from functools import partial
from typing import NamedTuple, Protocol, TypeGuard

import sympy
from sympy.core.function import AppliedUndef

from lewisnet.algebra.expressions import (
    function_names,
    has_infinity,
    postorder,
    symbol_names,
    symbols_of,
)
from lewisnet.errors import LewisnetError, ModelError
from lewisnet.model.edges.edge import Edge, Form, Meaning
from lewisnet.model.edges.elements import Condition, Elements
from lewisnet.model.edges.marks import MARKED, Marker
from lewisnet.model.edges.tree import Tree
from lewisnet.model.language.definitions import NO_DEFINITIONS, Definitions
from lewisnet.model.language.parser import infer_time as time_in_text
from lewisnet.model.language.parser import parse_weight, parse_with
from lewisnet.model.language.vocabulary import in_own_terms, understood
from lewisnet.symbols import s, z


class Weight(NamedTuple):
    """A formula with what is known of it. `form` is its tree, or the marks to make that from."""

    transform: sympy.Expr
    conditions: tuple[Condition, ...] = ()
    form: Form = None
    text: str | None = None


class DelayLike(Protocol):
    """A delay from `lewisnet.delays`, as the code beneath that module sees it."""

    def as_weight(self, time: str | None) -> Weight:
        """Return the delay as a weight in the given time domain."""


def is_delay(item: object) -> TypeGuard[DelayLike]:
    """Is it a delay? A protocol's own isinstance is slow, and this is asked of every edge."""
    return hasattr(item, "as_weight")


def read_edge(given: object, time: str, definitions: Definitions) -> Edge:
    """Read a weight in any accepted form, as an edge that has no number and no ends yet."""
    weight = _text_or_weight(given, time, definitions)
    formula, conditions = read_weight(weight, time, definitions)
    named = _as_written(weight, time, definitions, formula)
    in_names = None if named == formula else named
    text = weight if isinstance(weight, str) else weight.text
    says_more = _calls_element(weight) if isinstance(weight, str) else weight.form is not None
    meaning = None
    if says_more or in_names is not None:
        meaning = Meaning(formula, partial(_form, weight, time, definitions, named))
    return Edge(0, None, None, formula, False, text, conditions, None, in_names, time, meaning)


def read_weight(
    given: object, time: str, definitions: Definitions = NO_DEFINITIONS
) -> tuple[sympy.Expr, tuple[Condition, ...]]:
    """Return a weight in any accepted form, with its names written out, and its conditions."""
    weight = _text_or_weight(given, time, definitions)
    if isinstance(weight, str):
        parsed = parse_weight(weight, time, definitions)
        return parsed.expression, tuple(dict.fromkeys(parsed.conditions))
    formula = understood(weight.transform, definitions)
    if not definitions:
        return definitions.expand(formula) if formula.has(sympy.Sum) else formula, weight.conditions
    conditions = (*weight.conditions, *definitions.conditions(formula))
    return definitions.expand(formula), tuple(x.rewritten(definitions.expand) for x in conditions)


def _text_or_weight(given: object, time: str, definitions: Definitions) -> str | Weight:
    """Bring every kind of weight but text into one form."""
    if isinstance(given, str | Weight):
        return given
    if isinstance(given, Tree):
        return Weight(given.transform(time), given.conditions(time), given)
    if not isinstance(given, Edge):
        return given.as_weight(time) if is_delay(given) else Weight(given)
    if given.time != time:
        return Weight(given.weight)
    # The names in an edge of another network stay only if they mean the same here.
    if given.in_names is None or definitions.expand(given.named) == given.weight:
        return Weight(given.named, given.conditions, given.form, given.text)
    return Weight(given.weight, given.conditions, given.form)


def _as_written(
    weight: str | Weight, time: str, definitions: Definitions, written_out: sympy.Expr
) -> sympy.Expr:
    """Return a weight with the model's names, and its sums, as they were written."""
    if isinstance(weight, str):
        if definitions or "sum" in weight:
            return parse_with(weight, Elements(time), definitions, keep_names=True)
    elif weight.transform is not written_out:
        return understood(weight.transform, definitions, warn=False)
    return written_out


def _form(weight: str | Weight, time: str, definitions: Definitions, named: sympy.Expr) -> Form:
    """Return a weight's tree, or its elements left as calls; None if its formula says as much."""
    if isinstance(weight, str):
        if _calls_element(weight):
            marks = parse_with(weight, Marker(time), definitions, keep_names=True)
            return definitions.marked(marks) if definitions or "sum" in weight else marks
    elif isinstance(form := weight.form, Tree):
        constants = {x.symbol: x.full for x in definitions.entries.values() if not x.arguments}
        return form.substituted(constants) if constants else form
    elif form is not None:
        return definitions.marked(in_own_terms(form, definitions)) if definitions else form
    used = function_names(named) & definitions.entries.keys()
    if any(definitions.entries[name].marked is not None for name in used):
        return definitions.marked(named)
    return None


def _calls_element(text: str) -> bool:
    return any(element in text for element in MARKED)


def infer_time(weights: Iterable[object]) -> str:
    """Return "discrete" if any weight holds z, and otherwise "continuous" if any holds s."""
    found: set[str | None] = set()
    for weight in weights:
        try:
            if isinstance(weight, str):
                found.add(time_in_text(weight))
            elif is_delay(weight) or isinstance(weight, sympy.Expr):
                formula = weight.as_weight(None).transform if is_delay(weight) else weight
                names = symbol_names(formula)
                found.add("discrete" if "z" in names else "continuous" if "s" in names else None)
        except LewisnetError:
            continue  # add_edge reports it, with the edge's name
        if "discrete" in found:
            return "discrete"
    if "continuous" in found:
        return "continuous"
    raise ModelError('No weight holds z or s. Pass time="discrete" or time="continuous".')


def is_laplace(formula: sympy.Expr) -> bool:
    """Does s stand as it does in a delay or a pool: in exp(-s T), P(s) or 1/(s + d), without z?"""
    for node in postorder(formula):
        divides = node.is_Pow and node.exp.could_extract_minus_sign()
        if divides or isinstance(node, sympy.exp | AppliedUndef):
            inner = node.args[0]
            if inner.has(s) and not inner.has(z) and not (divides and inner.has(-s)):
                return True
    return False


def require_domain(
    weight: sympy.Expr, symbols: set[sympy.Symbol], time: str, declared: Container[str]
) -> None:
    """Refuse the other time domain's variable. In discrete time s may be a parameter."""
    undeclared = time == "discrete" and s in symbols and "s" not in declared
    if undeclared and is_laplace(weight):
        raise ModelError(
            "reads as a Laplace transform, but the model is in discrete time, and z and s cannot "
            "be mixed. Write a delay as z^-T. If s is meant as a parameter, list it among the "
            "parameters, with or without a value."
        )
    if time == "continuous" and z in symbols:
        raise ModelError(
            "uses z, but the model is in continuous time, and z and s cannot be mixed. Write a "
            'delay as exp(-s*T); if z is meant as a parameter, rename it, for example to "z1".'
        )


def require_condition(condition: Condition, values: Mapping[sympy.Symbol, sympy.Expr]) -> None:
    """Refuse values outside a delay's range."""
    try:
        condition.at(values)
    except ModelError as error:
        names = sorted(symbols_of(condition.relation), key=str)
        given = ", ".join(f"{name} = {float(values[name]):g}" for name in names)
        raise ModelError(f"is invalid with {given}: {error.reason}") from None


def is_plain(
    node: sympy.Expr, values: Container[sympy.Symbol], variable: sympy.Symbol | None
) -> bool:
    """Is it built from valued parameters by sums, products, exp and fixed powers of 1/variable?

    No values can make such a weight invalid.
    """
    if node.is_Atom:
        return not node.is_Symbol or node in values
    if node.is_Pow:
        base, exponent = node.args
        if not exponent.is_Integer:
            return False
        return base == variable if exponent.p < 0 else is_plain(base, values, variable)
    if node.is_Add or node.is_Mul:
        return all(is_plain(argument, values, variable) for argument in node.args)
    return node.func is sympy.exp and is_plain(node.args[0], values, None)


def require_finite(weight: sympy.Expr) -> None:
    """Refuse a weight that its values have made infinite or complex."""
    complex_parts = (
        node is sympy.I or (node.is_Pow and not node.exp.is_integer and node.base.is_negative)
        for node in postorder(weight)
    )
    if has_infinity(weight) or any(complex_parts):
        raise ModelError(
            "divides by zero, or is not real, with the parameters' values. Change them."
        )
