"""The instantaneous explosion: loops that multiply individuals with no delay at all.

The share of an edge that takes no time is the limit of its weight as s or z grows, which is read
from the weight's leading term. The model is well posed if these limits make a graph whose loops
return less than one for each. See Lewis (1977), eqs. 45-47.
"""

from typing import NamedTuple

import flint
import numpy as np
import sympy

from lewisnet.algebra.expressions import fold
from lewisnet.algebra.numeric.evaluate import is_finite_at
from lewisnet.errors import ModelError
from lewisnet.flowgraph.components import looped_edges
from lewisnet.flowgraph.elimination import Elimination
from lewisnet.model.network import Network
from lewisnet.spectrum.equation.gains import (
    EdgeGain,
    constant_balls,
    gains_of,
    line_of,
    nodes_of,
)

_ZERO, _ONE = sympy.S.Zero, sympy.S.One
_REAL_WITHIN = 1e-7  # rounding splits a double eigenvalue by the square root of its own size
_ROUNDING = 1e-13  # of a simple eigenvalue


def require_well_posed(net: Network) -> None:
    """Raise ModelError if some loops return 1 or more individuals for each, at zero delay."""
    net.cached("well posed", lambda: _check(net))


def _check(net: Network) -> None:
    gains = gains_of(net)
    kernels = list({gain.kernel for gain in gains})
    terms = fold(kernels, _leading, _operands)
    limits = dict(zip(kernels, map(_at_zero_delay, terms), strict=True))
    instant = [
        EdgeGain(gain.source, gain.target, (*gain.constants, limits[gain.kernel]), _ONE)
        for gain in gains
        if limits[gain.kernel] != 0
    ]
    for component in looped_edges(instant)[0]:
        if _explodes(component):
            pairs = {gain[:2] for gain in component}
            edges = [edge for edge in net.edges if (edge.source, edge.target) in pairs]
            others = [f"{e.number} ({e.source} -> {e.target})" for e in edges[1:8]]
            delay = "z^-1" if net.time == "discrete" else "exp(-s*T)"
            raise ModelError(
                f"{net.where(edges[0])}{''.join(f', edge {other}' for other in others)}: an "
                "instantaneous explosion. With no delay at all, each individual comes back as one "
                f"or more. Put a least delay such as {delay} in the loop, or lower its gain."
            )


def _explodes(gains: list[EdgeGain]) -> bool:
    nodes = nodes_of(gains)
    with flint.ctx.workprec(512):
        weights = constant_balls(gains)
        if all(weight > 0 for weight in weights):
            factors = Elimination(nodes, [gain[:2] for gain in gains]).factor(weights)
            return not all(pivot > 0 for pivot in factors.pivots)
    # With subtraction the loops explode if turning them up from nothing meets a singularity:
    # det(I - t W) = 0 for some 0 < t ≤ 1, that is, W has a real eigenvalue of 1 or more.
    index = {node: i for i, node in enumerate(nodes)}
    matrix = np.zeros((len(nodes), len(nodes)))
    for gain, weight in zip(gains, weights, strict=True):
        matrix[index[gain.target], index[gain.source]] += np.clip(float(weight), -1e100, 1e100)
    values = np.linalg.eigvals(matrix)
    return bool(np.any((abs(values.imag) < _REAL_WITHIN) & (values.real > 1 - _ROUNDING)))


class _LeadingTerm(NamedTuple):
    """The term coefficient x exp(rate v) x v^power that leads as the variable v grows."""

    rate: sympy.Expr
    power: sympy.Expr
    coefficient: sympy.Expr


def _at_zero_delay(term: _LeadingTerm) -> sympy.Expr:
    rate, power, coefficient = term
    return coefficient if rate == 0 and power == 0 and is_finite_at(coefficient, {}) else _ZERO


def _operands(node: sympy.Expr) -> tuple[sympy.Expr, ...]:
    if node.is_number:
        return ()
    if node.is_Pow and node.exp.is_number:
        return (node.base,)
    return node.args if node.is_Add or node.is_Mul else ()


def _leading(node: sympy.Expr, terms: list[_LeadingTerm]) -> _LeadingTerm:
    """Return the leading term of a node, from those of its operands."""
    if node.is_Symbol:
        return _LeadingTerm(_ZERO, _ONE, _ONE)
    if node.is_number:
        return _LeadingTerm(_ZERO, _ZERO, node)
    if node.is_Mul:
        rates, powers, coefficients = zip(*terms, strict=True)
        product = sympy.Mul(*coefficients, evaluate=False)
        return _LeadingTerm(sympy.Add(*rates), sympy.Add(*powers), product)
    if node.is_Add:
        top = max(term[:2] for term in terms)
        return _LeadingTerm(*top, sympy.Add(*(t.coefficient for t in terms if t[:2] == top)))
    base, exponent = node.as_base_exp()
    if node.is_Pow and exponent.is_number:
        rate, power, coefficient = terms[0]
        raised = sympy.Pow(coefficient, exponent, evaluate=bool(exponent.is_Integer))
        return _LeadingTerm(rate * exponent, power * exponent, raised)
    if base.is_number and (line := line_of(exponent)):
        rate = line[1] if base is sympy.E else line[1] * sympy.log(base)
        return _LeadingTerm(rate, _ZERO, base ** line[0])
    return _LeadingTerm(_ZERO, -_ONE, _ONE)  # a density such as the beta's has no mass at 0
