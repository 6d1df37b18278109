"""The course of a node in time, after a cohort or another stimulus."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from functools import cached_property
from typing import Any, overload

import numpy as np
import sympy

from lewisnet.algebra.expressions import written_size
from lewisnet.algebra.numeric.balls import require_finite, shortened
from lewisnet.algebra.numeric.evaluate import require_digits, rounded
from lewisnet.aliases import Array, Node, Real, Time, Value
from lewisnet.display import Block, Formula, Heading, Paragraph, Result, note_blocks, plain
from lewisnet.dynamics.arguments import read_reals, read_whole
from lewisnet.dynamics.modes import Modes, leading_modes
from lewisnet.dynamics.options import MODES, PIECEWISE
from lewisnet.dynamics.stimuli import read_stimulus
from lewisnet.dynamics.transforms.impulses import (
    ExponentialBounds,
    Impulses,
    bounds,
    has_impulses,
    impulses,
)
from lewisnet.dynamics.transforms.laplace_inversion import TOLERANCE, LaplaceInversion
from lewisnet.dynamics.transforms.method_of_steps import exact_times
from lewisnet.dynamics.transforms.partial_fractions import PartialFractions, Pole
from lewisnet.dynamics.transforms.recurrence import exact_terms
from lewisnet.dynamics.transforms.transform import Method, Transform
from lewisnet.errors import Advice, Kind, LewisnetError, ModelError, UndefinedError
from lewisnet.flowgraph.formulas import transfer_function
from lewisnet.model.network import Network, NetworkLike, as_network
from lewisnet.notes import Note
from lewisnet.symbols import s, t, z

_MOST_SHOWN = 600
"""The size of the largest closed form that is printed."""

_ROUNDING = 2.3e-16
"""The relative spacing of floats, rounded up."""


def response(
    model: NetworkLike,
    source: Node,
    target: Node,
    stimulus: object = None,
    *,
    spacing: Value = 1,
    symbolic: bool = False,
) -> "Response":
    """Return the course of `target` in time, after a stimulus enters at `source`.

    By default it follows one individual and all its descendants: how many of them pass through
    `target`, or are in it if it is a pool, at each later time.

    Parameters
    ----------
    model : Network or MatrixModel
    source, target
        Nodes, which may be the same. The stimulus itself counts as flow at `source`.
        If they are stages, it enters the first, and the response is the number in the second.
    stimulus : optional
        A unit cohort at time 0 by default. Otherwise ``"step"``, ``"ramp"``,
        ``"exponential(rate)"``, ``"sinusoid(period)"`` or ``"sinusoid(period, phase)"``;
        a transform, as text or a sympy expression in ``ln.z`` or ``ln.s``; a delay from
        ``ln.delays``; a formula in ``ln.t``; or a sequence of observed values.
    spacing : number
        The time between observed values. In continuous time each is a rate, held that long.
    symbolic : bool
        Keep parameters as symbols in the closed forms even if they have values. Those without
        values always stay. The lengths and shapes of delays always need their values.

    Returns
    -------
    Response
        Call it on times for numbers. `expression` is the closed form, `modes` the long-run form,
        and `cumulative` the running total. Later edits to the model do not change it.

    Raises
    ------
    ModelError
        If a node is unknown, or the stimulus cannot be read or starts before time 0. A form that
        this response does not have raises `UndefinedError` when it is asked for.

    References
    ----------
    Lewis, E. R. 1976. Applications of discrete and continuous network theory to linear population
    models. Ecology 57:33-47. Eqs. 12-19.

    Examples
    --------
    >>> net = ln.Network("discrete")
    >>> net.add_edge("cell", "cell", "2 * p / z")
    >>> ln.response(net, "cell", "cell").expression
    (2*p)**t
    >>> ln.response(net.with_parameters(p=1), "cell", "cell", "step")([0, 1, 2, 3])
    array([ 1.,  3.,  7., 15.])
    """
    net = as_network(model).with_parameters()  # a copy, which later edits cannot change
    net.require_node(source)
    net.require_node(target)
    transform, label = read_stimulus(stimulus, net, spacing)
    return Response(source, target, label, net, transform, bool(symbolic))


@dataclass(frozen=True, eq=False)
class Response(Result):
    """A response in time. Call it on a time, or on an array of times, for numbers."""

    source: Node
    target: Node
    stimulus: str
    _net: Network = field(repr=False)
    _input: sympy.Expr = field(repr=False)
    _symbolic: bool = field(repr=False, default=False)

    @overload
    def __call__(self, times: float, digits: int = 15) -> Real: ...

    @overload
    def __call__(self, times: Sequence[float] | Array, digits: int = 15) -> Array: ...

    def __call__(self, times: float | Sequence[float] | Array, digits: int = 15) -> Real | Array:
        """Return the response: a float for one time, and an array for several.

        It is 0 before time 0, and at a jump it is the value just after. In continuous time
        impulses are left out: see `impulses`. With `digits` above 15 the numbers are mpmath's,
        which do not overflow.
        """
        require_digits(digits)
        at = self._times(times)
        self._numeric.require_numbers()
        if self._numeric.kind == "impulses":
            raise UndefinedError(
                "With only fixed delays the response is a train of impulses, which has no value "
                "at a single time. Use impulses(until) for their times and sizes, or "
                "cumulative(times) for the count so far."
            )
        values = np.zeros(at.shape) if digits <= 15 else np.full(at.shape, rounded(0, digits))
        if (started := at >= 0).any():
            values[started] = self._values(at[started], digits)
        return values if values.ndim else values.item()

    def _values(self, at: np.ndarray, digits: int) -> Array | list[Real]:
        if self.time == "discrete":
            return self._numeric.steps(np.minimum(at, 1e18).astype(np.int64), digits)
        if digits > 15 and self.kind == "numerical":
            raise UndefinedError("A numerical inversion gives floats only. Leave out digits.")
        if digits > 15:
            return self._numeric.delayed.values(exact_times(at), digits)
        return self._with_errors(at)[0]

    def _with_errors(self, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Expand in the delays as far as that is affordable, and invert numerically beyond."""
        if self.kind == "numerical":
            return self._inversion.values(at)
        delayed, exact = self._numeric.delayed, at >= 0
        values, errors = np.zeros(len(at)), np.zeros(len(at))
        last = delayed.reach(exact_times([at.max(initial=0)])[0], quickly=True)
        if last is not None:
            # A little before the last arrival, so that rounding cannot put an exact time beyond it.
            late = at >= float(last * delayed.tick) * 0.999
            with suppress(UndefinedError):  # the expansion then answers, or says why it cannot
                values[late], errors[late] = self._inversion.values(at[late])
                exact &= ~late | (errors > TOLERANCE * np.abs(values))
        if exact.any():
            values[exact] = delayed.values(exact_times(at[exact]))
            require_finite(at.tolist(), values.tolist())
            errors[exact] = _ROUNDING * np.abs(values[exact])
        return values, errors

    def _times(self, times: object) -> np.ndarray:
        at = read_reals(times, "Times")
        if self.time == "discrete" and (broken := at != np.round(at)).any():
            raise ModelError(f"Discrete time counts whole steps, and {at[broken][0]} is not one.")
        return at

    def _time(self, time: object) -> Fraction:
        at = self._times(time)
        if at.ndim or at < 0:
            raise ModelError(f"This needs one time, of 0 or more, not {time!r:.60}.")
        return exact_times([float(at)])[0]

    @overload
    def cumulative(self, times: float, digits: int = 15) -> Real: ...

    @overload
    def cumulative(self, times: Sequence[float] | Array, digits: int = 15) -> Array: ...

    def cumulative(self, times: float | Sequence[float] | Array, digits: int = 15) -> Real | Array:
        """Return the count that has passed the node by each time, impulses included."""
        return self.accumulated(times, digits)

    @overload
    def error(self, times: float) -> float: ...

    @overload
    def error(self, times: Sequence[float] | Array) -> Array: ...

    def error(self, times: float | Sequence[float] | Array) -> float | Array:
        """Return an estimate of the absolute error in the floats that a call gives."""
        at = self._times(times)
        self._numeric.require_numbers()
        if self.kind in ("numerical", "delayed"):
            errors = self._with_errors(at.ravel())[1].reshape(at.shape)
        else:
            steps = np.abs(at) if self.time == "discrete" else 0  # each adds a rounding
            errors = np.abs(self(at)) * _ROUNDING * (2 + steps)
        return errors if np.ndim(errors) else float(errors)

    def terms(self, count: int) -> list[sympy.Expr]:
        """Return the values at steps 0 to `count` - 1 exactly, whatever the degree."""
        if self.time != "discrete":
            raise UndefinedError("Terms belong to discrete time. Use piecewise(until) instead.")
        count = read_whole(count, "count")
        form = self._formal.require_rational("An exact term", "Call the response for numbers.")
        return exact_terms(form, form.ratio.reduced(), count)

    @cached_property
    def expression(self) -> sympy.Expr:
        """The closed form in ``ln.t``, for t >= 0, with each pair of roots as a damped wave.

        Roots of linear, quadratic and two-term factors are exact, and others are floats. With
        delays and integrators there is a formula for all time only in simple cases; `piecewise`
        always has one up to a given time.
        """
        self._require_free_t()
        if self.time == "discrete" or self.kind in ("rational", "numerical"):
            expansion, poles = self._expansion
            return expansion.in_time(poles)
        formula = self._formal.delayed.for_all_time()
        if formula is None:
            cure = "Use {} for the exact solution up to a time, or {} for the long run."
            raise UndefinedError(
                "Each pass round a delayed loop adds a term, so no one formula holds for all time.",
                advice=Advice(cure, PIECEWISE, MODES),
            )
        return formula

    @cached_property
    def partial_fractions(self) -> sympy.Expr:
        """The transform as terms c z^k / (z - r)^k or c / (s - r)^k (Lewis 1976, eqs. 15, 16)."""
        expansion, poles = self._expansion
        return expansion.fractions(poles)

    def piecewise(self, until: float) -> sympy.Expr:
        """Return the exact solution from time 0 to `until`, as terms that switch on in turn.

        Evaluate it with care, since its terms may cancel; calling the response takes that care.
        """
        self._require_free_t()
        if self.time == "discrete":
            raise UndefinedError("In discrete time the exact solution is given by terms(count).")
        if self.kind == "numerical":
            raise UndefinedError("These random delays have no exact solution. Ask for numbers.")
        return self._formal.delayed.piecewise(self._time(until))

    def modes(self, count: int = 3) -> Modes:
        """Return the long-run form: the `count` leading real roots or pairs, with amplitudes."""
        return leading_modes(self._numeric, count)

    def impulses(self, until: float) -> Impulses:
        """Return the cohorts that arrive all at once, from time 0 to `until` inclusive."""
        if self.time == "discrete":
            raise UndefinedError("Impulses belong to continuous time. Call the response instead.")
        self._numeric.require_numbers()
        return impulses(self._numeric.delayed, self._time(until))

    def bounds(self, start: float = 0) -> ExponentialBounds:
        """Return two exponentials that confine the cumulative count of a train of impulses.

        They hold at all times from `start` on; a later start brings them closer together.
        """
        self._numeric.require_numbers()
        if self._numeric.kind != "impulses":
            raise UndefinedError("Bounds are for a train of impulses. Use modes() instead.")
        return bounds(self._numeric, self._time(start))

    @property
    def kind(self) -> Method:
        """How the response is found.

        "rational": a ratio of polynomials. "series": any other transform in z, or one too large
        to multiply out. "delayed": fixed delays with integrators. "impulses": fixed delays
        alone. "numerical": random delays without a rational transform.
        """
        return self._numeric.kind

    @property
    def transform(self) -> sympy.Expr:
        """The transfer function times the stimulus's transform, with parameters as symbols."""
        return transfer_function(self._net, self.source, self.target) * self._input

    @property
    def time(self) -> Time:
        """Either "discrete" or "continuous"."""
        return self._net.time

    @property
    def time_unit(self) -> str | None:
        """The model's unit of time."""
        return self._net.time_unit

    @property
    def latex_names(self) -> dict[str, str]:
        """How the parameters are typeset."""
        return dict(self._net.latex_names)

    @property
    def notes(self) -> tuple[Note, ...]:
        """What to know when reading the numbers."""
        notes = []
        if self.kind == "numerical":
            text = (
                f"Values come from a numerical inversion, good to {TOLERANCE:g} of the response's "
                "size around that time, and usually far better."
            )
            notes.append(Note(text, Kind.REMARK))
        smooth = self.time == "continuous" and self.kind != "impulses"
        if smooth and not self._numeric.symbols and has_impulses(self._numeric.delayed):
            text = (
                "The response also holds impulses, such as the cohort itself. The values leave "
                "them out, and the cumulative count includes them."
            )
            notes.append(Note(text, Kind.CAUTION))
        return tuple(notes)

    def title(self) -> str:
        """Say in a line what this is the response to."""
        return f"Response of {self.target} to {self.stimulus} at {self.source}"

    def blocks(self) -> list[Block]:
        """Give the transform, and the closed form if it is short enough to read."""
        blocks: list[Block] = [Heading(self.title())]
        blocks.append(Formula(f"Y({self._net.variable})", self.transform))
        formula, notes = self._closed_form()
        if formula is not None and written_size(formula) <= _MOST_SHOWN:
            blocks.append(Formula("y(t)", shortened(formula)))
        elif formula is not None:
            blocks.append(Paragraph("The closed form is too long to print: see the modes."))
        return blocks + note_blocks(notes)

    def to_dict(self) -> dict[str, Any]:
        """Return the transform, the closed form (or None) and the notes, ready for JSON."""
        formula, notes = self._closed_form()
        extra = {"transform": self.transform, "expression": formula, "notes": notes}
        return super().to_dict() | plain(extra)

    def _closed_form(self) -> tuple[sympy.Expr | None, tuple[Note, ...]]:
        notes: tuple[Note, ...] = ()
        try:
            notes = self.notes
            return self.expression, notes
        except LewisnetError as error:
            return None, (Note.of(error), *notes)

    def _require_free_t(self) -> None:
        if t in self._formal.symbols:
            raise ModelError('A parameter is named "t", which is time here. Rename it.')

    @cached_property
    def _numeric(self) -> Transform:
        return Transform(self._net, self._net.entry(self.source), self.target, self._input)

    @cached_property
    def _formal(self) -> Transform:
        return replace(self._numeric, symbolic=True) if self._symbolic else self._numeric

    @cached_property
    def _expansion(self) -> tuple[PartialFractions, list[Pole]]:
        cure = "Call the response for numbers."
        form = self._formal.require_rational("A closed form by partial fractions", cure)
        expansion = PartialFractions(form, form.ratio)
        return expansion, expansion.poles()

    @cached_property
    def _inversion(self) -> LaplaceInversion:
        return LaplaceInversion(self._numeric)

    @cached_property
    def accumulated(self) -> "Response":
        """The cumulative count as a response of its own, with its closed form and its modes."""
        summed = self._input / (s if self.time == "continuous" else 1 - 1 / z)
        label = f"the running total of {self.stimulus}"
        return Response(self.source, self.target, label, self._net, summed, self._symbolic)

    def __getstate__(self) -> dict[str, Any]:
        return {item.name: getattr(self, item.name) for item in fields(self)}
