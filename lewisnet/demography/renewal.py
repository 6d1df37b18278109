"""The renewal function and R0, as users ask for them.

Both come from the next-generation matrix K. Its formulas are built in `symbolic/renewal.py`, and
its largest eigenvalue at s = 0, which is R0, is found as a number by `implicit/solver.py`.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal, overload

import sympy

from lewisnet.algebra.numeric.limits import require_modest_digits
from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Compact
from lewisnet.algebra.writing.conditions import positive
from lewisnet.aliases import Node, Real, Value
from lewisnet.demography.from_recipes import fields_from
from lewisnet.demography.implicit.next_generation import require_births
from lewisnet.demography.implicit.solver import Solver
from lewisnet.demography.implied import implied_r0
from lewisnet.demography.life_cycle import as_life_cycle
from lewisnet.demography.quantity import (
    Quantity,
    missing_value,
    reported,
)
from lewisnet.demography.routes.forms import subscript
from lewisnet.demography.routes.result import (
    NextGeneration,
    ReproductiveRate,
    named_quantity,
)
from lewisnet.demography.slips import slips_later
from lewisnet.demography.symbolic.recipes import Recipes, recipes_of
from lewisnet.demography.symbolic.root import rewired
from lewisnet.errors import ModelError, UndefinedError
from lewisnet.model.edges.roles import stage_of
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note, listed


@overload
def renewal_function(model: NetworkLike, matrix: Literal[False] = False) -> sympy.Expr: ...


@overload
def renewal_function(model: NetworkLike, matrix: bool) -> sympy.Expr | sympy.ImmutableMatrix: ...


def renewal_function(
    model: NetworkLike, matrix: bool = False
) -> sympy.Expr | sympy.ImmutableMatrix:
    """Return the Euler-Lotka function: one newborn's own births, each discounted by its age.

    The graph is cut at its birth edges. The function is 1 at the growth rate, and R0 at z = 1 or
    s = 0. With several kinds of newborn it is 1 - det(I - K), which is still 1 at the growth rate,
    but R0 is then the spectral radius of K.

    Parameters
    ----------
    model : Network or MatrixModel
    matrix : bool
        Return K, the next-generation matrix. Entry (i, j) is the transform of the births of kind
        i to a newborn of kind j, in the order of the network's ``newborn_nodes``.

    Returns
    -------
    sympy expression or matrix
        In z or s, with the parameters as symbols.

    Raises
    ------
    UndefinedError
        If no edge is a birth.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47.

    Examples
    --------
    >>> net = ln.Network("discrete")
    >>> net.add_edge("egg", "adult", "g * z^-3")
    >>> net.add_edge("adult", "adult", "p / z")
    >>> net.add_edge("adult", "egg", "n", birth=True)
    >>> ln.renewal_function(net)
    g*n/(z**2*(-p + z))
    """
    model = as_life_cycle(model)
    net = as_network(model)
    renewal, kinds = recipes_of(model, net).formulas.renewal, net.newborn_nodes
    if not matrix:
        return renewal.function
    return sympy.ImmutableMatrix(
        [[shorten(renewal.entry(parent, child)) for parent in kinds] for child in kinds]
    )


def r0_value(solver: Solver) -> Real:
    """Return the largest R0 among the parts that breed, or 0 if none does, as users get it."""
    ranked = solver.lineages
    return reported(ranked[0][0] if ranked else 0, solver.digits)


def net_reproductive_rate(
    model: NetworkLike,
    digits: int = 15,
    *,
    intrinsic_rate: Value | None = None,
    newborn: Node | None = None,
) -> Quantity:
    """Return R0, the number of offspring that a newborn can expect in its lifetime.

    With several kinds of newborn it is the growth per generation: the spectral radius of the
    next-generation matrix.

    Parameters
    ----------
    model : Network or MatrixModel
    digits : int
        Above 15, the number is mpmath's.
    intrinsic_rate : number or name, optional
        Scale every birth alike to give this r, as when an epidemic's growth has been observed.
        The formula is in ``r``, or in the name given.
    newborn : stage, optional
        Return its type reproduction number: the offspring of its own kind that it has directly or
        by way of the other kinds. It exists if those cannot persist alone: see ``.conditions``.

    Returns
    -------
    Quantity
        With ``.value``, ``.formula``, and ``.compact`` in the names of its routes. If R0 has no
        closed form, the formula holds the symbol ``R0``: it is the right side of an equation whose
        largest root is R0.

    Raises
    ------
    UndefinedError
        If no edge is a birth, or lifetime offspring are infinite.

    References
    ----------
    Caswell, H. 2001. Matrix Population Models, 2nd edition. Sinauer.

    Examples
    --------
    >>> round(ln.net_reproductive_rate(ln.example("herring-gull")).value, 6)
    3.154453
    """
    require_modest_digits(digits)
    model = as_life_cycle(model)
    net = as_network(model)
    require_births(net)
    if intrinsic_rate is not None and newborn is not None:
        raise ModelError("Give intrinsic_rate or newborn, and not both.")
    if intrinsic_rate is not None:
        implied = implied_r0(net, renewal_function(net), intrinsic_rate, digits)
        return replace(implied, _slips=slips_later(model))
    r0 = _r0(model, net, digits)
    return r0 if newborn is None else _type_number(r0.recipes, newborn, digits, slips_later(model))


def _r0(model: NetworkLike, net: Network, digits: int) -> ReproductiveRate:
    # Without values there is still a formula: the error is kept until the number is asked for.
    outcome = missing_value(net) or r0_value(Solver(net, digits))
    recipes, of = recipes_of(model, net), "net_reproductive_rate"
    title = "Basic reproduction number" if getattr(net, "setting", ()) else "Net reproductive rate"
    return ReproductiveRate(
        f"{title}, R0",
        outcome,
        partial(recipes.quantity, of),
        left=recipes.formulas.r0,
        _compact_recipe=partial(recipes.compact_quantity, of),
        _slips=slips_later(model),
        recipes=recipes,
        **fields_from(recipes, digits),
    )


def _type_number(
    recipes: Recipes, newborn: Node, digits: int, slips: Callable[[], tuple[Note, ...]]
) -> Quantity:
    net = recipes.net
    kinds = {str(stage_of(kind)): kind for kind in net.newborn_nodes}
    if (kind := kinds.get(str(newborn))) is None:
        raise ModelError(
            f'no birth enters "{newborn}". The kinds of newborn are {listed(list(kinds))}.',
            place=net.label,
        )
    # It is the R0 of a life cycle in which the other kinds are only stages on the way.
    alone = rewired(net, (e._replace(birth=e.birth and e.target == kind) for e in net.edges))
    try:
        outcome = missing_value(net) or r0_value(Solver(alone, digits))
    except UndefinedError:
        raise UndefinedError(
            f"{newborn} has no type reproduction number: the other kinds persist without it, so "
            "no control of it alone is enough.",
            place=net.label,
        ) from None
    name = recipes.names.glossary.free_symbol(f"T_{subscript(kind, '')}")
    title, compact = f"Type reproduction number of {newborn}", partial(_by_type, recipes, kind)
    return named_quantity(recipes, title, name, outcome, compact, digits, _slips=slips)


def _by_type(recipes: Recipes, kind: Node) -> Compact:
    formula, pivots = recipes.names.routes.type_number(kind)
    return recipes.compact(formula).provided(*positive(pivots))


def next_generation(model: NetworkLike) -> NextGeneration:
    """Return the next-generation matrix, and R0 by the routes from one birth to the next.

    Parameters
    ----------
    model : Network or MatrixModel

    Returns
    -------
    NextGeneration
        ``.matrix`` in sympy and ``.values`` in numpy have a column for the offspring of each of
        the ``.newborns``. ``.routes`` maps names such as "R_I" to quantities: the terms of R0, or
        with several kinds of newborn the entries of a matrix. ``.shares`` are R0's elasticities
        to them.

    Raises
    ------
    UndefinedError
        If no edge is a birth, or lifetime offspring are infinite.

    References
    ----------
    Diekmann, O., J. A. P. Heesterbeek and M. G. Roberts. 2010. The construction of next-generation
    matrices for compartmental epidemic models. Journal of the Royal Society Interface 7:873-885.

    Examples
    --------
    >>> net = ln.Network("continuous", parameters={"b": 0.3, "c": 0.1, "h": 0.1, "g": 0.1})
    >>> net.add_stage("I", mortality="g")
    >>> net.add_stage("H", mortality="g")
    >>> net.add_flow("I", "H", rate="h")
    >>> net.add_birth("I", "I", "b")
    >>> net.add_birth("H", "I", "c")
    >>> found = ln.next_generation(net)
    >>> found.routes["R_H"].formula, found.shares
    (c*h/(g*(g + h)), {'R_I': 0.75, 'R_H': 0.25})
    """
    model = as_life_cycle(model)
    net = as_network(model)
    require_births(net)
    return NextGeneration(_r0(model, net, 15))
