"""Two division-free determinants of a sparse matrix: shared minors, and Berkowitz's method.

A matrix is a list of rows, each a dict from column to entry. What is 0 for lack of any terms is
left out of a dict, and is None elsewhere.
"""

from dataclasses import dataclass
from typing import Any

Matrix = list[dict[int, Any]]


@dataclass(frozen=True)
class LaplaceExpansion:
    """A Laplace expansion along `rows` in turn, each minor named by the columns it lacks.

    A set of columns is an integer with a bit for each. `levels` has the sets that each row meets.
    """

    rows: Matrix
    levels: list[set[int]]
    cost: int

    def evaluate(self, one: Any) -> Any:
        """Return the determinant, or None if it has no terms at all."""
        minors = {(1 << len(self.rows)) - 1: one}
        for row, level in zip(reversed(self.rows), reversed(self.levels), strict=True):
            larger = {}
            for used in level:
                terms = []
                for column, entry in row.items():
                    bit = 1 << column
                    if not used & bit and used | bit in minors:
                        term = times(entry, minors[used | bit], one)
                        # The cofactor's sign: are an odd number of free columns to the left?
                        terms.append(-term if (~used & (bit - 1)).bit_count() % 2 else term)
                if terms:
                    larger[used] = total(terms)
            minors = larger
        return minors.get(0)


def times(a: Any, b: Any, one: Any) -> Any:
    """Return a product, without multiplying by `one`."""
    if a is one:
        return b
    return a if b is one else a * b


def total(values: list[Any]) -> Any:
    """Add in pairs: a running sum of n formulas would be copied n times."""
    while len(values) > 1:
        pairs = [a + b for a, b in zip(values[::2], values[1::2], strict=False)]
        values = pairs + values[2 * len(pairs) :]
    return values[0]


def cheapest_expansion(matrix: Matrix, budget: int) -> LaplaceExpansion | None:
    """Return the best of a few expansions, or None if all need over `budget` products.

    Their cost is exponential only in the number of columns that are open at once, which is
    three or four for a chain of stages with stasis, shrinkage and fecundity.
    """
    transposed: Matrix = [{} for _ in matrix]
    for i, row in enumerate(matrix):
        for j, entry in row.items():
            transposed[j][i] = entry
    entries = sum(map(len, matrix))
    best = None
    for reorder, rows in ((False, matrix), (True, matrix), (True, transposed)):
        if found := _plan(_narrowed(rows) if reorder else rows, budget):
            best, budget = found, found.cost - 1
            if found.cost <= 4 * entries:
                break
    return best


def _plan(rows: Matrix, budget: int) -> LaplaceExpansion | None:
    last_row = {column: i for i, row in enumerate(rows) for column in row}
    levels, level, closed, cost = [], {0}, 0, 0
    for i, row in enumerate(rows):
        levels.append(level)
        bits = [1 << column for column in row]
        # A minor that still holds a column with no entries left is zero.
        closed |= sum(1 << column for column in row if last_row[column] == i)
        following: set[int] = set()
        for used in level:
            steps = [used | bit for bit in bits if not used & bit and not closed & ~(used | bit)]
            following.update(steps)
            cost += len(steps)
            if cost > budget:
                return None
        level = following
    return LaplaceExpansion(rows, levels, cost)


def _narrowed(rows: Matrix) -> Matrix:
    """Renumber rows and columns alike, greedily keeping few columns open."""
    masks = {i: sum(1 << column for column in row) for i, row in enumerate(rows)}
    remaining = [0] * len(rows)
    for row in rows:
        for column in row:
            remaining[column] += 1
    last_chance = sum(1 << column for column, count in enumerate(remaining) if count == 1)
    seen = 0
    position: dict[int, int] = {}
    while masks:
        _, i = min(
            ((mask & ~seen).bit_count() - (mask & last_chance).bit_count(), i)
            for i, mask in masks.items()
        )
        position[i] = len(position)
        seen |= masks.pop(i)
        for column in rows[i]:
            remaining[column] -= 1
            if remaining[column] == 1:
                last_chance |= 1 << column
    return [{position[j]: entry for j, entry in rows[i].items()} for i in position]


def berkowitz_cost(matrix: Matrix) -> int:
    """Return roughly how many products `berkowitz` needs."""
    n = len(matrix)
    return n * n * sum(map(len, matrix)) // 4 + n**3 // 6


def berkowitz(matrix: Matrix, one: Any) -> Any:
    """Return the determinant in O(n^4) products, or None if it has no terms at all.

    The characteristic polynomial of each leading block is a Toeplitz matrix times that of the
    block before (Berkowitz 1984, Inf. Process. Lett. 18:147-150).
    """

    def applied(rows: dict[int, dict[int, Any]], vector: dict[int, Any]) -> dict[int, Any]:
        terms = {
            i: [times(entry, vector[j], one) for j, entry in row.items() if j in vector]
            for i, row in rows.items()
        }
        return {i: total(each) for i, each in terms.items() if each}

    coefficients = {0: one}
    for k in range(len(matrix)):
        # With the block M, and the new row R, column C and corner a, the Toeplitz matrix has the
        # diagonals 1, -a, -R C, -R M C, -R M² C, ... Row k of `vector` has each in turn.
        diagonals, vector = {0: one}, {k: one}
        for d in range(1, k + 2):
            vector = applied({i: matrix[i] for i in (range(k + 1) if d <= k else [k])}, vector)
            if k in vector:
                diagonals[d] = -vector.pop(k)
        wanted = range(k + 2) if k + 1 < len(matrix) else [k + 1]
        toeplitz = {i: {i - d: entry for d, entry in diagonals.items()} for i in wanted}
        coefficients = applied(toeplitz, coefficients)
    # The constant term of det(x I - A) is (-1)^n det A.
    constant = coefficients.get(len(matrix))
    return -constant if constant is not None and len(matrix) % 2 else constant
