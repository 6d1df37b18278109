"""The non-zero eigenvalues of a projection matrix, with their multiplicities.

In floating point a k-fold defective eigenvalue scatters into a ring of radius eps^(1/k): a chain
of 16 stages turns a zero into 0.1. So each strong component is taken by itself, LAPACK's values
are kept only if they are well conditioned and apart, and otherwise the component's
characteristic polynomial is factored exactly.
"""

import cmath
import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from lewisnet.matrices.eigenvectors import Entries, Perron, components, perron
from lewisnet.spectrum.root_list import Root

MAX_EXACT_BITS = 10_000
"""The longest coefficients with which a polynomial is worked out exactly: about 150 stages."""

_EPS = 2.0**-52
_FEW_STAGES = 16  # so small a block is worked exactly, however long its entries
_SHARP = 1e-10  # the relative error that is accepted where the exact route is open
_USABLE = 1e-7  # and where it is not
_RATE_ERROR = 1e-12  # relative: what `perron` promises of λ
_SAME_MODULUS = 1e-14  # the roots of a periodic matrix are on one circle, but for rounding
_TINY = 1e-300  # stands for the modulus of a doubtful 0, since 0 itself means no doubt
_LEAST_SCALE = 1e-150  # the ratio of two scales must be a float


class Spectrum(NamedTuple):
    """Eigenvalues, dominant first. Any with a modulus under `unresolved` are left out.

    Each one's ``error`` is an estimate, not a proven bound, and none is ``hidden``.
    """

    values: tuple[Root, ...]
    unresolved: float


class _Found(NamedTuple):
    value: complex
    multiplicity: int
    error: float


def exact_is_cheap(block: np.ndarray) -> bool:
    """Will the coefficients of the exact characteristic polynomial be of modest length?"""
    entries = block[block > 0]
    spread = math.log2(entries.max(initial=1)) - math.log2(entries.min(initial=1))
    return len(block) * (57 + spread) <= MAX_EXACT_BITS


def spectrum(matrix: np.ndarray, dominant: Perron, exact: Callable[[], Entries]) -> Spectrum:
    """Return the non-zero eigenvalues of a matrix whose spectral radius is known and not 0."""
    assert dominant.rate
    # Components that could be worked exactly; and of the others, the sound roots and the moduli
    # of the unsound.
    small, rough, doubtful = [], [], []
    for members in components(dominant.labels):
        if len(members) <= _FEW_STAGES or exact_is_cheap(matrix[np.ix_(members, members)]):
            small.append(members)
            continue
        for root in _lapack(matrix[np.ix_(members, members)]):
            if _is_sound(root, _USABLE):
                rough.append(root)
            else:
                doubtful.append(max(abs(root.value), _TINY))
    found = _estimated(matrix, small)
    if not all(_is_sound(root, _SHARP) for root in found) or _overlapping(found):
        found = _exactly(small, exact())
    found = _merged(rough, found)
    # A true eigenvalue lies near the ring into which it was scattered, not always inside it.
    unresolved = min(1.5 * max(doubtful, default=0.0), dominant.rate)
    found = sorted(found, key=lambda root: -root.value.real)
    if found and abs(found[0].value - dominant.rate) <= _USABLE * dominant.rate:
        first = found.pop(0)._replace(value=complex(dominant.rate))
    else:
        first = _Found(complex(dominant.rate), 1, _RATE_ERROR * dominant.rate)
    # What is smaller than the rounding of the entries themselves is 0.
    floor = max(unresolved, 4 * _EPS * dominant.rate)
    rest = sorted((root for root in found if abs(root.value) > floor), key=_rank)
    return Spectrum(tuple(_described(root, dominant.rate) for root in (first, *rest)), unresolved)


def _rank(root: _Found) -> tuple[float, float, float]:
    """Order by modulus, with ties in twelve figures broken by angle."""
    return -float(f"{abs(root.value):.12g}"), abs(cmath.phase(root.value)), -root.value.imag


def _described(root: _Found, rate: float) -> Root:
    angle, damping = abs(cmath.phase(root.value)), rate / abs(root.value)
    period = 2 * math.pi / angle if angle else None
    return Root(*root, period, 1.0 if damping < 1 + _SAME_MODULUS else damping, hidden=False)


def _is_sound(root: _Found, allowed: float) -> bool:
    return root.error < allowed * abs(root.value)


def _estimated(matrix: np.ndarray, groups: list[np.ndarray]) -> list[_Found]:
    alone = Counter(float(matrix[m[0], m[0]]) for m in groups if len(m) == 1)
    found = [_Found(complex(rate), count, _EPS * rate) for rate, count in alone.items() if rate]
    for members in (members for members in groups if len(members) > 1):
        found += _lapack(matrix[np.ix_(members, members)])
    return found


def _lapack(block: np.ndarray) -> list[_Found]:
    """Return the eigenvalues under whichever scaling of the stages leaves the least in doubt."""

    def failures(roots: list[_Found]) -> list[float]:
        return [
            max((abs(r.value) + _TINY for r in roots if not _is_sound(r, allowed)), default=0.0)
            for allowed in (_USABLE, _SHARP)
        ]

    attempts = [_with_errors(block)]
    if len(block) > _FEW_STAGES and any(failures(attempts[0])):
        _, right, left, *_ = perron(block)
        if right is not None and left is not None:
            # With w every row sums to λ; with sqrt(w / v) a kernel becomes nearly symmetric.
            right, left = right.clip(_LEAST_SCALE, 1), left.clip(_LEAST_SCALE, 1 / _LEAST_SCALE)
            with np.errstate(all="ignore"):
                for scale in (right, np.sqrt(right / left)):
                    attempts.append(_with_errors(block * scale / scale[:, None]))
    return min(attempts, key=failures)


def _with_errors(block: np.ndarray) -> list[_Found]:
    """Return LAPACK's eigenvalues. Each is out by about eps |A| / |y x|, for its unit vectors."""
    with np.errstate(all="ignore"):
        try:
            values, vectors = np.linalg.eig(block)
        except np.linalg.LinAlgError:
            return [_Found(complex(block.sum(axis=0).max()), 1, math.inf)]
        try:
            conditions = np.linalg.norm(np.linalg.inv(vectors), axis=1)
        except np.linalg.LinAlgError:
            conditions = np.full(len(block), math.inf)
        largest = block.max()
        errors = 4 * _EPS * largest * np.linalg.norm(block / largest) * conditions
    return [_Found(complex(v), 1, e) for v, e in zip(values.tolist(), errors.tolist(), strict=True)]


def _overlapping(roots: list[_Found]) -> bool:
    """Is any root too near another to be told from it?"""
    values, errors = np.array([r.value for r in roots]), np.array([r.error for r in roots])
    return bool((np.abs(values[:, None] - values) <= 10 * errors[:, None]).sum() > len(roots))


def _merged(rough: list[_Found], exact: list[_Found]) -> list[_Found]:
    """Count as one the values that agree within their errors."""
    merged = list(exact)
    for root in rough:
        for i, other in enumerate(merged):
            if abs(root.value - other.value) <= root.error + other.error:
                count = root.multiplicity + other.multiplicity
                mean = (root.value + other.multiplicity * other.value) / count
                error = root.error + other.error
                merged[i] = _Found(mean if abs(mean.imag) > error else mean.real + 0j, count, error)
                break
        else:
            merged.append(root)
    return merged


def polynomials(groups: list[np.ndarray], entries: Entries) -> list[Any]:
    """Return the exact characteristic polynomial of each strong component."""
    import flint

    found = []
    for members in groups:
        stages = members.tolist()
        block = [entries.get((i, j), 0) for i in stages for j in stages]
        rationals = [flint.fmpq(entry.numerator, entry.denominator) for entry in block]
        found.append(flint.fmpq_mat(len(stages), len(stages), rationals).charpoly())
    return found


def _exactly(groups: list[np.ndarray], entries: Entries) -> list[_Found]:
    import flint

    # Distinct irreducible factors share no root, so counting factors gives the multiplicities.
    factors: Counter[tuple[Any, ...]] = Counter()
    for polynomial in polynomials(groups, entries):
        for factor, power in polynomial.factor()[1]:
            if factor[0] != 0:
                factors[tuple((factor / factor[factor.degree()]).coeffs())] += power
    found = []
    with flint.ctx.workprec(64):
        for coefficients, power in factors.items():
            for ball, _ in flint.fmpq_poly(list(coefficients)).complex_roots():
                imaginary = 0.0 if ball.imag.contains(0) else float(ball.imag)
                value = complex(0.0 if ball.real.contains(0) else float(ball.real), imaginary)
                found.append(_Found(value, power, _EPS * abs(value) + float(ball.rad())))
    return found
