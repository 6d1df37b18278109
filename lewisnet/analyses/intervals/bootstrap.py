"""Parameters estimated again from individuals that are drawn with replacement."""

import numpy as np

from lewisnet.aliases import Array
from lewisnet.model.data.records import Records

_COMMON = 30
"""From about this many individuals, one binomial draw for their history is the cheaper way."""

_CELLS = 2**17
"""The numbers that are summed at once: few enough to stay in the processor's cache."""


def resampled(records: Records, count: int, random: np.random.Generator) -> Array:
    """Return the estimates from `count` resamples, with a row for each parameter.

    A rate for which a resample has nobody at risk is NaN. But where that is because another rate
    is 0, as with growth in a stage that nobody survived, the rate has no effect, and keeps its
    estimate.
    """
    totals = _totals(records, count, random)
    tops, bottoms = records.columns
    with np.errstate(all="ignore"):
        rates = totals[tops] / totals[bottoms]
    for row, bottom, estimate in zip(rates, bottoms, records.estimates.values(), strict=True):
        row[totals[bottom] == 0] = float(estimate) if bottom in tops else np.nan
    return rates


def _totals(records: Records, count: int, random: np.random.Generator) -> Array:
    """Return the tallies of each resample. The numbers with each history are multinomial."""
    common = records.counts >= _COMMON
    rare = np.repeat(records.table[~common], records.counts[~common], axis=0)
    groups = np.append(records.counts[common], len(rare))
    drawn = random.multinomial(records.individuals, groups / groups.sum(), count).T
    totals = records.table[common].T @ drawn[:-1].astype(float)
    if len(rare) and drawn[-1].any():
        _add_picks(totals, rare, drawn[-1], random)
    return totals


def _add_picks(totals: Array, rows: Array, sizes: np.ndarray, random: np.random.Generator) -> None:
    """Add to each column of `totals` the sum of so many `rows`, picked with replacement."""
    most = sizes.max() * rows.max(axis=0)
    if (rows % 1).any() or most.max() >= 2**53:
        totals += _sums(rows, sizes, random)
        return
    # Whole numbers go side by side in 64-bit words, so that one addition sums several tallies.
    fields, word, shift = [], 0, 0
    for bits in (int(x).bit_length() for x in most):
        word, shift = (word, shift) if shift + bits < 64 else (word + 1, 0)
        fields.append((word, shift, 2**bits - 1))
        shift += bits
    packed = np.zeros((len(rows), word + 1), np.int64)
    for column, (word, shift, _) in zip(rows.T, fields, strict=True):
        packed[:, word] += column.astype(np.int64) << shift
    sums = _sums(packed, sizes, random)
    for total, (word, shift, mask) in zip(totals, fields, strict=True):
        total += sums[word] >> shift & mask


def _sums(rows: np.ndarray, sizes: np.ndarray, random: np.random.Generator) -> np.ndarray:
    nobody, kind = len(rows), np.uint16 if len(rows) < 2**12 else np.int64
    rows = np.vstack([rows, np.zeros_like(rows[0])])
    sums = np.empty((rows.shape[1], len(sizes)), rows.dtype)
    # Samples of like size go together, so that few of a block's picks are spare.
    order, step = np.argsort(sizes, kind="stable"), max(1, _CELLS // rows.size)
    for start in range(0, len(sizes), step):
        chosen = order[start : start + step]
        least, most = sizes[chosen[0]], sizes[chosen[-1]]
        picks = random.integers(nobody, size=(most, len(chosen)), dtype=kind)
        picks[least:][np.arange(least, most)[:, None] >= sizes[chosen]] = nobody
        sums[:, chosen] = rows.take(picks, axis=0).sum(axis=0).T
    return sums
