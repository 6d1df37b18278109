"""Percentile intervals from random draws of the parameters."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import sympy

from lewisnet.aliases import Array
from lewisnet.analyses.intervals.arrays import Columns, admissible
from lewisnet.analyses.intervals.bootstrap import resampled
from lewisnet.analyses.intervals.result import Method, Uncertainty
from lewisnet.analyses.intervals.sampling import choose_families, sampled
from lewisnet.analyses.intervals.target import Target
from lewisnet.demography.sensitivity.delta_method import Pairs
from lewisnet.demography.sensitivity.whole_steps import delay_notes
from lewisnet.display import Table
from lewisnet.errors import Advice, Kind, LimitError, ModelError, Option, UndefinedError
from lewisnet.jobs import progress_bar
from lewisnet.model.base import Model
from lewisnet.model.network import as_network
from lewisnet.notes import Note, listed

MAX_DRAWN = 50_000_000
"""The most values of parameters that are held at once: draws times parameters."""

RANK_ROUNDING = 1e-9
"""A level such as 0.95 is not exact in floats, and must not cost a whole rank for that."""

_MOST_ROUNDS = 20
_MANY_REPLACED = 0.05
"""Replacing more than this share of the draws changes their distribution too much to ignore."""

_USE_DELTA = Advice("Use {}.", Option("method", "delta"))


class Draws:
    """Random values of a model's parameters.

    The bootstrap estimates again whatever came from the records and has been left as it was.
    Any other parameter with a standard error is sampled.
    """

    def __init__(
        self,
        model: Model,
        method: Method,
        errors: Mapping[str, sympy.Expr],
        correlations: Callable[[], Pairs],
        distributions: Mapping[str, str],
        samples: int,
        seed: int,
    ) -> None:
        self.model, self.method, self.samples, self.seed = model, method, samples, seed
        self.notes: list[Note] = []
        self._errors = {name: float(error) for name, error in errors.items()}
        self._resampled = self._from_records() if method == "bootstrap" else {}
        self._errors = {name: error for name, error in self._errors.items() if error}
        if samples * (len(self._errors) + len(self._resampled)) > MAX_DRAWN:
            raise LimitError(f"That is more than {MAX_DRAWN:,} values to draw. Use fewer samples.")
        for name in distributions:
            model.require_parameter(name)
            if name not in self._errors:
                raise ModelError(
                    f'"{name}" is not sampled from a standard error, so it takes no distribution.'
                )
        self._require_continuous()
        self.families, cautions = choose_families(model, self._errors, distributions)
        self.notes += cautions
        values: Any = model.parameters
        self._laws = {n: (float(values[n]), x, self.families[n]) for n, x in self._errors.items()}
        self._correlated = correlations() if self._errors else {}
        self.columns = self._admissible_draws(np.random.default_rng(seed))

    def _from_records(self) -> dict[str, int]:
        """Return the parameters to resample, with their rows. They are not sampled as well."""
        model, records = self.model, self.model.records
        assert records is not None
        rows, changed, own = {}, [], records.standard_errors()
        for row, (name, estimate) in enumerate(records.estimates.items()):
            value = model.parameters.get(name)
            if value is None or not math.isclose(self._errors.get(name, -1), own[name]):
                continue
            del self._errors[name]
            if math.isclose(value, estimate):
                rows[name] = row
            else:
                changed.append(name)
        if changed:
            text = f"Held fixed, since they no longer have the records' values: {listed(changed)}."
            self.notes.append(Note(text, Kind.CAUTION))
        return rows

    def _require_continuous(self) -> None:
        if self.model.kind == "network" and not self.model.crowded:
            for name in self._errors:
                if delay_notes(as_network(self.model), [sympy.Symbol(name)]):
                    raise ModelError(
                        f'"{name}" is a whole number of steps, so it cannot be drawn at random.',
                        place=self.model.label,
                        advice=_USE_DELTA,
                    )

    def _draw(self, count: int, random: np.random.Generator) -> Array:
        rows = [np.empty((0, count))]
        if self._resampled:
            assert self.model.records is not None
            rows.append(resampled(self.model.records, count, random)[[*self._resampled.values()]])
        if self._errors:
            rows.append(sampled(self._laws, self._correlated, count, random))
        return np.concatenate(rows)

    def _admissible_draws(self, random: np.random.Generator) -> Columns:
        names = [*self._resampled, *self._errors]
        if not names:
            return {}
        records = self.model.records
        # A resample of the records alone is as valid as they are.
        checked = self._errors or (records and len(self._resampled) < len(records.ratios))
        kept, count, empty, invalid = [], 0, 0, 0
        for _ in range(_MOST_ROUNDS):
            drawn = self._draw(self.samples, random)
            good = ~np.isnan(drawn).any(axis=0)
            empty += int((~good).sum())
            if checked:
                valid = admissible(self.model, dict(zip(names, drawn, strict=True)))
                invalid, good = invalid + int((good & ~valid).sum()), good & valid
            kept.append(drawn if good.all() else drawn[:, good])
            if (count := count + int(good.sum())) >= self.samples:
                break
        total = len(kept) * self.samples
        reasons = {
            "had nobody from whom to estimate some rate": empty / total,
            "made a rate negative, or a stage's survival more than 1": invalid / total,
        }
        for reason, share in reasons.items():
            if share and count < self.samples and share == max(reasons.values()):
                raise UndefinedError(
                    f"{share:.0%} of the draws {reason}.", place=self.model.label, advice=_USE_DELTA
                )
            if share:
                text = f"{_percent(share)} of the draws {reason}, and were replaced."
                doubt = " The interval is only a rough guide." if share > _MANY_REPLACED else ""
                self.notes.append(Note(text + doubt, Kind.CAUTION if doubt else Kind.REMARK))
        return dict(zip(names, np.concatenate(kept, axis=1)[:, : self.samples], strict=True))

    def explanation(self) -> str:
        """Return a sentence on how the interval was found."""
        source = f"{self.samples:,} draws of the parameters from their standard errors"
        if self.method == "bootstrap" and self.model.records:
            individuals = self.model.records.individuals
            source = f"{self.samples:,} bootstrap resamples of {individuals:,} individuals"
        return f"Percentiles of {source}, with the seed {self.seed} (numpy {np.__version__})."

    def uncertainty(self, target: Target, level: float, progress: bool | None) -> Uncertainty:
        """Return the percentile interval of a quantity."""
        value = target.value()
        found = np.full(self.samples, value)
        if self.columns:
            with progress_bar(self.samples, "draws", progress) as bar:
                found = target.values(self.columns, bar.update)
        undefined = np.isnan(found)
        interval = _percentiles(found, level)
        notes = [*self.notes]
        if undefined.any():
            reason = target.failure.reason if target.failure else "it cannot be computed reliably."
            text = f"is undefined in {_percent(undefined.mean())} of the draws: {reason}"
            if interval is None:
                raise UndefinedError(
                    f"{target.title} has no {100 * level:g}% interval, as it {text}",
                    place=self.model.label,
                )
            text += (
                " They count as beyond both ends of the interval, and not in the standard error."
            )
            notes.append(Note(f"The quantity {text}", Kind.CAUTION))
        assert interval is not None
        rows = [(sympy.Symbol(name), *law) for name, law in self._laws.items()]
        return Uncertainty(
            target.name,
            value,
            float(np.std(found[~undefined] - value, ddof=1)),
            {},
            interval,
            level,
            self.method,
            self.samples,
            self.seed,
            dict(self.families),
            tuple(notes),
            dict(self.model.latex_names),
            target.title,
            self.explanation(),
            Table(("Parameter", "Value", "Standard error", "Drawn from"), rows) if rows else None,
            _draws=np.ma.MaskedArray(found, undefined, fill_value=np.nan),
            numpy_version=np.__version__,
        )


def _percentiles(values: Array, level: float) -> tuple[float, float] | None:
    """Return an interval that holds wherever the undefined values lie, if there is one."""
    known = np.sort(values[~np.isnan(values)])
    # The q quantile of n draws has the rank (n + 1) q, counted from 1. Each undefined draw might
    # lie below it, and so takes one place off.
    rank = (len(values) + 1) * (1 - level) / 2 - 1 - (len(values) - len(known))
    if rank < -RANK_ROUNDING:
        return None
    low, high = np.interp([rank, len(known) - 1 - rank], np.arange(len(known)), known).tolist()
    return low, high


def _percent(share: float) -> str:
    return f"{float(f'{100 * share:.2g}'):g}%"


def exact_rate_notes(model: Model) -> Iterator[Note]:
    """Warn of estimates in which the records show no variation."""
    errors, sizes = model.standard_errors, model.sample_sizes
    if same := [f"{name} (n = {n:g})" for name, n in sizes.items() if errors.get(name) == 0]:
        yield Note(
            f"The records show no variation in {listed(same)}, so the interval takes "
            f"{'them' if len(same) > 1 else 'it'} to be exact, and is too narrow if n is small.",
            Kind.CAUTION,
        )
