"""The dominant eigenvalue and eigenvectors of non-negative matrices, many at a time.

LAPACK's answer is checked entry by entry. If (A w)[i] / w[i] is the same for every i to within
a relative e, then λ is right to e (Collatz and Wielandt), and each entry of w to about e times
the sum of 1 / |1 - λi / λ| over the other eigenvalues. A matrix that fails the check is
worked again in 80-digit arithmetic.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import partial
from typing import NamedTuple

import numpy as np

from lewisnet.errors import UndefinedError
from lewisnet.model.matrix.cells import Cells, fraction

Entries = dict[tuple[int, int], Fraction]

TOLERANCE = 1e-10
"""The largest estimated relative error that is accepted in an eigenvector's entry."""

_SHIFT = 2.0**-36  # how far past λ the resolvent is taken: well beyond the error of LAPACK's λ
_TIE = 1e-13  # groups of stages whose rates are this near grow alike
_ROUNDING = 2e-16  # no residual is truly less than this
_RATE_RESIDUAL = 1e-12  # with no more than this λ stands, even if its vectors do not
_SAME_ROOT = 1e-9  # the iteration must end at the root that LAPACK gave
_UNDERFLOW = 1e-280  # added to a divisor, so that an entry of 0 fits
_STATIONARY = 2e-15  # a λ this near 1 is 1
_MOST_PADDED = 64  # past this size the arithmetic costs more than numpy's overhead
_MOST_ENTRIES = 2**20  # in one stack
_FEW_LINKS = 100  # past this, booleans are multiplied more quickly as floats
_NO_LOOP = "the life cycle has no loop, so λ is 0 and every population dies out"


class Perron(NamedTuple):
    """The spectral radius of a matrix, and what goes with it.

    `right` sums to 1 and ``left @ right`` is 1; where they are None, `problem` says why.
    `labels` gives, for each stage, the first stage of its strong component, and `leaders`
    the labels of the components that grow at `rate`. `rate` is None if it cannot be trusted.
    """

    rate: float | None
    right: np.ndarray | None
    left: np.ndarray | None
    labels: np.ndarray
    leaders: tuple[int, ...]
    problem: str = ""

    def require_rate(self) -> float:
        """Return λ, or refuse with the problem."""
        if self.rate is None:
            raise UndefinedError(self.problem)
        return self.rate

    def require_vectors(self) -> tuple[float, np.ndarray, np.ndarray]:
        """Return λ, w and v, or refuse with the problem. λ is then positive."""
        if self.rate is None or self.right is None or self.left is None:
            raise UndefinedError(self.problem)
        return self.rate, self.right, self.left


def closure(matrices: np.ndarray) -> np.ndarray:
    """Return whether j is i or leads to i, at [..., i, j]."""
    size = matrices.shape[-1]
    reach, known = matrices.astype(bool) | np.eye(size, dtype=bool), 0
    # Each squaring doubles the length of the paths that are covered, until none is new.
    for _ in range(max(size - 2, 0).bit_length()):
        if (count := int(np.count_nonzero(reach))) in (known, reach.size):
            break
        steps, known = reach if reach.size <= _FEW_LINKS else reach.astype(np.float32), count
        reach = (steps @ steps).astype(bool, copy=False)
    return reach


def components(labels: np.ndarray) -> list[np.ndarray]:
    """Return the stages of each strong component."""
    return [np.flatnonzero(labels == label) for label in sorted(set(labels.tolist()))]


def period(matrix: np.ndarray, members: np.ndarray) -> int:
    """Return the greatest common divisor of a strong component's loop lengths; 0 if none."""
    linked = matrix[np.ix_(members, members)] != 0
    if linked.diagonal().any():
        return 1
    # It is also the divisor of depth[j] + 1 - depth[i] over the links from j to i, with the
    # depths of a breadth-first search.
    depth = np.full(len(members), -1)
    frontier, level = np.arange(len(members)) == 0, 0
    while frontier.any():
        depth[frontier] = level
        frontier, level = linked[:, frontier].any(axis=1) & (depth < 0), level + 1
    targets, sources = np.nonzero(linked)
    return math.gcd(*np.unique(depth[sources] + 1 - depth[targets]).tolist())


def spectral_radius(matrix: np.ndarray) -> float:
    """Return the largest modulus of an eigenvalue, unchecked. Entries may be of either sign."""
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def perron(matrix: np.ndarray, exact: Callable[[], Entries] | None = None) -> Perron:
    """Analyse one matrix. `exact` gives its entries as fractions, should they be needed."""
    return perron_many([matrix], None if exact is None else lambda _: exact())[0]


def perron_many(
    matrices: Sequence[np.ndarray], exact: Callable[[int], Entries] | None = None
) -> list[Perron]:
    """Analyse matrices in stacks, which spares most of numpy's overhead.

    `exact` gives the entries of the matrix at a position as fractions, should they be needed.
    """
    by_size: dict[int, list[int]] = {}
    for index, matrix in enumerate(matrices):
        by_size.setdefault(_padded(len(matrix)), []).append(index)
    results: dict[int, Perron] = {}
    for size, indices in by_size.items():
        height = max(1, _MOST_ENTRIES // size**2)
        for start in range(0, len(indices), height):
            stack = indices[start : start + height]
            found = _in_floats([matrices[index] for index in stack])
            results.update(zip(stack, found, strict=True))
    for index, result in results.items():
        if result.problem:
            entries = partial(exact, index) if exact else partial(decimal_entries, matrices[index])
            results[index] = _carefully(matrices[index], result, entries)
    return [results[index] for index in range(len(matrices))]


def _padded(size: int) -> int:
    """Return the size of a matrix in its stack.

    So that a few stacks serve for all sizes, a small matrix is filled up to a power of 2 with empty
    stages. They change neither λ nor the other entries of its eigenvectors.
    """
    return max(4, 2 ** (size - 1).bit_length()) if size <= _MOST_PADDED else size


def _in_floats(matrices: Sequence[np.ndarray]) -> list[Perron]:
    """Return LAPACK's answers. One that fails the check has the problem "unchecked"."""
    sizes, width = list(map(len, matrices)), _padded(len(matrices[0]))
    stack = np.zeros((len(sizes), width, width))
    for i, size in enumerate(sizes):
        stack[i, :size, :size] = matrices[i]
    reach = closure(stack)
    together = reach & reach.transpose(0, 2, 1)
    labels = together.argmax(axis=2)
    try:
        with np.errstate(all="ignore"):
            rates, vectors, pivots, residuals, condition = _estimates(stack, reach, together)
            sound = (np.maximum(residuals, _ROUNDING) * condition < TOLERANCE).tolist()
    except np.linalg.LinAlgError:
        if len(stack) > 1:
            return [_in_floats([matrix])[0] for matrix in matrices]
        return [Perron(None, None, None, labels[0, : sizes[0]], (), "unchecked")]
    vectors.setflags(write=False)
    leaders = labels[np.arange(len(stack)), pivots].tolist()
    results = []
    for i, (rate, size) in enumerate(zip(rates.tolist(), sizes, strict=True)):
        right, left, own = vectors[0, i, :size], vectors[1, i, :size], labels[i, :size]
        if sound[i]:
            results.append(Perron(snapped(rate), right, left, own, (leaders[i],)))
        else:
            trusted = rate if residuals[i] < _RATE_RESIDUAL else None
            results.append(Perron(trusted, None, None, own, (), "unchecked"))
    return results


def _estimates(
    stack: np.ndarray, reach: np.ndarray, together: np.ndarray
) -> tuple[np.ndarray, ...]:
    """Return for each matrix λ, [w, v], its leading stage, the residual and the condition number.

    v is the w of the transpose, so the two are worked side by side, along a new first axis.
    """
    count, size, _ = stack.shape
    each = np.arange(count)
    # Links between strong components change no eigenvalue, but can make equal ones defective.
    values = np.linalg.eigvals(stack * together)
    first = values.real.argmax(axis=1)
    guess = values.real[each, first]
    guess[guess <= 0] = 1
    gaps = np.abs(1 - values / guess[:, None])
    gaps[each, first] = 1
    # Just past λ the resolvent is all but w v', so one inverse yields both vectors.
    shifted = (1 + _SHIFT) * np.eye(size) - stack / guess[:, None, None]
    resolvents = _with_transposes(_SHIFT * np.linalg.inv(shifted))
    # Each round removes some ten digits of the other modes, which may swamp a tiny entry.
    columns = np.ones((2, count, size, 1))
    for _ in range(4 if size < 16 else 32):
        columns = resolvents @ columns
    vectors = np.abs(columns[..., 0])
    right, left = vectors
    # The stage with the greatest w v is in the leading component. w is exactly 0 where that does
    # not lead, and v where nothing leads to it.
    pivots = (right * left).argmax(axis=1)
    right *= reach[each, :, pivots]
    left *= reach[each, pivots]
    right /= right.sum(axis=1, keepdims=True)
    left /= (left * right).sum(axis=1, keepdims=True)
    # λ = v A w, and the residual is the worst relative misfit in A w = λ w and v A = λ v.
    images = (_with_transposes(stack) @ vectors[..., None])[..., 0]
    rates = (left * images[0]).sum(axis=1)
    misfits = np.abs(images / rates[:, None] - vectors) / (vectors + _UNDERFLOW)
    residuals = np.where(np.abs(rates / guess - 1) < _SAME_ROOT, misfits.max(axis=(0, 2)), np.inf)
    return rates, vectors, pivots, residuals, (1 / gaps).sum(axis=1)


def _with_transposes(stack: np.ndarray) -> np.ndarray:
    return np.array([stack, stack.transpose(0, 2, 1)])


def snapped(rate: float) -> float:
    """Keep rounding from turning a stationary population into one that doubles in 1e15 steps."""
    return 1.0 if abs(rate - 1) < _STATIONARY else rate


def _carefully(matrix: np.ndarray, rough: Perron, exact: Callable[[], Entries]) -> Perron:
    """Find each strong component's rate in high precision, and the vectors if just one leads."""
    labels = rough.labels
    if not (matrix * (labels[:, None] == labels)).any():
        return Perron(0.0, None, None, labels, (), _NO_LOOP)
    entries = exact()
    try:
        rates = {int(m[0]): _component_rate(matrix, m, entries) for m in components(labels)}
    except UndefinedError as error:
        return rough._replace(problem=error.reason)
    top = max(rates.values())
    tied = top * Fraction(1 - _TIE)
    leaders = tuple(label for label, rate in rates.items() if rate >= tied)
    result = Perron(snapped(float(top)), None, None, labels, leaders)
    if len(leaders) > 1:
        return result._replace(
            problem=f"λ is a repeated eigenvalue: {len(leaders)} groups of stages grow at the same "
            "rate, so it has no single pair of eigenvectors and no derivative"
        )
    from lewisnet.matrices import high_precision  # loads flint

    try:
        right, left = high_precision.vectors(len(matrix), entries, top, leaders[0])
    except UndefinedError as error:
        return result._replace(problem=error.reason)
    return result._replace(right=right, left=left)


def _component_rate(matrix: np.ndarray, members: np.ndarray, entries: Entries) -> Fraction:
    if len(members) == 1:
        return entries.get((int(members[0]),) * 2, Fraction(0))  # type: ignore[arg-type]
    from lewisnet.matrices import high_precision

    block = matrix[np.ix_(members, members)]
    rough = _in_floats([block])[0].rate
    links = int(np.count_nonzero(block))
    if rough is not None and not high_precision.affordable(len(block), links):
        return Fraction(rough)
    inside = set(members.tolist())
    own = {at: entry for at, entry in entries.items() if at[0] in inside and at[1] in inside}
    return high_precision.radius(sorted(inside), own, rough)


def decimal_entries(matrix: np.ndarray) -> Entries:
    """Return the non-zero entries as the fractions that their decimals show."""
    return {at: fraction(entry) for at, entry in Cells(matrix, {}).entries().items()}
