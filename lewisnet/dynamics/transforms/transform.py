"""The transform of one response, with values put in, and the method that suits it.

In z                               `recurrence`, or `time_stepping` for a large graph
a ratio of polynomials             `partial_fractions` gives the closed form
in s, with fixed delays as well    `method_of_steps`, and `impulses` for what arrives at once
in s, with any other delay         `laplace_inversion`
"""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.algebra.numeric.balls import require_finite, without_sines
from lewisnet.algebra.simplify.rational_form import RationalForm, degree
from lewisnet.dynamics.transforms.method_of_steps import DelayedTransform
from lewisnet.dynamics.transforms.recurrence import Recurrence
from lewisnet.dynamics.transforms.time_stepping import TimeStepper, stepper
from lewisnet.errors import Advice, Kind, LimitError, ModelError, UndefinedError
from lewisnet.flowgraph.components import ends, nodes_between
from lewisnet.flowgraph.formulas import quotient, transfer_parts
from lewisnet.model.base import set_option
from lewisnet.model.edges.causality import require_causal
from lewisnet.model.network import Network
from lewisnet.model.values import by_symbol
from lewisnet.spectrum.wellposed import require_well_posed
from lewisnet.symbols import z

MOST_FORMULA_EDGES = 150
"""A larger discrete network gets its numbers from the graph, if it can, and not from a formula."""

Method: TypeAlias = Literal["rational", "series", "delayed", "impulses", "numerical"]


def known_values(net: Network) -> dict[sympy.Symbol, sympy.Expr]:
    """Return the values that there are, checked as far as they allow."""
    values = by_symbol(net.parameters)
    if not net.unvalued:
        values = net.values()
        require_well_posed(net)
        return values
    for edge in net.edges:
        try:
            require_causal(edge.weight, net.variable, values)
        except ModelError as error:
            raise error.prefixed(f"{net.where(edge)}: it ") from None
    return values


def shape_parameters(formula: sympy.Expr, variable: sympy.Symbol) -> set[sympy.Symbol]:
    """Return the delays' lengths and shapes: they set the form of a response, not its sizes."""
    varying: set[int] = set()
    found: set[sympy.Symbol] = set()
    for node in postorder(formula):
        if node == variable or any(id(argument) in varying for argument in node.args):
            varying.add(id(node))
            if node.is_Pow or isinstance(node, sympy.exp):
                base, exponent = node.as_base_exp()
                if id(base) not in varying:
                    exponent = exponent.diff(variable) * sympy.log(base)
                found |= symbols_of(exponent)
    return found - {variable}


def values_for(net: Network, formula: sympy.Expr, symbolic: bool) -> dict[sympy.Symbol, sympy.Expr]:
    """Choose the values that go into a formula: all there are, or only the indispensable."""
    values, shapes = known_values(net), shape_parameters(formula, net.variable)
    if missing := shapes - values.keys():
        name = min(symbol.name for symbol in missing)
        raise ModelError(
            f'"{name}" is the length or shape of a delay, which sets the form of the '
            "answer, so it needs a value.",
            place=net.label,
            kind=Kind.MISSING_VALUE,
            advice=Advice("Give it one with {}.", set_option(name)),
        )
    return {symbol: values[symbol] for symbol in shapes} if symbolic else values


def route(net: Network, source: Hashable, target: Hashable) -> Network:
    """Return the part of a network that lies on the way from `source` to `target`."""
    values = net.values()
    edges = [(e, w) for e in net.edges if (w := substitute(e.weight, values)) != 0]
    between = nodes_between(ends(edge for edge, _ in edges), source, target)
    part = Network(net.time, name=net.name, origin=net.origin)
    part.graph.add_nodes_from(node for node in net.nodes if node in between)
    for edge, weight in edges:
        if {edge.source, edge.target} <= between:
            part.add_edge(edge.source, edge.target, weight)
    return part


def entered_at(part: Network, source: Hashable) -> Network:
    """Return a copy whose only newborn enter at `source`, which settles what modes are hidden."""
    net = part.with_parameters()
    net.add_edge(("outside", source), source, 1, birth=True)
    return net


@dataclass(eq=False)
class Transform:
    """A transfer function times a stimulus. Each stage of the work is done when first needed."""

    net: Network
    source: Hashable
    target: Hashable
    given: sympy.Expr = sympy.S.One
    """The stimulus, before any values are put in."""
    symbolic: bool = False

    def __post_init__(self) -> None:
        self.variable = self.net.variable
        self.net.require_node(self.source)
        self.net.require_node(self.target)

    @cached_property
    def route(self) -> Network:
        """The part of the network that lies on the way from the source to the target."""
        return route(self.net, self.source, self.target)

    @cached_property
    def _parts(self) -> tuple[sympy.Expr, sympy.Expr]:
        parts = [*transfer_parts(self.net, self.source, self.target), self.given]
        values = values_for(self.net, sympy.Tuple(*parts), self.symbolic)
        top, bottom, stimulus = (substitute(part, values) for part in parts)
        if bottom == 0 or any(n is sympy.zoo or n is sympy.nan for n in postorder(top, bottom)):
            raise UndefinedError(
                "with these values a formula divides by zero.", place=self.net.label
            )
        return quotient(top, bottom), stimulus

    @property
    def stimulus(self) -> sympy.Expr:
        """The stimulus's transform."""
        return self._parts[1]

    @cached_property
    def formula(self) -> sympy.Expr:
        """The whole transform."""
        return self._parts[0] * self.stimulus

    @cached_property
    def symbols(self) -> set[sympy.Symbol]:
        """The parameters that are left in the formula."""
        return set() if self._stepper else symbols_of(self.formula) - {self.variable}

    @cached_property
    def _stepper(self) -> TimeStepper | None:
        if self.variable != z or self.symbolic or len(self.net.edges) <= MOST_FORMULA_EDGES:
            return None
        used = symbols_of(self.given, *(edge.weight for edge in self.net.edges))
        return stepper(self.net) if used <= {z, *known_values(self.net)} else None

    def steps(self, at: np.ndarray, digits: int = 15) -> np.ndarray:
        """Return the response in discrete time, at steps that are whole and not negative."""
        if not self._stepper or digits > 15:
            return self._series.values(at, digits)
        given = substitute(self.given, known_values(self.net))
        form = RationalForm(given, z)
        entering = Recurrence(given, None if form.opaque else form).values
        entering(at.max(keepdims=True))  # refuses a time too far, before an array is made for it
        values = self._stepper.run(self.source, self.target, entering(np.arange(at.max() + 1)))[at]
        require_finite(at.tolist(), values)
        return values

    def require_numbers(self) -> None:
        """Raise an error that names a parameter without a value, if there is one."""
        if self.symbols:
            self.net.values()
            name = min(symbol.name for symbol in self.symbols)
            raise ModelError(
                f'The stimulus holds "{name}", which has no value. Write a number.',
                kind=Kind.MISSING_VALUE,
            )

    @cached_property
    def evaluable(self) -> sympy.Expr:
        """The formula in a form that can be evaluated at any complex point."""
        self.require_numbers()
        return self._parts[0] * without_sines(self.stimulus)

    @cached_property
    def form(self) -> RationalForm:
        """The exact form."""
        return RationalForm(self.formula, self.variable)

    @cached_property
    def delayed(self) -> DelayedTransform:
        """The exact form in continuous time, grouped by delay."""
        return DelayedTransform(self.form)

    @cached_property
    def _series(self) -> Recurrence:
        self.require_numbers()
        return Recurrence(self.formula, self.form if self.kind == "rational" else None)

    @cached_property
    def kind(self) -> Method:
        """See `Response.kind`."""
        if self._stepper:
            return "series"
        if self.net.time == "discrete":
            try:
                return "series" if self.form.opaque else "rational"
            except LimitError:
                return "series"
        if self.form.opaque:
            return "numerical"
        if self.delayed.top and degree(self.delayed.denominator) == 0:
            return "impulses"
        return "delayed" if self.form.delays else "rational"

    def require_rational(self, wanted: str, cure: str) -> RationalForm:
        """Return the exact form, if it is a ratio of polynomials in z or s."""
        if self.form.opaque or self.form.delays:
            places = self.form.opaque or self.form.delays
            raise UndefinedError(
                f"{wanted} needs a ratio of polynomials in {self.variable}, and "
                f"the transform holds {self.form.meanings[min(places)]}. {cure}",
                place=self.net.label,
            )
        return self.form
