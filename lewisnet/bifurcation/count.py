"""How many characteristic roots of a linear network are unstable, from its certified roots.

`spectrum` encloses every root with Re s ≥ 0, or |z| ≥ 1. One is unstable if its whole enclosure
lies beyond the boundary, and marginal if not. Where the roots cannot be listed, the sign of the
growth rate, or a single unstable root, still decides stability.
"""

import cmath
from typing import NamedTuple

import flint
import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.simplify.ratios import as_rational
from lewisnet.errors import LewisnetError
from lewisnet.model.network import Network
from lewisnet.notes import attempt, or_none
from lewisnet.spectrum.dominant import dominant_mode
from lewisnet.spectrum.root_list import Root
from lewisnet.spectrum.roots import roots, roots_beyond
from lewisnet.symbols import z

_DENSE = 150  # edges, from which a determinant is far slower than a characteristic polynomial
_LEADING = 6  # enough roots to hold one that is not hidden
_WIDER = 1e-9  # of the largest root: the line is moved so far left, to clear a root that is on it
_SLOWEST = 1e-6  # stands for the largest root, if all are nearer to 0
_ROUNDING = 3e-16  # in |z| - 1, of floats


class Count(NamedTuple):
    """The roots on and beyond the boundary of stability. Hidden modes are counted apart.

    `rates` holds those roots as values of s, or of ln z in discrete time. `unstable` is None if
    some roots are unstable, but they cannot be counted.
    """

    unstable: int | None
    marginal: int
    hidden: int
    rates: tuple[complex, ...]
    certified: bool

    @property
    def stable(self) -> bool | None:
        """Do all modes decay? None if the leading one lies on the boundary."""
        if self.unstable != 0:
            return False
        return None if self.marginal else True

    @property
    def verdict(self) -> str:
        """`stable` in a word."""
        return {True: "stable", False: "unstable", None: "neutral"}[self.stable]


def count_unstable(net: Network) -> Count:
    """Count the roots with Re s > 0, or with |z| > 1."""
    if not net.edges:
        return Count(0, 0, 0, (), True)
    beyond, discrete = attempt(roots_beyond, net, 0.0), net.time == "discrete"
    if isinstance(beyond, LewisnetError):
        return _without_a_count(net, beyond)
    shown = [root for root in beyond if not root.hidden]
    certified = beyond.certified
    if not certified and all(_is_unstable(root, discrete) for root in shown):
        # A hidden mode may lie on the line, as that of a stage without deaths does.
        margin = _WIDER * max([abs(_rate(root, discrete)) for root in beyond] + [_SLOWEST])
        wider = or_none(lambda: roots_beyond(net, -margin))
        certified = wider is not None and wider.certified and len(wider) == len(beyond)
    return Count(
        unstable=sum(root.multiplicity for root in shown if _is_unstable(root, discrete)),
        marginal=sum(root.multiplicity for root in shown if not _is_unstable(root, discrete)),
        hidden=sum(root.multiplicity for root in beyond if root.hidden),
        rates=tuple(_rate(root, discrete) for root in shown),
        certified=certified,
    )


def _is_unstable(root: Root, discrete: bool) -> bool:
    """Does the root's whole enclosure lie beyond the boundary?"""
    value = complex(root.value)
    return bool(abs(value) - 1 > root.error + _ROUNDING if discrete else value.real > root.error)


def _rate(root: Root, discrete: bool) -> complex:
    return cmath.log(root.value) if discrete else complex(root.value)


def _without_a_count(net: Network, refusal: LewisnetError) -> Count:
    """Decide stability by the growth rate, or by some roots that are unstable."""
    if mode := or_none(lambda: dominant_mode(net)):
        rate = float(mode.rate)
        return Count(None if rate > 0 else 0, int(rate == 0), 0, (complex(rate),), True)
    discrete, listed = net.time == "discrete", or_none(lambda: roots(net)) or ()
    if unstable := [x for x in listed if _is_unstable(x, discrete) and not x.hidden]:
        return Count(None, 0, 0, tuple(_rate(root, discrete) for root in unstable), True)
    raise refusal


def leading_rate(net: Network) -> complex | None:
    """Return s or ln z of the mode that decays most slowly, if one is known to."""
    discrete = net.time == "discrete"
    leading = or_none(lambda: roots(net, _LEADING)) if net.edges else None
    if leading and (leading.are_leading or discrete):
        rates = [_rate(root, discrete) for root in leading if not root.hidden]
        if rates:
            return max(rates, key=lambda rate: (rate.real, rate.imag))
    mode = or_none(lambda: dominant_mode(net))
    return None if mode is None else complex(mode.rate)


def without_nodes(net: Network) -> Network:
    """Return a large dense matrix's network as one node with the same roots; any other as it is."""
    if net.time != "discrete" or len(net.edges) < max(_DENSE, 5 * len(net.nodes)):
        return net
    index, values = {node: i for i, node in enumerate(net.nodes)}, net.values()
    matrix = [[sympy.S.Zero] * len(index) for _ in index]
    for edge in net.edges:
        matrix[index[edge.target]][index[edge.source]] += substitute(edge.weight, values) * z
    if not all(entry.is_Rational for row in matrix for entry in row):
        return net
    return polynomial_network([[(int(x.p), int(x.q)) for x in row] for row in matrix])


def polynomial_network(matrix: list[list[tuple[int, int]]]) -> Network:
    """Return a network of one node whose roots are the eigenvalues of a matrix of fractions."""
    entries = flint.fmpq_mat([[flint.fmpq(*entry) for entry in row] for row in matrix])
    # det(I - A/z) = 1 + c₁/z + c₂/z² + ..., which is 1 less the loops -c_k/z^k of one node.
    coefficients = entries.charpoly().coeffs()[-2::-1]
    net = Network("discrete")
    for steps, coefficient in enumerate(coefficients, 1):
        if coefficient:
            net.add_edge(0, 0, -as_rational(coefficient) / z**steps)
    return net
