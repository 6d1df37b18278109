"""A network's edges with the values put in, and what can be read from their form."""

import functools
import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import flint
import sympy

from lewisnet.algebra.expressions import differentiate, postorder, substitute, symbols_of
from lewisnet.algebra.numeric.balls import ball
from lewisnet.algebra.numeric.evaluate import BALL, evaluate_all
from lewisnet.flowgraph.components import ends, looped_edges, reaching
from lewisnet.model.edges.positivity import Positivity
from lewisnet.model.network import Network
from lewisnet.symbols import s, z

_INTEGRATOR = 1 / s


class EdgeGain(NamedTuple):
    """An edge as (product of `constants`) x `kernel`. Large graphs share few kernels."""

    source: Hashable
    target: Hashable
    constants: tuple[sympy.Expr, ...]
    kernel: sympy.Expr


def gains_of(net: Network) -> list[EdgeGain]:
    """Return the edges whose weight is not zero with the network's values."""

    def split() -> list[EdgeGain]:
        values = net.values()
        done: dict[sympy.Expr, list[tuple[bool, sympy.Expr]]] = {}
        gains = []
        for edge in net.edges:
            # Factor by factor, since sympy takes long to multiply them out again.
            constants: list[sympy.Expr] = []
            varying: list[sympy.Expr] = []
            for factor in sympy.Mul.make_args(edge.weight):
                if (pieces := done.get(factor)) is None:
                    valued = sympy.Mul.make_args(_valued(factor, values))
                    pieces = done[factor] = [(_varies(piece), piece) for piece in valued]
                for varies, piece in pieces:
                    (varying if varies else constants).append(piece)
            if not any(constant is sympy.S.Zero for constant in constants):
                kernel = sympy.Mul(*varying)
                gains.append(EdgeGain(edge.source, edge.target, tuple(constants), kernel))
        return gains

    return net.cached("gains", split)


def in_longest_steps(net: Network) -> tuple[Network, int]:
    """Return the network with the delays divided by their common divisor, and that divisor."""

    def divide() -> tuple[Network, int] | None:
        gains = gains_of(net)
        parts = postorder(*{gain.kernel for gain in gains}, operands=_outside_powers_of_z)
        powers = {x: x.as_base_exp()[1] for x in parts if x == z or (x.is_Pow and x.base == z)}
        if not all(exponent.is_Integer for exponent in powers.values()):
            return None
        if (divisor := math.gcd(*(exponent.p for exponent in powers.values()))) <= 1:
            return None
        shorter = {part: z ** (exponent // divisor) for part, exponent in powers.items()}
        new, newborn = Network("discrete", name=net.name, origin=net.origin), set(net.newborn_nodes)
        for source, target, constants, kernel in gains:
            weight = sympy.Mul(*constants, kernel.xreplace(shorter))
            new.add_edge(source, target, weight, birth=target in newborn)
        return new, divisor

    if net.time != "discrete":
        return net, 1
    return net.cached("longest steps", divide) or (net, 1)


def has_branch_cut(net: Network) -> bool:
    """Does a delay have a shape that is not whole?"""
    nodes = postorder(*{gain.kernel for gain in gains_of(net)})
    return any(x.is_Pow and not (x.exp.is_Integer or x.is_number) for x in nodes)


def _outside_powers_of_z(node: sympy.Expr) -> tuple[sympy.Expr, ...]:
    return () if node.is_Pow and node.base == z else node.args


def _valued(factor: sympy.Expr, values: dict[sympy.Symbol, sympy.Expr]) -> sympy.Expr:
    if isinstance(factor, sympy.exp):
        coefficient, rest = factor.args[0].as_coeff_Mul()
        if rest in values and (exponent := coefficient * values[rest]).is_Rational and exponent.p:
            # A survival. There may be thousands, and sympy's own constructor is slow.
            return sympy.Expr.__new__(sympy.exp, exponent)
    return substitute(factor, values)


def _varies(node: sympy.Basic) -> bool:
    # After substitution the variable is the only symbol, and this is faster than `symbols_of`.
    return type(node) is sympy.Symbol or any(map(_varies, node.args))


@functools.lru_cache(maxsize=4096)
def line_of(node: sympy.Expr, variable: sympy.Symbol = s) -> tuple[sympy.Expr, sympy.Expr] | None:
    """Return a and b of a linear function a + b s, or None for a constant or anything else."""
    slope = differentiate(node, variable)
    if slope == 0 or variable in symbols_of(slope):
        return None
    return substitute(node, {variable: sympy.S.Zero}), slope


def upstream(gains: Sequence[EdgeGain], nodes: Iterable[Hashable]) -> list[EdgeGain]:
    """Return the edges from which a path leads into one of the nodes."""
    before = set(reaching(ends(gains), nodes))
    return [gain for gain in gains if gain.target in before]


def parts_of(net: Network) -> tuple[list[list[EdgeGain]], list[EdgeGain]]:
    """Return the strong components, with their pools folded, and the edges on no loop."""
    return net.cached("parts", lambda: _parts(gains_of(net)))


def _parts(gains: Sequence[EdgeGain]) -> tuple[list[list[EdgeGain]], list[EdgeGain]]:
    components, bridges = looped_edges(gains)
    for i, component in enumerate(components):
        if len(folded := with_pools_folded(component)) < len(component):
            parts, left_over = looped_edges(folded)
            if len(parts) == 1 and not left_over:  # else a loop lost its only way back
                components[i] = folded
    return components, bridges


def with_pools_folded(gains: Sequence[EdgeGain]) -> list[EdgeGain]:
    """Rewrite each integrator with feedback -d around it as the pool 1/(s + d).

    The modes stay as they are, and an edge that subtracts is gone.
    """
    leaving, entering = Counter(g.source for g in gains), Counter(g.target for g in gains)
    parallel: dict[tuple[Hashable, Hashable], dict[int, EdgeGain]] = {}
    for i, gain in enumerate(gains):
        parallel.setdefault((gain.source, gain.target), {})[i] = gain
    folded = dict(enumerate(gains))
    for (source, target), forth in parallel.items():
        alone = leaving[source] == entering[target] == len(forth)
        if not alone or any(gain.kernel != _INTEGRATOR for gain in forth.values()):
            continue
        share = sympy.Add(*(sympy.Mul(*gain.constants) for gain in forth.values()))
        back = parallel.get((target, source), {})  # births may run beside the losses
        rates = {i: -share * sympy.Mul(*g.constants) for i, g in back.items() if g.kernel == 1}
        if losses := {i: rate for i, rate in rates.items() if ball(rate) > 0}:
            pool = 1 / (s + sympy.Add(*losses.values()))
            folded |= {i: gain._replace(kernel=pool) for i, gain in forth.items()}
            for i in losses:
                del folded[i]
    return list(folded.values())


def nodes_of(gains: Iterable[EdgeGain]) -> tuple[Hashable, ...]:
    """Return the nodes that the edges touch, in order."""
    return tuple(dict.fromkeys(node for gain in gains for node in gain[:2]))


def constant_balls(gains: Sequence[EdgeGain]) -> list[flint.arb]:
    """Return each edge's constant as a ball, at the working precision."""
    balls = iter(evaluate_all((c for gain in gains for c in gain.constants), {}, BALL))
    return [math.prod((next(balls) for _ in g.constants), start=flint.arb(1)) for g in gains]


def edge_values(gains: Sequence[EdgeGain], variable: sympy.Symbol) -> Callable[[Any], list[Any]]:
    """Return the function that evaluates the edges on a ball, at the working precision."""
    kernels: dict[sympy.Expr, int] = {}
    index = [kernels.setdefault(gain.kernel, len(kernels)) for gain in gains]
    constants = functools.cache(lambda precision: constant_balls(gains))

    def at(point: Any) -> list[Any]:
        values = evaluate_all(kernels, {variable: point}, BALL)
        return [c * values[i] for c, i in zip(constants(flint.ctx.prec), index, strict=True)]

    return at


def singularities(gains: Sequence[EdgeGain]) -> list[sympy.Expr] | None:
    """Return the edges' poles and branch points, if each edge is plainly a non-negative flow.

    None means that an edge subtracts, or that its form does not show that it never does.
    """
    with flint.ctx.workprec(128):
        if not all(constant > 0 for constant in constant_balls(gains)):
            return None
    kernels = {gain.kernel for gain in gains}
    return Positivity(kernels, z if z in symbols_of(*kernels) else s).singular_points({})
