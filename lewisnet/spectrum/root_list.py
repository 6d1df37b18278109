"""The results of the root finder."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from lewisnet.aliases import Complex, Real, Time
from lewisnet.display import Block, Cell, Heading, Paragraph, Result, Table, note_blocks
from lewisnet.notes import Note

Region = tuple[float, float, float, float]
"""A rectangle of the complex plane: (re_min, re_max, im_min, im_max)."""


@dataclass(frozen=True)
class Root:
    """One mode: a part of the population that grows or fades at one rate, perhaps as a wave.

    Above 15 digits the numbers are mpmath's.

    Attributes
    ----------
    value : complex
        z in discrete time, s in continuous time.
    multiplicity : int
        How many times the root is repeated.
    error : float
        The true root is within this distance of `value`.
    period : float or None
        Of the wave, in time units; None for a mode that does not oscillate.
    damping : float or None
        Relative to growth, as in Lewis (1977): λ/|z| in discrete time, r - Re s in continuous
        time. None if there is no growth rate.
    hidden : bool
        Whether it cancels from every node's response to a newborn cohort.
    """

    value: Complex
    multiplicity: int
    error: Real
    period: Real | None
    damping: Real | None
    hidden: bool


@dataclass(frozen=True)
class Roots(Result, Sequence[Root]):
    """A sequence of roots.

    Attributes
    ----------
    certified : bool
        Whether ball arithmetic has proved each enclosure, and that no root in `region` was
        missed. If not, `notes` says why.
    region : (re_min, re_max, im_min, im_max)
        A rectangle in the plane of `Root.value`. It holds just these roots, unless a note gives
        the number of those that `count` left out, as it may in discrete time or in a given
        region.
    inner_radius : float
        In discrete time, the region leaves out the roots with |z| below this. It is usually 0.
    """

    roots: tuple[Root, ...]
    certified: bool
    region: Region
    time: Time
    notes: tuple[Note, ...] = ()
    _digits: int = 15
    _leading: bool = False
    inner_radius: float = 0.0

    @property
    def are_leading(self) -> bool:
        """Is it proved that no root which is left out grows faster than one that is listed?"""
        return self._leading

    @overload
    def __getitem__(self, index: int) -> Root: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Root]: ...
    def __getitem__(self, index: int | slice) -> Root | Sequence[Root]:
        return self.roots[index]

    def __len__(self) -> int:
        return len(self.roots)

    def blocks(self) -> list[Block]:
        """Tabulate the roots, and state the certificate."""
        region = "Re {:.6g} to {:.6g}, Im {:.6g} to {:.6g}".format(*self.region)
        if self.inner_radius:
            region += f", |z| ≥ {self.inner_radius:.6g}"
        verdict = f"Not certified. The region searched is {region}."
        if self.certified:
            verdict = "Certified: each enclosure is proved, and so is the count in the region "
            verdict += f"{region}."
        body = self._table() if self.roots else Paragraph("There are none.")
        return [Heading("Roots"), body, Paragraph(verdict), *note_blocks(self.notes)]

    def _table(self) -> Table:
        """Return a row for each root. Multiplicity and Hidden appear only if some root has them."""
        variable, damping = ("z", "λ/|z|") if self.time == "discrete" else ("s", "r - Re s")
        columns: dict[str, list[Cell]] = {variable: [root.value for root in self.roots]}
        if any(root.multiplicity > 1 for root in self.roots):
            columns["Multiplicity"] = [root.multiplicity for root in self.roots]
        columns["Error"] = [_rounded_up(root.error) for root in self.roots]
        columns["Period"] = ["" if root.period is None else root.period for root in self.roots]
        columns[f"Damping {damping}"] = [root.damping for root in self.roots]
        if any(root.hidden for root in self.roots):
            columns["Hidden"] = [root.hidden for root in self.roots]
        rows = list(zip(*columns.values(), strict=True))
        return Table(list(columns), rows, self._digits if self._digits > 15 else 9)


def _rounded_up(error: Real) -> float | str:
    """Show a bound as the next power of ten, so that rounding never understates it."""
    import mpmath  # late, so that the eigenvalues of a numeric matrix need not load it

    if not error:
        return 0
    text = f"1e{int(mpmath.ceil(mpmath.log10(error)))}"
    return float(text) if isinstance(error, float) else text
