"""The spectral radius of an irreducible next-generation matrix K, in the names of its entries.

If every loop of K has a multiple of L steps, as from host to vector and back, then K^L falls into
L blocks with the one radius R0^L (Berman and Plemmons 1994, Nonnegative Matrices in the
Mathematical Sciences, chapter 2). The smallest of them is solved.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from typing import NamedTuple

import networkx as nx
import numpy as np
import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import fold, symbols_of, written_size
from lewisnet.algebra.numeric.evaluate import evaluate
from lewisnet.algebra.solve.radicals import larger_eigenvalue
from lewisnet.demography.routes.forms import common_factor, total
from lewisnet.demography.routes.lives import Gains
from lewisnet.flowgraph.formulas import determinant_formula

_LARGEST_COMPARED = 400  # the written size of an entry that may be a number times another


class Radius(NamedTuple):
    """A `formula`, which may hold R0 itself. Where it is given, `equation` falls to 0 at R0."""

    formula: Expr
    equation: Expr | None = None


def smallest_block(entries: Gains) -> tuple[int, Gains]:
    """Return L, and the smallest block of K^L."""
    graph = nx.DiGraph(list(entries))
    level = nx.single_source_shortest_path_length(graph, next(iter(graph)))
    period = math.gcd(*(level[a] + 1 - level[b] for a, b in entries))
    kinds = min(([x for x in graph if level[x] % period == i] for i in range(period)), key=len)
    block = {(a, b): entry for (a, b), entry in entries.items() if a in kinds}
    for _ in range(period - 1):
        terms = defaultdict(list)
        for (a, b), entry in block.items():
            for c in graph[b]:
                terms[a, c].append(entry * entries[b, c])
        block = {ends: total(paths) for ends, paths in terms.items()}
    return period, block


def kinds_of(block: Gains) -> list[Hashable]:
    """Return the rows of a matrix, which are its columns."""
    return list(dict.fromkeys(parent for parent, _ in block))


def radius(period: int, block: Gains, r0: Symbol) -> Radius:
    """Return R0, given a block of K^period."""
    kinds, power, root = kinds_of(block), r0**period, sympy.Rational(1, period)
    if len(kinds) == 1:
        return Radius(sympy.Add(*block.values()) ** root)
    if len(kinds) == 2:
        a, b, c, d = (block.get((i, j), sympy.S.Zero) for i in kinds for j in kinds)
        return Radius(larger_eigenvalue(a, b, c, d) ** root, b * c - (power - a) * (power - d))
    # F(R0) = 0, written as R0 = R0 (1 - F).
    equation = determinant_formula(kinds, {ends: [x / power] for ends, x in block.items()})
    return Radius(sympy.Add(*(r0 * x for x in sympy.Add.make_args(1 - equation))), -equation)


def factored(block: Gains) -> tuple[Expr, Gains]:
    """Return a formula f and a matrix C, of numbers if possible, such that ρ(block) = f ρ(C)."""
    if any(written_size(entry) > _LARGEST_COMPARED for entry in block.values()):
        return sympy.S.One, block
    shared = common_factor([entry.as_coeff_Mul()[1] for entry in block.values()])
    split = {ends: _content(entry / shared) for ends, entry in block.items()}
    diagonal = [rest for (a, b), (_, rest) in split.items() if a == b]
    own = common_factor(diagonal or [rest for _, rest in split.values()])
    # Scaling a kind's row by d and its column by 1/d keeps the radius: N_i/N_j drops out.
    kinds = kinds_of(block)
    scale = {kinds[0]: sympy.S.One}
    for a, b in nx.bfs_edges(nx.DiGraph(list(block)), kinds[0]):
        scale[b] = scale[a] * split[a, b][1] / own
    numbers = {(a, b): c * x / own * scale[a] / scale[b] for (a, b), (c, x) in split.items()}
    if symbols_of(*numbers.values()):
        return shared, {ends: entry / shared for ends, entry in block.items()}
    return shared * own, numbers


def _content(formula: Expr) -> tuple[Expr, Expr]:
    """Split off a number, such that formulas in proportion have the same rest."""

    def combine(node: Expr, parts: list[tuple[Expr, Expr]]) -> tuple[Expr, Expr]:
        if node.is_Add:
            largest = max(abs(number) for number, _ in parts)
            return largest, sympy.Add(*(number / largest * rest for number, rest in parts))
        if node.is_Mul:
            return sympy.Mul(*(x for x, _ in parts)), sympy.Mul(*(x for _, x in parts))
        return (node, sympy.S.One) if node.is_Rational else (sympy.S.One, node)

    return fold([formula], combine, lambda x: x.args if x.is_Add or x.is_Mul else ())[0]


def as_array(block: Gains, values: Mapping[Symbol, Expr]) -> np.ndarray:
    """Return a matrix in floats, with a column for each parent."""
    kinds = kinds_of(block)
    entries = [[block.get((a, b), sympy.S.Zero) for a in kinds] for b in kinds]
    return np.array([[evaluate(entry, values) for entry in row] for row in entries], dtype=float)
