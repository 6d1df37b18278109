"""An SEIR model in age groups, from its equations to the whole report."""

import numpy as np
import sympy
from bench_epidemic import PATTERNS, contacts
from harness import Row, best_time
from scipy.optimize import fsolve

import lewisnet as ln

VALUES = {"b": 0.05, "k": 0.25, "g": 0.2, "m": 0.01, "L": 10}


def rates(size: int, pattern: str, closed: bool) -> dict[str, str]:
    """Return each variable's derivative. In a closed population the births match the deaths."""
    found = {}
    scale = 2 if pattern == "proportionate" else 1  # or R0 would be 0.99 in 16 groups
    for i, row in enumerate(scale * contacts(size, pattern)):
        force = " + ".join(f"{rate}*I{j}/N{j}" for j, rate in enumerate(row))
        found |= {
            f"S{i}": f"{f'm*N{i}' if closed else 'L'} - b*S{i}*({force}) - m*S{i}",
            f"E{i}": f"b*S{i}*({force}) - (k + m)*E{i}",
            f"I{i}": f"k*E{i} - (g + m)*I{i}",
            f"R{i}": f"g*I{i} - m*R{i}",
        }
    return found


def ours(equations: dict[str, str]) -> tuple[float, float]:
    groups = range(len(equations) // 4)
    lines = [f"{name}' = {rate}" for name, rate in equations.items()]
    lines += [f"N{i} = S{i} + E{i} + I{i} + R{i}" for i in groups]
    net = ln.from_equations(
        "\n".join(lines),
        parameters=VALUES,
        initial={f"S{i}": 1000 for i in groups},
        infected=[f"{kind}{i}" for kind in "EI" for i in groups],
    )
    report = ln.analyze(net)
    assert str(report) and report.equilibrium.stable
    return report.net_reproductive_rate, report.equilibrium.sizes["I0"]


def by_hand(equations: dict[str, str]) -> tuple[float, float]:
    """Find R0, r, the endemic equilibrium and its stability, with the values put in first."""
    count = len(equations) // 4
    sizes = sympy.symbols(list(equations))
    names = dict(zip(equations, sizes, strict=True)) | VALUES
    names |= {f"N{i}": sum(sizes[4 * i : 4 * i + 4]) for i in range(count)}
    field = sympy.Matrix([sympy.sympify(rate, names) for rate in equations.values()])
    slopes = sympy.lambdify([sizes], field.jacobian(sizes))
    change = sympy.lambdify([sizes], list(field))
    infected = np.flatnonzero(np.tile([0, 1, 1, 0], count))
    block = slopes(np.tile([1000.0, 0, 0, 0], count))[np.ix_(infected, infected)]
    new = np.zeros_like(block)
    new[::2, 1::2] = block[::2, 1::2]
    r0 = np.linalg.eigvals(new @ np.linalg.inv(new - block)).real.max()
    assert np.linalg.eigvals(block).real.max() > 0
    endemic = fsolve(change, np.tile([400.0, 25, 25, 550], count), fprime=slopes)
    np.linalg.eigvals(slopes(endemic))
    return r0, endemic[2]


def run() -> list[Row]:
    rows = []
    for pattern, closed in zip(PATTERNS, (False, True, False), strict=True):
        small, large = rates(16, pattern, closed), rates(48, pattern, closed)
        # By hand, a closed population's equilibrium is any point of a line.
        compared = slice(1 if closed else 2)
        assert np.allclose(ours(small)[compared], by_hand(small)[compared])
        time, peer = (best_time(task, small.copy, repeat=2) for task in (ours, by_hand))
        kind = f"{pattern}, {'closed' if closed else 'open'}"
        rows += [
            Row(f"Report on 16 groups from equations, {kind}, against by hand", time, peer, 2),
            Row(
                f"The same on 48 groups, {kind}, against 16",
                best_time(ours, large.copy, 1),
                time,
                12,
            ),
        ]
    return rows
