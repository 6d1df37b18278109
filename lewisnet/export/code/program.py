"""A result as a calculation, in no language yet. function.py and the spreadsheet write it out.

A printed formula leaves much unsaid that code must do. For the sensitivity of λ to a parameter:

    arguments    l, p, b, alpha           the symbols that nothing else supplies
    conditions   p < 1                    outside which the code stops, and gives no wrong number
    searches     lambda                   a root that has no formula, found by bisection
    steps        T = alpha + p/(...)      the named parts of the formulas, each worked out once
    outputs      dlambda_db = lambda/(b*T)

A model's `Recipes` build its formulas. Here they supply the equations that the searches solve.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import count

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import Index, as_call
from lewisnet.algebra.expressions import fold, postorder, substitute, symbols_of, with_parts
from lewisnet.algebra.series import taylor
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.abbreviate import abbreviate
from lewisnet.algebra.writing.compact import Compact
from lewisnet.algebra.writing.conditions import positive, signed_in
from lewisnet.demography.symbolic.leading import lives_end
from lewisnet.demography.symbolic.recipes import Recipes, recipes_of
from lewisnet.errors import Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.export.code.outputs import outputs
from lewisnet.export.code.search import RootSearch, growth_search, r0_search
from lewisnet.individuals.history import LifeHistory
from lewisnet.individuals.quantity import LifeQuantity
from lewisnet.model.base import Model, kind_of
from lewisnet.model.network import as_network
from lewisnet.notes import listed, or_none

_RATE_MAGNIFIER = 10_000
"""A rate depends on the unit of time, so it counts as 0 only this much nearer than R0 - 1 does."""


class near_zero(sympy.Function):
    """In code, its second argument if the first is within 1e-5 of 0, and otherwise its third."""


@dataclass
class Program:
    """First come the `searches`, and then the `steps`, each of which uses only earlier ones.

    The calculation stops unless all the `conditions` hold.
    """

    name: str
    remarks: list[str] = field(default_factory=list)
    arguments: dict[Symbol, float | None] = field(default_factory=dict)
    searches: list[RootSearch] = field(default_factory=list)
    steps: dict[Symbol, Expr] = field(default_factory=dict)
    outputs: dict[str, Expr] = field(default_factory=dict)
    conditions: list[sympy.Rel] = field(default_factory=list)

    def rests_on(self, *formulas: Expr) -> set[Symbol]:
        """Return the symbols that some formulas use, directly or through steps."""
        used = symbols_of(*formulas)
        for name in reversed(self.steps):
            if name in used:
                used |= symbols_of(self.steps[name])
        return used

    def written_out(self, formula: Expr) -> Expr:
        """Return a formula without the steps."""
        for name in reversed(self.steps):
            formula = substitute(formula, {name: self.steps[name]})
        return formula


def parts_of(expression: Expr) -> tuple[dict[Symbol, Expr], Expr]:
    """Name the shared parts of a large formula, by symbols that equal no other."""
    parts, rest = abbreviate(expression, (sympy.Dummy("part") for _ in count()))
    return dict(parts), rest


def program(item: object, model: Model | None) -> Program:
    """Return the calculation of an item's formulas. `model` is that of bare ones."""
    name, formulas, own_model, remarks, conditions = outputs(item)
    if model is not None:
        kind_of(model, "Code")
    model = own_model or model
    result = Program(name, list(remarks), conditions=list(conditions))
    recipes = _recipes_behind(formulas)
    # A model's own results hold only where it is valid. Of a user's expression nothing is assumed.
    are_results = recipes is not None or isinstance(item, LifeHistory | LifeQuantity)
    if recipes is None and model is not None and not model.crowded:
        recipes = recipes_of(model, as_network(model))  # type: ignore[arg-type]
    _add_outputs(result, formulas)
    values = dict(model.parameters) if model is not None else {}
    if recipes is not None:
        if are_results:
            result.conditions[:0] = _domain(result, recipes)
        _guard_stationary(result, recipes)
        # The network of a matrix has renamed any s or t. Code has the user's own names.
        own = {Symbol(x): recipes.printed(Symbol(x)) for x in recipes.net.parameters}
        values = {own[Symbol(x)].name: value for x, value in recipes.net.parameters.items()}
        result.steps = {x: substitute(value, own) for x, value in result.steps.items()}
        result.outputs = {x: substitute(value, own) for x, value in result.outputs.items()}
        result.conditions = [substitute(x, own) for x in result.conditions]
        _add_searches(result, recipes, own)
    result.conditions = [x for x in dict.fromkeys(result.conditions) if x is not sympy.true]
    _add_arguments(result, values)
    result.remarks += _on_arguments(result, values, recipes is not None or model is not None)
    for note in getattr(item, "notes", ()):
        if getattr(note, "kind", None) is Kind.CAUTION and note.reason not in remarks:
            result.remarks.append(note.reason)
    return result


def _recipes_behind(formulas: Mapping[str, object]) -> Recipes | None:
    """Return the recipes that compact formulas came from, which must all be of one model."""
    sources = (x.glossary.source for x in formulas.values() if isinstance(x, Compact))
    recipes = list(dict.fromkeys(x for x in sources if isinstance(x, Recipes)))
    nets = [(x.net.edges, x.net.parameters) for x in recipes]
    if any(net != nets[0] for net in nets):
        raise ModelError("These formulas are of different models. Write the code of each apart.")
    return recipes[0] if recipes else None


def _add_outputs(result: Program, formulas: Mapping[str, object]) -> None:
    """Make each formula an output, and each of its named parts a step."""
    known: dict[tuple[str, Expr], Symbol] = {}
    for label, formula in formulas.items():
        if isinstance(formula, Compact):
            result.outputs[label], *relations = _with_steps(formula, known, result.steps)
            result.conditions += relations
        elif isinstance(formula, Expr):
            parts, result.outputs[label] = parts_of(formula)
            result.steps |= parts
    if not result.outputs:
        errors = (x for x in formulas.values() if isinstance(x, LewisnetError))
        raise next(errors, UndefinedError("This result has no formula, so there is no code."))
    if missing := [label for label in formulas if label not in result.outputs]:
        result.remarks.append(f"Left out, for want of a formula: {listed(missing, 12)}.")
    # An output that is also a step is worked out once.
    named = {value: name for name, value in result.steps.items() if not value.is_Atom}
    result.outputs = {label: named.get(x, x) for label, x in result.outputs.items()}


def _with_steps(
    formula: Compact, known: dict[tuple[str, Expr], Symbol], steps: dict[Symbol, Expr]
) -> list[Expr]:
    """Return a formula and its conditions, and add their definitions to the steps.

    Two formulas may both have a T. They share its step only if they also define it alike, so
    `known` has the symbol of each step so far by its name and its definition.
    """
    meant: dict[Expr, Expr] = {}  # what stands in code for each of this formula's names

    def combine(node: Expr, parts: list[Expr]) -> Expr:
        return meant[node] if node in meant else with_parts(node, parts)

    for name, definition in formula.where.items():
        value = fold([definition], combine)[0]
        if any(isinstance(node, Index) for node in postorder(name)):
            meant[name] = value  # it differs from one term of a sum to the next
            continue
        label = name.name if name.is_Symbol else _call_name(name)
        meant[name] = known.setdefault((label, value), sympy.Dummy(label))
        steps[meant[name]] = value
    return fold([formula.expression, *formula.conditions], combine)


def _call_name(node: Expr) -> str:
    """Name the step for a function's value: L(λ) is L, its slope dL, and that by p dL_dp."""
    call = as_call(node)
    assert call is not None
    return "d" * (len(call.by) + sum(call.orders)) + call.name + "".join(f"_d{x}" for x in call.by)


def _domain(result: Program, recipes: Recipes) -> list[sympy.Rel]:
    """Return what goes without saying in print: that delays are valid, and that lives end."""
    net, rate = recipes.net, recipes.root.symbol
    relations = [x.relation for edge in net.edges for x in edge.conditions]
    # Code can test p < 1, but not a condition on a function, or on every term of a sum.
    relations = [x for x in relations if x.is_Relational and not x.atoms(sympy.Function, Index)]
    # The growth rate needs no end to life. What is summed over a lifetime does.
    by_output = (result.rests_on(x) for x in result.outputs.values())
    if recipes.root.is_small and any(used and rate not in used for used in by_output):
        relations += positive(lives_end(net), signed_in(net.parameters))
    # A condition must bring in no new argument. The growth rate rests on every parameter.
    used = result.rests_on(*result.outputs.values())
    if rate in used:
        used |= set(map(Symbol, net.parameters))
    # Nor may it stop the code at the model's own values, at which the results were given.
    values = or_none(net.values) or {}
    relevant = (x for x in relations if symbols_of(x) <= used)
    return [x for x in relevant if substitute(x, values) is not sympy.false]


def _guard_stationary(result: Program, recipes: Recipes) -> None:
    """Give its limit, or else NaN, to what is 0/0 without growth: rounding gives it any value.

    The replacement time ln(R0)/ln(λ) is an example.
    """
    root = recipes.root  # `is_small` if its formulas are short enough to work on
    no_growth = sympy.Integer(1 if root.discrete else 0)  # λ = 1, or r = 0
    if not (labels := _singular_outputs(result, {root.symbol: no_growth})):
        return
    # The distance from a stationary population is R0 - 1, if R0 has a formula.
    cycle = or_none(lambda: recipes.formulas.cycle) if root.is_small else None
    r0 = or_none(lambda: cycle.r0) if cycle and cycle.has_rank_one else None
    growth = sympy.Dummy("growth")
    result.steps[growth] = _RATE_MAGNIFIER * (root.symbol - no_growth) if r0 is None else r0 - 1
    for label in labels:
        value = result.outputs[label]
        full = root.written_out(result.written_out(value)) if root.is_small else None
        limit = or_none(partial(_limit, full, root.symbol, recipes.net.variable)) if full else None
        parts, limit = parts_of(sympy.nan if limit is None else limit)
        result.steps |= parts
        result.outputs[label] = near_zero(growth, limit, value)
    result.remarks.append("What is 0/0 for a stationary population is its limit there, or NaN.")


def _singular_outputs(result: Program, point: Mapping[Symbol, Expr]) -> list[str]:
    """Return the outputs that divide by 0 at a point, themselves or in a step that they use."""
    singular_steps: set[Symbol] = set()

    def is_singular(formula: Expr) -> bool:
        if singular_steps & symbols_of(formula):
            return True
        divisors = {x.base for x in postorder(formula) if x.is_Pow and x.exp.is_negative}
        return any(substitute(x, point) == 0 for x in divisors)

    for name, value in result.steps.items():
        if is_singular(value):
            singular_steps.add(name)
    return [label for label, value in result.outputs.items() if is_singular(value)]


def _limit(formula: Expr, rate: Symbol, variable: Symbol) -> Expr:
    """Return a formula's value without growth, if it has one at all values of the parameters."""
    return shorten(taylor(substitute(formula, {rate: variable}), 1, variable)[0])


def _add_searches(result: Program, recipes: Recipes, own: Mapping[Symbol, Symbol]) -> None:
    """Have the code find the growth rate and R0, where formulas use them as bare symbols."""
    used = symbols_of(*result.steps.values(), *result.outputs.values(), *result.conditions)
    for symbol, build in (recipes.root.symbol, growth_search), (recipes.formulas.r0, r0_search):
        if symbol not in used:
            continue
        search = build(recipes)
        equation = substitute(search.equation, own)
        if search.conditions:
            tests = dict.fromkeys(substitute(x, own) for x in search.conditions if not x.is_number)
            result.searches.append(search._replace(equation=equation, conditions=list(tests)))
            continue
        # A search might stop at another root. So the user gives the value, and can check it.
        parts, result.outputs[f"{symbol}_residual"] = parts_of(equation)
        result.steps |= parts
        result.remarks.append(
            f"Give {symbol}, {search.meaning}: the largest real number at which the output "
            f"{symbol}_residual is 0. This model's weights allow no safe search for it."
        )
    if recipes.formulas.wave in used:
        result.remarks.append(
            f"Give {recipes.formulas.wave}, the wave's complex root, as lewisnet's roots lists it "
            "for the same values, with its imaginary part positive."
        )


def _add_arguments(result: Program, values: Mapping[str, object]) -> None:
    """Whatever is used, and not worked out, must be given. The model's values are the defaults."""
    searched = [x for search in result.searches for x in (search.equation, *search.conditions)]
    formulas = *result.steps.values(), *result.outputs.values(), *result.conditions
    used = symbols_of(*formulas, *searched)
    used -= {*result.steps, *(search.symbol for search in result.searches)}
    order = {name: place for place, name in enumerate(values)}
    for symbol in sorted(used, key=lambda x: (order.get(x.name, -1), x.name)):
        value = values.get(symbol.name)
        result.arguments[symbol] = None if value is None else float(value)  # type: ignore[arg-type]


def _on_arguments(result: Program, values: Mapping[str, object], has_model: bool) -> Iterator[str]:
    """Warn of the arguments that are not free to choose."""
    names = [symbol.name for symbol in result.arguments]
    if not has_model and "lambda" in names:
        yield "If lambda is the growth rate, it must be that of the same values."
    if has_model and (others := [name for name in names if name not in values]):
        yield f"Not among the model's parameters, and so to give: {listed(others)}."
    if stars := [name for name in names if name.endswith("_star")]:
        yield (
            f"The sizes at equilibrium ({listed(stars)}) do not follow the other arguments. "
            "Give those that belong to the same values."
        )
