"""Arrangements of a life cycle's nodes: in a row, on a ring, round a hub, or by distance.

Nodes are numbered in the order of the life cycle. Points and sizes are complex numbers, as in
`edges`.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import networkx as nx
import numpy as np

from lewisnet.render.diagram.edges import Array, clearance

Edges = Sequence[tuple[int, int, bool]]

_SHORTEST_EDGE = 40.0
_MARGIN = 22.0

_LEAST_DISTANCE = 1e-9
"""Keeps a node's distance from itself from dividing by 0."""
_TIE_BREAK = 1e-6
"""A ring has no long axis. This keeps rounding from choosing one."""


def arrangements(
    sizes: Array, edges: Edges, labels: Sequence[complex], frame: complex, spread: float
) -> Iterator[tuple[float, Array]]:
    """Yield a handicap and the nodes' centres, for each arrangement that fits the frame.

    The handicap favours the row, which is how ecologists draw life cycles. `spread`
    lengthens the edges.
    """
    count = len(sizes)
    row = _row(sizes, edges, labels, frame.real, spread)
    if row is not None:
        yield 0.0, row
    if count < 3:
        return
    widths = [label.real for label in labels] or [0.0]
    pitch = spread * (2 * sizes.real.mean() + max(1.3 * _SHORTEST_EDGE, 14 + 2 * np.mean(widths)))
    room = frame - complex(sizes.real.max() + _MARGIN, sizes.imag.max() + _MARGIN)
    ring = _ring(count, pitch, room)
    options = [(7.0, ring)]
    if count > 3:
        options.append((9.0, _by_distance(ring, edges, 1.15 * pitch, room)))
    if count > 4:
        options.append((9.0, _fan(count, edges, pitch, room)))
    if count > 6:
        options.append((8.0, _folded_rows(count, pitch, room)))
    for handicap, centres in options:
        centres = _centred(centres)
        gaps = clearance(centres[:, None] - centres, sizes[:, None] + sizes)
        if gaps[np.triu_indices(count, 1)].min() > 14:
            yield handicap * len(edges), centres


def enlargements(given: Array, sizes: Array, frame: complex) -> Iterator[tuple[float, Array]]:
    """Yield the user's own arrangement at several scales, from one that just parts the boxes."""
    centres = _centred(given * 1000 / (abs(given - given[0]).max() or 1))
    pairs = np.triu_indices(len(sizes), 1)
    offsets, widths = (centres[:, None] - centres)[pairs], (sizes[:, None] + sizes)[pairs]
    widest = 3 * abs(frame) / 1000  # beyond this the picture is too small to read
    scales = np.geomspace(widest / 300, widest, 120)
    apart = [x for x in scales if clearance(x * offsets, widths).min(initial=np.inf) > 24]
    for step, scale in enumerate(apart[:21:4]):
        yield 1.5 * step, scale * centres


def _centred(centres: Array) -> Array:
    x, y = centres.real, centres.imag
    return (centres - complex(x.max() + x.min(), y.max() + y.min()) / 2).round(3)


def _row(
    sizes: Array, edges: Edges, labels: Sequence[complex], room: float, spread: float
) -> Array | None:
    gaps = np.full(len(sizes) - 1, 0.7 * _SHORTEST_EDGE)
    loops = np.zeros(len(sizes))
    for (source, target, _), label in zip(edges, labels, strict=True):
        if abs(source - target) == 1:
            left = min(source, target)
            gaps[left] = max(gaps[left], 2 * label.real + 12)
        elif source == target:
            loops[source] = max(loops[source], label.real)
    steps = np.maximum(sizes.real[:-1] + gaps + sizes.real[1:], loops[:-1] + loops[1:] + 8)
    spare = 2 * room - steps.sum() - np.maximum(sizes.real, loops)[[0, -1]].sum()
    if spare < 0 and len(sizes) > 2:
        return None
    steps += np.clip(spare / max(len(steps), 1), 0, 24 * spread**3)
    return _centred(np.concatenate([[0j], steps.cumsum()]))


def _on_ellipse(axes: complex, shares: Array) -> Array:
    """Return the points at given shares of an ellipse's length, clockwise from its left end."""
    angles = np.linspace(np.pi, -np.pi, 361)
    outline = axes.real * np.cos(angles) + 1j * axes.imag * np.sin(angles)
    lengths = np.concatenate([[0], np.abs(np.diff(outline)).cumsum()])
    return np.interp(shares, lengths / lengths[-1], outline)


def _axes(radius: float, room: complex) -> complex:
    """Return a wide ellipse about as long as a circle, taller if the page is too narrow."""
    width = min(1.25 * radius, room.real)
    return complex(width, min(2.05 * radius - width, room.imag))


def _ring(count: int, pitch: float, room: complex) -> Array:
    radius = 1.1 * pitch / (2 * math.sin(math.pi / count))
    return _on_ellipse(_axes(radius, room), np.arange(count) / count)


def _fan(count: int, edges: Edges, pitch: float, room: complex) -> Array:
    """Put the busiest node, usually the newborn, at the centre of an arc of the others."""
    degrees = Counter(node for edge in edges if edge[0] != edge[1] for node in edge[:2])
    hub = max(range(count), key=lambda node: degrees[node])
    share = 0.5 if count <= 8 else 1 - 1 / (count - 1)
    radius = max(1.3 * pitch, 0.9 * pitch * (count - 2) / (2 * math.pi * share))
    arc = _on_ellipse(_axes(radius, room), np.linspace(0, share, count - 1))
    return np.roll(np.concatenate([[0j], arc]), hub)


def _folded_rows(count: int, pitch: float, room: complex) -> Array:
    """Run to the right and back again, as often as the width demands."""
    rows = max(2, math.ceil(count / (1 + int(2 * room.real / (0.8 * pitch)))))
    columns = math.ceil(count / rows)
    row, column = np.divmod(np.arange(count), columns)
    column = np.where(row % 2, columns - 1 - column, column)
    across = min(pitch, 2 * room.real / max(columns - 1, 1))
    return across * column - 1j * min(pitch, 2 * room.imag / (rows - 1)) * row


def _by_distance(start: Array, edges: Edges, pitch: float, room: complex) -> Array:
    """Make distances on the page like those in the graph, by stress majorisation."""
    count = len(start)
    graph = nx.empty_graph(count)
    graph.add_edges_from(edge[:2] for edge in edges)
    wanted = nx.floyd_warshall_numpy(graph)
    wanted[np.isinf(wanted)] = wanted[np.isfinite(wanted)].max() + 1
    weights = (1 - np.eye(count)) / np.maximum(wanted, 1) ** 2
    solver = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights)
    centres = start / pitch
    for _ in range(80):
        offsets = centres[:, None] - centres
        directions = offsets / (np.abs(offsets) + _LEAST_DISTANCE)
        # Each round lowers the stress, Σ weight × (distance - wanted)².
        centres = solver @ (weights * wanted * directions).sum(axis=1)
    # The long axis lies across the page, with the first node at the left.
    centres = centres * np.exp(-0.5j * np.angle((centres**2).sum() + _TIE_BREAK))
    centres = _centred(pitch * (-centres if centres[0].real > 0 else centres))
    across = min(1.1, room.real / max(centres.real.max(), 1))
    up = min(max(1, 1 / across), room.imag / max(centres.imag.max(), 1))
    return across * centres.real + 1j * up * centres.imag
