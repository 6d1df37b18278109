"""Searching outwards from a start, and going on where one equilibrium gives way to another.

`paths` follows an equilibrium, and `path_search` finds the changes on the way. An equilibrium may
end, or be invaded. A new one is then sought just beyond, and is followed back to that value as
well as onwards, so that no gap is left. What was searched, and what proved, is kept as stretches.
"""

import math
from collections.abc import Iterator
from functools import partial
from typing import cast

from lewisnet.bifurcation.families import ModelFamily
from lewisnet.bifurcation.path_search import Bifurcation, Change, PathSearch, Sample, Stretch
from lewisnet.bifurcation.paths import MARGIN, Path
from lewisnet.bifurcation.starts import first_of, spread
from lewisnet.errors import Kind, LewisnetError, LimitError, ModelError, UndefinedError
from lewisnet.notes import Note, or_none

MAX_WHOLE_VALUES = 200

_MOST_EQUILIBRIA = 8
_JUST_BEYOND = 1e-3  # of a step: far enough from an ending for the next equilibrium to be found
_FAR_TRIES = 8  # values from an ending to the end of the range
_ADJOINS = 0.02  # the relative change in sizes that a move of `_JUST_BEYOND` could explain


class RangeSearch:
    """The search of one range. With `others`, it takes up an equilibrium where the last ends.

    If it `may_stop`, any refusal to count ends the way with a note, and is not raised.

    Attributes
    ----------
    stretches : the parts of the range that were searched.
    lost : whether an equilibrium could not be followed, for no known reason.
    """

    def __init__(self, family: ModelFamily, others: bool, may_stop: bool = False) -> None:
        if not (family.explicit or family.whole):  # exact counts are not misled by such a wave
            family.require_no_neutral_wave()
        self.may_stop = may_stop
        self.others, self.name, self.linear = others, family.names[0], family.linear
        self.low, self.high = family.ranges[self.name]
        self.stretches: list[Stretch] = []
        self.notes: list[Note] = []
        self.lost = False
        self._taken, self._limits = 1, [self.low, self.high]
        self._first = PathSearch(family, self.stretches)
        self.start = self._origin(self._first)

    def _origin(self, search: PathSearch) -> Sample:
        """Start a little way in, as a model's own value may lie just on a boundary."""
        point, moved = search.family.start, None
        if not search.family.whole:
            inwards = math.copysign(MARGIN, self.low + self.high - 2 * point[0])
            moved = search.steps.step(point, point[0] + inwards * search.steps.stride(point[0]))
        return search.sample(point if moved is None else moved)

    def towards(self, end: float) -> Iterator[Change]:
        """Yield the changes from the start to one end of the range."""
        if not self._first.family.whole:
            return self._onward(self._first, end, resume=True)
        first = round(self.start.value)
        if end > first:
            values = range(first + 1, math.floor(end) + 1)
        else:
            values = range(first - 1, math.ceil(end) - 1, -1)
        if self.others and len(values) > MAX_WHOLE_VALUES:
            raise LimitError(
                f"{self.name} takes whole values, each of which is tried, and the limit is "
                f"{MAX_WHOLE_VALUES} each way. Give a shorter range."
            )
        return self._whole(self._first, values[:MAX_WHOLE_VALUES])

    def _whole(self, search: PathSearch, values: range) -> Iterator[Change]:
        """Try whole values, and take up another equilibrium where one ends or is invaded."""
        for change in search.whole_changes(values):
            yield change
            if self.linear or not (self.others and change.is_invasion(values.step > 0)):
                continue
            family, value = search.family, round(change.value)
            other = or_none(partial(first_of, family.model, family.ranges, [(value,)]))
            if other and other.count(other.start).unstable == 0:
                text = f"From {self.name} = {value} the search follows another equilibrium."
                self.notes.append(Note(text, Kind.SCOPE))
                rest = values[values.index(value) + 1 :]
                yield from self._whole(PathSearch(other, self.stretches), rest)
                return

    def _onward(self, search: PathSearch, end: float, resume: bool) -> Iterator[Change]:
        """Yield the changes on one equilibrium and, if `resume`, on those that take over."""
        family, origin = search.family, self._origin(search)
        # There is no way to go, if the start is at the end or has been nudged past it.
        if (end - origin.value) * (end - family.start[0]) <= 0 or end == family.start[0]:
            return
        path, rising = search.steps.follow(origin.point, end), end > origin.value
        for change in self._until_refused(search, path, end):
            yield change
            if change.is_invasion(rising) and resume and self.others:
                other = self._beyond(change.value, end, far=False)
                if other and other.count(other.start).unstable == 0:
                    yield from self._resumed(other, change.value, change.value, end)
                    return
        if search.reached == path.points[-1, 0]:
            yield from self._ending(search, path, end, resume)

    def _until_refused(self, search: PathSearch, path: Path, end: float) -> Iterator[Change]:
        """End the way where the model turns invalid, or its roots defy a count at the very end."""
        first = len(self.stretches)
        try:
            yield from search.changes(path.points)
        except LewisnetError as error:
            left = abs(path.points[-1, 0] - search.reached) / search.steps.stride(search.reached)
            if not (self.may_stop or error.kind == Kind.INVALID or left < 2):
                raise
            self.stop(search.reached, end, first, f"The search stopped: {error.reason}")

    def stop(self, value: float, end: float, first: int, reason: str) -> None:
        """Give up the way from a value to `end`, and cut short the stretches from `first` on."""
        low, high = (-math.inf, value) if end > value else (value, math.inf)
        cut = (Stretch(max(a, low), min(b, high), sure) for a, b, sure in self.stretches[first:])
        self.stretches[first:] = [x for x in cut if x.low <= x.high]
        self.stretches.append(Stretch(value, value, False))
        self.notes.append(Note(reason, Kind.CAUTION))

    def _ending(self, search: PathSearch, path: Path, end: float, resume: bool) -> Iterator[Change]:
        """Yield the end of an equilibrium, and then what happens to the one that takes over."""
        family, value = search.family, float(path.end[0])
        # An end just where the range ends, as at a rate of 0, is no switch within the range.
        room = abs(end - value) > 2 * MARGIN * search.steps.stride(value)
        if path.ending is None or (not room and (self.others or path.ending == "lost")):
            return
        self._limits.append(search.steps.rounded(value, 10))
        # Past a ceiling, such as a min or max, the same population goes on under another formula.
        at_ceiling, other = path.ending == "border-collision", None
        if room and resume and (self.others or at_ceiling):
            other = self._beyond(value, end, far=self.others)
        if path.ending == "lost":
            self.lost |= not family.linear
            why = "the model is invalid" if family.linear else "the equilibrium was lost"
            self.notes.append(Note(f"{self._past(value, end)} {why}.", Kind.SCOPE))
        else:
            yield from _change_at_end(search, path, other, rising=end > path.points[0, 0])
        if other is not None:
            # The equilibrium to which a fold jumps reaches back under the first: hysteresis.
            back = self.low + self.high - end if path.ending == "fold" else value
            yield from self._resumed(other, value, min(max(back, self.low), self.high), end)
        elif room and resume and self.others and not family.linear:
            text = f"{self._past(value, end)} no equilibrium was found, at the values tried."
            self.notes.append(Note(text, Kind.SCOPE))

    def _past(self, value: float, end: float) -> str:
        return f"{'Above' if end > value else 'Below'} {self.name} = {value:.8g}"

    def _beyond(self, value: float, end: float, far: bool) -> ModelFamily | None:
        """Return an equilibrium just past a value or, with `far`, anywhere on to the end."""
        if self.linear:
            return None
        if self._taken >= _MOST_EQUILIBRIA:
            self.lost = True
            return None
        step = min(_JUST_BEYOND * self._first.steps.stride(value), abs(end - value) / 2)
        tries = [value + math.copysign(step, end - value)]
        if far:
            tries += spread(value, end, _FAR_TRIES)[1:]
        family = self._first.family
        try:
            return first_of(family.model, family.ranges, [(x,) for x in tries])
        except (UndefinedError, ModelError):
            return None

    def _resumed(
        self, other: ModelFamily, value: float, back: float, end: float
    ) -> Iterator[Change]:
        """Search the equilibrium that takes over at `value`: to `back`, and then on to `end`."""
        self._taken += 1
        text = f"{self._past(value, end)} the search follows another equilibrium."
        self.notes.append(Note(text, Kind.SCOPE))
        search = PathSearch(other, self.stretches)
        if self.others:
            yield from self._onward(search, back, resume=False)
        yield from self._onward(search, end, resume=True)

    def covered(self) -> tuple[float, float]:
        """Return the least and the greatest value that was searched."""
        ends = [self.start.value, *(x for low, high, _ in self.stretches for x in (low, high))]
        return self._without_margin(min(ends)), self._without_margin(max(ends))

    def unproved(self) -> tuple[tuple[float, float], ...]:
        """Return the parts of the range in which a crossing may have been missed."""
        parts: list[tuple[float, float]] = []
        for stretch in sorted(x for x in self.stretches if not x.proved and x.low < x.high):
            low, high = map(self._without_margin, stretch[:2])
            if parts and low <= parts[-1][1]:
                low, high = parts[-1][0], max(high, parts.pop()[1])
            parts.append((low, high))
        return tuple(parts)

    def _without_margin(self, value: float) -> float:
        """Return the limit that a search stopped just short of, or else the value itself."""
        steps = self._first.steps
        near = (x for x in self._limits if abs(value - x) < 3 * MARGIN * steps.stride(x))
        return next(near, value)


def _change_at_end(
    search: PathSearch, path: Path, other: ModelFamily | None, rising: bool
) -> Iterator[Change]:
    """Yield the end of a path, unless `other` goes on from a ceiling with the same count."""
    at_ceiling = path.ending == "border-collision"
    here, there = search.sample(path.points[-1]).roots, None
    if at_ceiling and other and _adjoins(search.family, path, other):
        there = other.count(other.start)
    if there is None or there.unstable != here.unstable:
        below, above = (here, there) if rising else (there, here)
        frequency = None if at_ceiling else 0.0  # at a fold or an extinction a real root is at 0
        kind = cast(Bifurcation, path.ending)
        yield Change(search.family, path.end, kind, frequency, below, above)


def _adjoins(family: ModelFamily, path: Path, other: ModelFamily) -> bool:
    """Is the other equilibrium the same one, carried on past a corner?"""
    sizes, others = family.sizes(path.end), other.sizes(other.start)
    return all(abs(others.get(name, 0) - x) <= _ADJOINS * abs(x) for name, x in sizes.items())
