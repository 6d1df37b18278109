"""The roots of a network whose delays are all multiples of k steps, from those in steps of k.

Its characteristic function is f(z^k), so each root w of f gives the k roots of z^k = w.
"""

from dataclasses import replace
from typing import Any

import mpmath
import sympy

from lewisnet.algebra.expressions import postorder
from lewisnet.algebra.numeric.evaluate import rounded
from lewisnet.errors import Kind
from lewisnet.model.network import Network
from lewisnet.notes import Note
from lewisnet.spectrum.equation.gains import gains_of
from lewisnet.spectrum.root_list import Region, Root, Roots

GUARD_DIGITS = 10
_MARGIN = 1.01
"""How much wider the stated region is than the largest root."""


def has_branch_cut(net: Network) -> bool:
    """Does a delay have a shape that is not whole? In short steps it would have k cuts."""
    nodes = postorder(*{gain.kernel for gain in gains_of(net)})
    return any(isinstance(x, sympy.Pow) and not (x.exp.is_Integer or x.is_number) for x in nodes)


def in_short_steps(
    found: Roots, k: int, digits: int, count: int | None = None, region: Region | None = None
) -> Roots:
    """Turn roots that were found with `GUARD_DIGITS` more digits into those for z^k."""
    with mpmath.workdps(digits + GUARD_DIGITS):
        circles = [(abs(w.value), root) for w in found for root in _circle(w, k, digits)]
    circles.sort(key=lambda x: (-x[0], abs(mpmath.arg(x[1].value)), -x[1].value.imag))
    certified, inner = found.certified, found.inner_radius ** (1 / k)
    reach = _MARGIN * max([float(abs(root.value)) for _, root in circles], default=1.0)
    notes = [note for note in found.notes if note.kind is not Kind.SCOPE]
    if notes:
        text = f"These are the roots of z^{k} = w for steps of {k}. The notes below write z for w."
        notes.insert(0, Note(text, Kind.REMARK))
    if region is not None:
        certified &= not any(abs(_depth(root, region)) < root.error for _, root in circles)
        circles = [(size, root) for size, root in circles if _depth(root, region) >= 0]
    if count is not None and len(circles) > count:  # roots of one size tie, and so all stay
        least = circles[count - 1][0]
        if smaller := [size for size, _ in circles if size < least]:
            inner = float((least + smaller[0]) / 2) ** (1 / k)
        circles = [(size, root) for size, root in circles if size >= least]
    short = replace(
        found,
        roots=tuple(root for _, root in circles),
        certified=certified,
        region=region or (-reach, reach, -reach, reach),
        notes=tuple(notes),
        inner_radius=inner,
        _digits=digits,
    )
    return short if region is None else replace(short, _leading=False)


def _depth(root: Root, region: Region) -> Any:
    """Return how far inside the region a root is. A real one is exactly on the real axis."""
    left, right, bottom, top = region
    x, y = root.value.real, root.value.imag
    on_axis = y == 0 and bottom <= 0 <= top
    return min(x - left, right - x, *(() if on_axis else (y - bottom, top - y)))


def _circle(w: Root, k: int, digits: int) -> list[Root]:
    """Return the roots of z^k = w, which are |w|^(1/k) exp(i (arg w + 2 π j) / k)."""

    def number(x: Any) -> Any:
        if digits > 15:
            return rounded(x, digits)
        return complex(x) if isinstance(x, mpmath.mpc) else float(x)

    size, first = mpmath.root(abs(w.value), k), mpmath.arg(w.value) / mpmath.pi
    damping = None if w.damping is None else number(mpmath.root(w.damping, k))
    roots = []
    for turn in range(k):
        angle = (first + 2 * turn) / k  # in half turns, so that a real root is exactly real
        if angle > 1:
            angle -= 2
        value = mpmath.mpc(size * mpmath.expjpi(angle))
        # A k-th root has a smaller relative error than w has.
        error = abs(number(value) - value) + size * (w.error / abs(w.value) + 10 * mpmath.eps)
        period = number(2 / abs(angle)) if angle else None
        roots.append(
            Root(number(value), w.multiplicity, number(2 * error), period, damping, w.hidden)
        )
    return roots
