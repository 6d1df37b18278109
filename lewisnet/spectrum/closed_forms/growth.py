"""The growth rate alone as a formula, from the factor of the determinant that sets it.

Each factor that can be solved offers its largest root. With values, the one that equals the growth
rate is chosen. Without, the answer is the largest of them all, if none could be hidden or complex.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import mpmath
import sympy
from sympy import Expr

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import MP, evaluate
from lewisnet.algebra.solve.radicals import largest_roots
from lewisnet.algebra.writing.conditions import Relations
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.errors import Kind, UndefinedError
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.formulas import determinant_formula, weights_by_ends
from lewisnet.model.network import Edge, Network
from lewisnet.notes import Note, listed, or_none
from lewisnet.spectrum.closed_forms.natality_cycle import Family, forms, recognise
from lewisnet.spectrum.dominant import dominant_mode

T = TypeVar("T")

_AGREEMENT = 1e-13  # relative: a formula this near to the growth rate is the one that gives it
_DIGITS = 300  # a formula may cancel in many, as where the growth rate is next to 0
_ZERO_RATE = 1e-200  # what rounding leaves of a formula that is exactly 0

_LEADS = Note(
    "This factor of Δ sets growth at the present values. At others, another may.", Kind.CAUTION
)
_IF_REAL = Note(
    "This is the growth rate of the loops, wherever it is real and the rates are positive.",
    Kind.REMARK,
)


class GrowthForm(NamedTuple):
    """λ in discrete time or r in continuous time, and the kind of equation that gave it."""

    formula: Expr
    family: Family
    notes: tuple[Note, ...] = ()
    conditions: Relations = ()


def growth_form(net: Network) -> GrowthForm:
    """Return the growth rate as a formula. With values, it is checked against the number."""
    parts = looped_edges(net.edges)[0]
    if form := (_largest if net.unvalued else _leading)(parts, net):
        return form
    raise UndefinedError(
        "no closed form is known for its roots. There is one for a single loop with a fixed, "
        "gamma, negative binomial or binomial delay; for one delay with one pool; and where the "
        "leading factor is linear or quadratic in r, in λ or in a power of λ. roots gives numbers.",
        place=net.label,
    )


def _largest(parts: list[list[Edge]], net: Network) -> GrowthForm | None:
    """Return the largest of all the factors' roots, if that is the growth rate at any values."""
    by_part = [(part, list(_candidates(part, net, {}))) for part in parts]
    every = [form for _, options in by_part for form in options if form is not None]
    if not (every and all(_all_count(part, options, net.variable) for part, options in by_part)):
        return None
    family = max(every, key=lambda form: form.family != "linear").family
    formulas = list(dict.fromkeys(form.formula for form in every))
    largest = sympy.Max(*formulas, evaluate=False) if len(formulas) > 1 else formulas[0]
    return GrowthForm(largest, family, (_IF_REAL,))


def _leading(parts: list[list[Edge]], net: Network) -> GrowthForm | None:
    """Return the root that is the growth rate at the present values: if need be, of the delays."""
    values = net.values()
    delays = {x: values[x] for x in _in_exponents(net)}
    # Try for any delays first. 1 = a/z + b z^-T is a quadratic only once T has the value 2.
    for fixed in ({}, delays) if delays else ({},):
        options = [form for part in parts for form in _candidates(part, net, fixed)]
        for form in filter(None, options):
            if not _is_growth(substitute(form.formula, values), net):
                continue
            notes = [_LEADS] if len(options) > 1 else []
            if fixed:
                where = listed([f"{x} = {value}" for x, value in fixed.items()])
                notes.append(Note(f"The formula is for {where} only.", Kind.CAUTION))
            # It holds while the delays keep their values, and no linear factor's root passes it.
            rivals = (x.formula for x in options if x and x.family == "linear")
            relations = [sympy.Eq(*pair, evaluate=False) for pair in fixed.items()]
            relations += [sympy.Ge(form.formula, x, evaluate=False) for x in rivals]
            conditions = tuple(x for x in relations if symbols_of(x.lhs - x.rhs))
            return form._replace(notes=tuple(notes), conditions=conditions)
    return None


def in_named_constants(net: Network, solve: Callable[[Network], T]) -> T | None:
    """Solve the network again with its defined constants as parameters, if it has any."""
    definitions = net.definitions
    constants = [entry for entry in definitions.entries.values() if not entry.arguments]

    def solved() -> T:
        named = Network(net.time, parameters=net.parameters, functions=net.functions)
        for edge in net.edges:
            weight = definitions.expand(edge.named, constants=False)
            named.add_edge(edge.source, edge.target, weight, birth=edge.birth)
        if not net.unvalued:
            used = (x for x in constants if x.name in named.parameters)
            named = named.with_parameters({x.name: substitute(x.full, net.values()) for x in used})
        return solve(named)

    return or_none(solved) if constants else None


def _candidates(
    edges: Sequence[Edge], net: Network, fixed: Mapping[sympy.Symbol, Expr]
) -> Iterator[GrowthForm | None]:
    """Yield the largest root of each factor of a strong component, or None if it has no formula."""
    weights = weights_by_ends(e._replace(weight=substitute(e.weight, fixed)) for e in edges)
    delta = determinant_formula(dict.fromkeys(edge.source for edge in edges), weights)
    found = largest_roots(delta, net.variable, net.time == "discrete")
    if None in found and (cycle := recognise(delta, net.variable)):
        yield GrowthForm(forms(cycle, sympy.S.Zero, net.variable).root, cycle.family)
        return
    for each in found:
        yield each and GrowthForm(each.root, "linear" if each.degree == 1 else "quadratic")


def _all_count(
    edges: Sequence[Edge], found: Sequence[GrowthForm | None], variable: sympy.Symbol
) -> bool:
    """Is the component's growth rate the largest of these formulas, whatever the values?

    Of several factors, one could be hidden if an edge subtracts, or have complex roots.
    """
    if len(found) <= 1 or None in found:
        return None not in found
    sums = (node for node in postorder(*(edge.weight for edge in edges)) if node.is_Add)
    plain = not any(variable in symbols_of(node) for node in sums)
    linear = all(form and form.family == "linear" for form in found)
    return linear and plain and not any(is_negative(edge.weight) for edge in edges)


def _in_exponents(net: Network) -> list[sympy.Symbol]:
    """Return the parameters that are lengths of delays, or numbers of stages."""
    nodes = postorder(*(edge.weight for edge in net.edges))
    powers = [x for x in nodes if x.is_Pow or isinstance(x, sympy.exp)]
    exponents = [x.args[-1] for x in powers if net.variable in symbols_of(x)]
    terms = (x for e in exponents for x in sympy.Add.make_args(sympy.expand_mul(e)))
    timed = (x for x in terms if net.time == "discrete" or net.variable in symbols_of(x))
    return sorted(symbols_of(*timed) - {net.variable}, key=str)


def _is_growth(number: Expr, net: Network) -> bool:
    if not number.is_number or number.has(sympy.zoo, sympy.nan):
        return False
    rate = dominant_mode(net, 30).rate
    with mpmath.workdps(_DIGITS):
        value = evaluate(number, {sympy.I: mpmath.j}, MP)
        wanted = mpmath.exp(rate) if net.time == "discrete" else rate
        return bool(abs(value - wanted) <= _AGREEMENT * abs(wanted) + _ZERO_RATE)
