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
    substitute,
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


class DelayLike(Protocol):
    """A delay from `lewisnet.delays`, as the code beneath that module sees it."""

    @property
    def transform(self) -> sympy.Expr: ...

    @property
    def conditions(self) -> tuple[Condition, ...]: ...

    def in_time(self, time: str | None) -> "DelayLike":
        """Return the delay in the given time domain."""


class Weight(NamedTuple):
    """A formula with what is known of it. `form` is its tree, or the marks to make that from."""

    transform: sympy.Expr
    conditions: tuple[Condition, ...] = ()
    form: Form = None
    text: str | None = None

    def in_time(self, time: str | None) -> "Weight":
        """Return itself, so that it can stand wherever a delay can."""
        return self


def as_weight(weight: object, time: str, definitions: Definitions) -> object:
    """Return a tree, or an edge of another network, as a `Weight`, and anything else as it is."""
    if isinstance(weight, Tree):
        return Weight(weight.transform(time), weight.conditions(time), weight)
    if not isinstance(weight, Edge):
        return weight
    if weight.time != time:
        return weight.weight
    if weight.in_names is None or _is_defined(weight, definitions):
        return Weight(weight.named, weight.conditions, weight.form, weight.text)
    return Weight(weight.weight, weight.conditions, weight.form)


def _is_defined(edge: Edge, definitions: Definitions) -> bool:
    """Do the names in an edge of another network mean the same here?"""
    return bool(definitions.expand(edge.named) == edge.weight)


def marked_weight(
    weight: object, time: str, definitions: Definitions, named: sympy.Expr
) -> sympy.Expr | None:
    """Return a weight with its elements left as calls, or None if its formula says as much."""
    if _calls_element(weight):
        formula = parse_with(weight, Marker(time), definitions, keep_names=True)
        return definitions.marked(formula) if definitions or "sum" in weight else formula
    form = getattr(weight.in_time(time), "form", None) if is_delay(weight) else None
    if isinstance(form, sympy.Expr):
        return definitions.marked(in_own_terms(form, definitions)) if definitions else form
    used = function_names(named) & definitions.entries.keys() if definitions else ()
    if any(definitions.entries[name].marked is not None for name in used):
        return definitions.marked(named)
    return None


def meaning_of(
    weight: object, time: str, definitions: Definitions, formula: sympy.Expr, named: sympy.Expr
) -> Meaning | None:
    """Return what a weight, which was read as `formula` and as `named`, says beyond those."""
    if isinstance(weight, Weight) and isinstance(tree := weight.form, Tree):
        constants = {x.symbol: x.full for x in definitions.entries.values() if not x.arguments}
        return Meaning(formula, tree.substituted(constants) if constants else tree)
    if named is not formula or is_delay(weight) or _calls_element(weight):
        return Meaning(formula, partial(marked_weight, weight, time, definitions, named))
    return None


def _calls_element(weight: object) -> TypeGuard[str]:
    return isinstance(weight, str) and any(element in weight for element in MARKED)


def is_delay(item: object) -> TypeGuard[DelayLike]:
    """Is it a delay? A protocol's own isinstance is slow, and this is asked of every edge."""
    return hasattr(item, "in_time")


def read_weight(
    weight: object, time: str | None, definitions: Definitions = NO_DEFINITIONS
) -> tuple[sympy.Expr, tuple[Condition, ...]]:
    """Return a weight in any accepted form, with its names written out, and its conditions."""
    if isinstance(weight, str):
        parsed = parse_weight(weight, time, definitions)
        return parsed.expression, tuple(dict.fromkeys(parsed.conditions))
    conditions: list[Condition] = []
    if is_delay(weight):
        delay = weight.in_time(time)
        weight, conditions = delay.transform, list(delay.conditions)
    formula = understood(weight, definitions)
    if not definitions:
        return definitions.expand(formula) if formula.has(sympy.Sum) else formula, tuple(conditions)
    conditions = [
        Condition(definitions.expand(condition.relation), condition.message)
        for condition in (*conditions, *definitions.conditions(formula))
    ]
    for condition in conditions:
        if condition.relation is sympy.false:
            raise ModelError(condition.message)
    return definitions.expand(formula), tuple(conditions)


def named_weight(
    weight: object, time: str, definitions: Definitions, written_out: sympy.Expr
) -> sympy.Expr:
    """Return a weight with the model's names, and its sums, as they were written."""
    if isinstance(weight, str):
        if not definitions and "sum" not in weight:
            return written_out
        return parse_with(weight, Elements(time), definitions, keep_names=True)
    formula = weight.in_time(time).transform if is_delay(weight) else weight
    if formula is written_out:
        return written_out
    return understood(formula, definitions, warn=False)


def infer_time(weights: Iterable[object]) -> str:
    """Return "discrete" if any weight holds z, and otherwise "continuous" if any holds s."""
    found: set[str | None] = set()
    for weight in weights:
        try:
            if isinstance(weight, str):
                found.add(time_in_text(weight))
            elif is_delay(weight) or isinstance(weight, sympy.Expr):
                names = symbol_names(weight.in_time(None).transform if is_delay(weight) else weight)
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
        holds = substitute(condition.relation, values)
    except TypeError:  # sympy will not compare an infinite or complex number
        holds = sympy.false
    if holds is sympy.false:
        names = sorted(symbols_of(condition.relation), key=str)
        given = ", ".join(f"{name} = {float(values[name]):g}" for name in names)
        raise ModelError(f"is invalid with {given}: {condition.message}")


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
