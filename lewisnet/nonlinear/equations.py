"""The equations of one equilibrium, and their solution as formulas.

A min or a max has no formula until one of its sides is chosen, and each size may be empty or not.
A `SymbolicState` is one such choice. Solving its balances may give false solutions.
With values, a solution is kept if it gives the numbers. Without, it is tried at random values.
"""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.evaluate import ARRAY, evaluate
from lewisnet.algebra.numeric.tape import Tape
from lewisnet.algebra.solve.isolate import Solution, put_in, short_size, solve
from lewisnet.aliases import Array
from lewisnet.errors import LewisnetError, UndefinedError
from lewisnet.model.edges.elements import ZERO
from lewisnet.nonlinear.flows import Flows
from lewisnet.nonlinear.presence import unfed

MOST_FLOWS = 60
"""The most for which formulas are looked for, unless the sizes can be solved for in turn."""

_MOST_TOGETHER = 4  # sizes that are solved for at once, where there are more flows than that
_MOST_CASES = 16
_SAMPLES = 4000
_TIE = 1e-9  # two sides of a min or a max that are relatively this close are equal
_BALANCED = 1e-8  # a balance, over the sum of its terms' sizes, that is 0 within rounding

Numbers = Mapping[Symbol, float]


@dataclass(frozen=True)
class SymbolicState:
    """An equilibrium in symbols: which sizes are `empty`, and which side of each min or max holds.

    `flows` has those sides in place, and they hold while the `conditions` are not negative.
    `solved` gives sizes in the parameters, with those in `vanishing` taken to be zero. A state
    that is `given` need not be an equilibrium: its sizes are what the user says they are.
    """

    flows: Flows
    empty: frozenset[Symbol]
    conditions: tuple[Expr, ...] = ()
    solved: Mapping[Symbol, Expr] | None = None
    vanishing: tuple[Symbol, ...] = ()
    given: bool = False

    @cached_property
    def _reduced(self) -> tuple[dict[Symbol, Expr], dict[Symbol, Expr]]:
        zeros = dict.fromkeys(self.empty, ZERO)
        if self.given:
            sums = {x: parts.xreplace(zeros) for x, parts in self.flows.sums.items()}
            return {x: ZERO for x in self.flows.names if x not in zeros}, zeros | sums
        flows = self.flows.replaced(zeros)
        balances = {x: flows.balance(x).xreplace(zeros) for x in flows.names if x not in zeros}
        balances |= {
            x: parts.xreplace(zeros) - x for x, parts in flows.sums.items() if x in flows.read
        }
        # A size that is only passed on, x = f(others), is substituted away.
        explicit = zeros
        for size in [x for x in balances if x not in flows.essential]:
            value = balances[size] + size
            if size not in symbols_of(value):
                del balances[size]
                balances = {k: substitute(x, {size: value}) for k, x in balances.items()}
                explicit = {k: substitute(x, {size: value}) for k, x in explicit.items()}
                explicit[size] = value
        return balances, explicit

    @property
    def balances(self) -> dict[Symbol, Expr]:
        """For each unknown, which is positive, the formula that is zero at the equilibrium."""
        return self._reduced[0]

    @property
    def explicit(self) -> dict[Symbol, Expr]:
        """The other sizes, in terms of the unknowns."""
        return self._reduced[1]

    @property
    def is_solved(self) -> bool:
        """Has every size a formula?"""
        return self.balances.keys() <= (self.solved or {}).keys()

    def formulas(self) -> dict[Symbol, Expr]:
        """Return the sizes that are known in the parameters alone."""
        if self.solved is None:
            return dict.fromkeys(self.empty, ZERO)
        found, known = dict(self.solved), {**self.solved, **dict.fromkeys(self.vanishing, ZERO)}
        for size, formula in self.explicit.items():
            if symbols_of(value := put_in(formula, known)).isdisjoint(self.balances):
                found[size] = short_size(value)
        return found

    def solutions(self, values: Numbers) -> Iterator["SymbolicState"]:
        """Yield the candidates in closed form. Parameters that are 0 may have to be left out."""
        if len(self.flows.flows) > MOST_FLOWS:
            if solved := self._in_turn():
                yield replace(self, solved=solved)
            return
        used = symbols_of(*self.balances.values())
        zeros = tuple(name for name, value in values.items() if value == 0 and name in used)
        found = []
        for vanishing in ((), zeros) if zeros else ((),):
            without = dict.fromkeys(vanishing, ZERO)
            equations = [substitute(balance, without) for balance in self.balances.values()]
            if not any(x.has(sympy.nan, sympy.zoo) for x in equations):
                solutions = solve(equations, list(self.balances), self.flows.read)
                found += [replace(self, solved=x, vanishing=vanishing) for x in solutions if x]
        yield from sorted(found, key=lambda state: not state.is_solved)

    def _in_turn(self) -> Solution | None:
        """Solve many balances a few at a time, as those of separate groups or of a chain of ages.

        Each few must have just one solution, given those before them.
        """
        balances, solved = self.balances, Solution()
        needs = nx.DiGraph({x: list(symbols_of(b) & balances.keys()) for x, b in balances.items()})
        parts = nx.condensation(needs)
        blocks = [parts.nodes[x]["members"] for x in reversed(list(nx.topological_sort(parts)))]
        if any(len(block) > _MOST_TOGETHER for block in blocks):
            return None
        for block in blocks:
            unknowns = sorted(block, key=lambda size: size.name)
            equations = [put_in(balances[size], solved) for size in unknowns]
            found = solve(equations, unknowns, self.flows.read)
            if len(found) != 1 or found[0].keys() != block:
                return None
            solved |= found[0]
        return solved


def radicals(formulas: Iterable[Expr], sizes: Collection[Symbol]) -> list[Expr]:
    """List the powers of sizes that need not be whole. Undoing one may add a false solution."""
    powers = (x for x in postorder(*formulas) if x.is_Pow and not x.exp.is_Integer)
    return [x for x in powers if not symbols_of(x.base).isdisjoint(sizes)]


def _corners(flows: Flows) -> list[Expr]:
    """List each min and max that depends on a size, the inner ones first."""
    nodes = dict.fromkeys(postorder(*flows.formulas()))
    corners = (node for node in nodes if isinstance(node, sympy.Min | sympy.Max))
    return [node for node in corners if symbols_of(node) & flows.read]


def _on_sides(flows: Flows, empty: Collection[Symbol], sides: Mapping[Expr, Expr]) -> SymbolicState:
    """Return the state with one side in place of each corner, and the margins by which it wins."""
    taken: dict[Expr, Expr] = {}
    conditions = []
    for corner, side in sides.items():
        sign, chosen = 1 if isinstance(corner, sympy.Min) else -1, side.xreplace(taken)
        margins = (sign * (x.xreplace(taken) - chosen) for x in corner.args if x != side)
        conditions += [margin.xreplace(dict.fromkeys(empty, ZERO)) for margin in margins]
        taken[corner] = chosen
    finite = tuple(x for x in conditions if not x.has(sympy.zoo, sympy.nan))
    return SymbolicState(flows.replaced(taken) if taken else flows, frozenset(empty), finite)


def state_at(flows: Flows, values: Numbers, empty: Collection[Symbol]) -> SymbolicState:
    """Describe an equilibrium whose sizes are among the `values`.

    Raises
    ------
    UndefinedError
        If it lies on the corner of a min or a max.
    """
    sides = {}
    for corner in _corners(flows):
        numbers = Tape(corner.args, [x.name for x in values]).values(list(values.values()))
        rising = np.argsort(numbers)
        best, second, *_ = rising if isinstance(corner, sympy.Min) else reversed(rising)
        if not abs(numbers[best] - numbers[second]) > _TIE * abs(numbers[best]):
            raise UndefinedError(
                f"the two sides of a {type(corner).__name__.lower()} are equal at this state, so "
                "the rates have no derivative there. Move a parameter off the corner."
            )
        sides[corner] = corner.args[best]
    return _on_sides(flows, empty, sides)


def _value(formula: Expr, values: Mapping[Symbol, float | Array]) -> Array:
    try:
        with np.errstate(all="ignore"):
            numbers = {symbol: np.asarray(x, dtype=float) for symbol, x in values.items()}
            return np.asarray(evaluate(formula, numbers, ARRAY))
    except (LewisnetError, ArithmeticError):
        return np.asarray(np.nan)


def solved_at(state: SymbolicState, values: Numbers, tolerance: float) -> SymbolicState:
    """Add the formulas that give these sizes within a relative tolerance, if there are any."""
    for candidate in state.solutions(values):
        pairs = ((_value(x, values), values[size]) for size, x in (candidate.solved or {}).items())
        if all(abs(number - size) <= tolerance * size for number, size in pairs):
            return candidate
    return state


def general_states(
    flows: Flows, known: Numbers, without: Collection[Symbol]
) -> list[SymbolicState]:
    """Solve for the equilibria that occupy all they can, without the values of all parameters.

    A formula is kept if, for some positive values of the rest, it is positive and is a solution.
    The one for which that is most often so comes first; of two roots, the larger.
    """
    empty, corners = unfed(flows, without), _corners(flows)
    cases = itertools.islice(itertools.product(*(x.args for x in corners)), _MOST_CASES)
    states = [_on_sides(flows, empty, dict(zip(corners, case, strict=True))) for case in cases]
    ranked = []
    for candidate in (x for state in states for x in state.solutions(known)):
        if (rank := _plausibility(candidate, known))[1]:
            ranked.append((rank, candidate))
    ranked.sort(key=lambda item: item[0], reverse=True)
    # Keep those that are as fully solved as the first, and leave out the same parameters.
    kinds = [(x.is_solved, x.vanishing) for _, x in ranked]
    best = [x for (_, x), kind in zip(ranked, kinds, strict=True) if kind == kinds[0]]
    return best or ([] if corners else states)


def _plausibility(state: SymbolicState, known: Numbers) -> tuple[bool, int, float]:
    """Rank a solution: is it complete, how often does it hold (roughly), and how large is it?"""
    solved, rng = dict(state.solved or {}), np.random.default_rng(0)
    formulas = [*state.balances.values(), *state.conditions, *solved.values()]
    # A function of the parameters alone that has no formula is one more unknown number.
    calls = {x for x in postorder(*formulas) if isinstance(x, sympy.core.function.AppliedUndef)}
    masks = {x: sympy.Dummy() for x in calls if not symbols_of(x) & state.flows.read}
    values: dict[Symbol, float | Array] = dict(known)
    free = symbols_of(*formulas, *masks.values()) - values.keys() - state.balances.keys()
    for symbol in sorted(free, key=str):
        small = rng.random(_SAMPLES) < 0.7  # most parameters are chances or slow rates
        values[symbol] = 10 ** np.where(
            small, rng.uniform(-2, 0, _SAMPLES), rng.uniform(0, 3, _SAMPLES)
        )
    sizes: dict[Symbol, Any] = {
        size: _value(formula.xreplace(masks), values) for size, formula in solved.items()
    }
    values |= sizes
    good: Any = np.ones(_SAMPLES, dtype=bool)
    with np.errstate(all="ignore"):
        for size in sizes.values():
            good &= np.isfinite(size) & np.isreal(size) & (size.real > 0)
        for size, balance in state.balances.items() if state.is_solved else ():
            terms: Any = [_value(x, values) for x in sympy.Add.make_args(balance.xreplace(masks))]
            scale = sum(map(abs, terms)) + (sizes[size] if len(terms) == 1 else 0)
            good &= abs(sum(terms)) <= _BALANCED * scale
        for condition in state.conditions if state.is_solved else ():
            good &= _value(condition.xreplace(masks), values) >= 0
        logs = np.broadcast_to(np.log(abs(sum(sizes.values()))), _SAMPLES)
    often = round(2 * float(np.log1p(good.sum())))
    return state.is_solved, often, float(logs[good].mean()) if good.any() else 0.0
