"""The same life cycle on another clock: a new time unit, or whole steps."""

from fractions import Fraction
from functools import partial
from typing import Any

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.aliases import Node, Value
from lewisnet.convert.steps import Stepper
from lewisnet.dynamics.transforms.transform import known_values
from lewisnet.errors import Advice, LewisnetError, ModelError, Option, UndefinedError
from lewisnet.model.edges.elements import DISCRETE, stretch
from lewisnet.model.edges.roles import Given, Inner, Role
from lewisnet.model.edges.tree import Gain, series
from lewisnet.model.edges.weights import Weight, read_edge
from lewisnet.model.network import Edge, Network, NetworkLike, as_network
from lewisnet.model.values import exact_value
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.symbols import s

_DAYS = {
    "second": sympy.Rational(1, 86400),
    "minute": sympy.Rational(1, 1440),
    "hour": sympy.Rational(1, 24),
    "day": sympy.Integer(1),
    "week": sympy.Integer(7),
}
_MONTHS = {"month": sympy.Integer(1), "year": sympy.Integer(12), "decade": sympy.Integer(120)}

_RATE_ROUNDING = 1e-14
"""The error of a growth rate per step, without which a rate of 0 could never be matched."""


def change_time_unit(model: NetworkLike, unit: str, factor: Value | None = None) -> Network:
    """Return the same network with time counted in another unit.

    Parameters stay symbols, and keep their values and their old units: only z or s is rescaled.
    In continuous time every node is taken for a flow, whose response is per new unit; multiply
    a pool's response by `factor` to count heads. Each edge keeps its meaning, and so a life
    history is the same, in the new unit. Stages in continuous time go on counting heads.

    Parameters
    ----------
    model : Network or MatrixModel
    unit : str
        The new unit's name.
    factor : number, optional
        New units in one old unit: 12 from years to months. It may be left out among seconds,
        minutes, hours, days and weeks, and among months, years and decades.

    Returns
    -------
    Network
        A new model, with the same R0. Its r is the old one divided by `factor`.

    Raises
    ------
    ModelError
        If the factor is needed and not given, or a discrete delay is no whole number of new units.
        A crowded network, or one with an inflow, is refused.

    Examples
    --------
    >>> monthly = ln.change_time_unit(ln.example("herring-gull"), "month")
    >>> monthly.edges[0].weight
    K1/z**36
    >>> round(ln.growth(monthly).finite_rate ** 12, 9)
    1.088616149
    """
    net = as_network(model)
    if not isinstance(unit, str) or not unit.strip():
        raise ModelError(
            'Give the new unit\'s name first, as in change_time_unit(net, "month", 12).'
        )
    ratio = _known_ratio(net, unit) if factor is None else _positive("factor", factor)
    remark = f"Time is in {unit} units, {ratio} to each {net.time_unit or 'old unit'}."
    new = Network(net.time, parameters=net.parameters, **net.options())
    new.time_unit, new.origin = unit, None
    new.description = f"{net.description or ''} {remark} Parameters keep their units.".strip()
    new.take_sampling(net)
    new.positions = dict(net.positions)
    stages = net.stages if net.time != DISCRETE or ratio == 1 else {}
    new.graph.add_nodes_from(x for x in net.nodes if not (stages and isinstance(x, Inner)))
    for edge in net.edges:
        try:
            if stages and edge.role:
                new.add_edges_of([edge], role=partial(_rescaled_role, net, ratio))
                continue
            weight = _rescaled(net, edge, ratio)
            if edge.source in stages:  # it is a rate per head
                tree = series([Gain(1 / ratio), edge.tree.rescaled(ratio, net.time)])
                weight = Weight(weight.transform / ratio, weight.conditions, tree)
            new.add_edge(edge.source, edge.target, weight, edge.birth, name=edge.name)
        except ModelError as error:
            if net.time != DISCRETE:
                raise error.prefixed(f"{net.where(edge)}: ") from None
            raise ModelError(
                f"{net.where(edge)}: its delay is not a whole number of {unit} units, as discrete "
                "time needs. Choose a unit that divides every delay."
            ) from None
    known_values(new)
    return new


def _rescaled(net: Network, edge: Edge, ratio: sympy.Expr) -> Weight:
    """Return an edge's weight on the new clock, with its tree unless the formula says as much."""
    named, tree = stretch(edge.named, ratio, net.time), edge.tree.rescaled(ratio, net.time)
    if tree == read_edge(named, net.time, net.definitions).tree:
        return Weight(named, edge.conditions)
    text = None
    if edge.in_names is not None:  # the tree's own text would write the names out
        old = edge.text or format_expression(edge.named)
        text = f"stretched({old}, {format_expression(ratio)})"
    return Weight(named, edge.conditions, tree, text)


def _rescaled_role(net: Network, ratio: sympy.Expr, role: Role) -> Role:
    """Return a stage, a flow or a birth with its rates and its duration in the new unit."""

    def times(given: Given, factor: sympy.Expr) -> Given:
        formula = net.formula_of(given)
        if formula.has(net.variable):
            text = given if isinstance(given, str) else format_expression(given)
            return f"stretched({text}, {format_expression(factor)})"
        return formula * factor

    factors = {"mortality": 1 / ratio, "rate": 1 / ratio, "duration": ratio}
    given = ((key, getattr(role, key, None)) for key in factors)
    changes: dict[str, Any] = {key: times(x, factors[key]) for key, x in given if x is not None}
    return role._replace(**changes)


def _known_ratio(net: Network, unit: str) -> sympy.Expr:
    old, new = (name.strip().lower().removesuffix("s") for name in (net.time_unit or "", unit))
    for table in (_DAYS, _MONTHS):
        if old in table and new in table:
            return table[old] / table[new]
    raise ModelError(
        f'say how many of "{unit}" make one "{net.time_unit or "unit of the model"}".',
        place=net.label,
        advice=Advice("Give that number with {}.", Option("factor")),
    )


def _positive(name: str, value: object) -> sympy.Expr:
    number = exact_value(name, value)
    if number is None or not number.is_positive:
        raise ModelError(f"{name} must be a positive number, not {value}.")
    if isinstance(value, float):  # 1/12 means a twelfth, or no delay would come out whole
        simple = Fraction(value).limit_denominator(1_000_000)
        return sympy.Rational(*simple.as_integer_ratio()) if float(simple) == value else number
    return number


def discretize(model: NetworkLike, step: Value = 1, *, tolerance: float | None = 0.01) -> Network:
    """Return a discrete network that approximates a continuous one, at its parameters' values.

    A fixed delay becomes whole steps, or is split between the two nearest so as to keep its
    mean. Pools and gamma delays follow the trapezoidal rule, fitted so that a pool empties at
    exactly its own rate. Beta, Weibull and lognormal delays and integrals are binned.
    R0 is kept exactly, and the error in the growth
    rate falls with the square of the step (in proportion to it, for fractional gamma shapes).
    Every node's response counts individuals per step, so divide by `step` to compare.
    Pools stay pools and deaths stay on their delays, so a life history is kept to about a step.

    Parameters
    ----------
    model : Network
        In continuous time.
    step : number or text
        The length of a step in the model's time unit, such as 0.5 or "1/12".
    tolerance : float or None
        The relative change in the growth rate beyond which the result is refused.
        None skips that check.

    Returns
    -------
    Network
        A new model without parameters, whose time unit is one step.

    Raises
    ------
    UndefinedError
        If a weight has no rule, or the growth rate changes by more than `tolerance`.

    Examples
    --------
    >>> daily = ln.discretize(ln.example("insect"), 1)
    >>> round(ln.growth(daily).intrinsic_rate, 6)
    0.014617
    """
    net = as_network(model)
    if net.time != "continuous":
        raise ModelError("it is in discrete time already. See change_time_unit.", place=net.label)
    length, values = _positive("step", step), net.values()
    limit = None if tolerance is None else float(_positive("tolerance", tolerance))
    unit = net.time_unit or "unit"
    new = Network(
        "discrete",
        time_unit=net.time_unit if length == 1 else f"step of {length} {unit}",
        name=f"{net.name or 'Network'}, in steps of {length}",
        citation=net.citation,
        description=f"An approximation to a continuous model, in steps of {length} {unit}.",
    )
    new.graph.add_nodes_from(net.nodes)
    new.positions = dict(net.positions)
    trees = [edge.valued_tree(values) for edge in net.edges]
    between: dict[tuple[Node, Node], sympy.Expr] = {}
    for edge in net.edges:
        ends = edge.source, edge.target
        between[ends] = between.get(ends, 0) + substitute(edge.weight, values)
    # Terms that are meant to cancel must do so exactly, also when the model is read from a file.
    subtracts = any(isinstance(x, Gain) and x.value < 0 for tree in trees for x in tree.walk())
    for edge, tree in zip(net.edges, trees, strict=True):
        plain = Stepper(length, _drain(between, edge.source, edge.target))
        try:
            formula = plain.in_steps(tree).transform(DISCRETE)
            weight = Weight(formula, form=plain._replace(timed=not subtracts).in_steps(tree))
            new.add_edge(edge.source, edge.target, weight, edge.birth, name=edge.name)
        except UndefinedError as error:
            raise error.prefixed(f"{net.where(edge)}: ") from None
    if limit is not None:
        _check_growth(net, new, float(length), limit)
    return new


def _drain(between: dict[tuple[Node, Node], sympy.Expr], source: Node, target: Node) -> sympy.Expr:
    """Return the death rate of a pool that is drawn as an integrator with a feedback edge."""
    zero = sympy.S.Zero
    loops = [between.get((target, target), zero)]
    loops.append(between[source, target] * between.get((target, source), zero))
    rates = (-loop * s for loop in loops if loop != 0)
    return next((rate for rate in rates if rate.is_number), zero)


def _check_growth(old: Network, new: Network, step: float, tolerance: float) -> None:
    try:
        before = float(dominant_mode(old).rate)
    except UndefinedError:
        return  # there is no growth rate to keep
    cure = "Take a shorter step, best one that divides every delay, or change the tolerance."
    try:
        after = float(dominant_mode(new).rate) / step
    except LewisnetError as error:
        spoilt = error.prefixed(f"Steps of {step:g} spoil the model: ")
        raise UndefinedError(f"{spoilt.reason} {cure}", advice=error.advice) from None
    if abs(after - before) > tolerance * abs(before) + _RATE_ROUNDING / step:
        raise UndefinedError(
            f"steps of {step:g} change the growth rate from {before:.6g} to "
            f"{after:.6g}, by more than the tolerance of {tolerance:g}. {cure}",
            place=old.label,
        )
    new.description = (
        f"{new.description} Its growth rate is {after:.9g} for each "
        f"{old.time_unit or 'original time unit'}, against {before:.9g}."
    )
