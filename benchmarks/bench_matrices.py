"""Building 362 published matrices and finding λ, w, v, sensitivities and elasticities."""

import contextlib
import json
import warnings

from harness import Row, best_times, reference_file

import lewisnet as ln


def ours(records):
    reports = ln.analyze_many([ln.MatrixModel(record["A"]) for record in records])
    return [
        (r.finite_rate, r.stable_structure, r.reproductive_value)
        + (r.sensitivity_matrix, r.elasticity_matrix)
        for r in reports
    ]


def peer(records):
    import matpopmod

    results = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # one for each matrix that is not primitive
        for record in records:
            model = matpopmod.MPM(A=record["A"])
            results.append([model.lmbd])
            with contextlib.suppress(ValueError):  # it raises this for a matrix without loops
                results[-1] += [model.w, model.v, model.sensitivities, model.elasticities]
    return results


def run() -> list[Row]:
    if (path := reference_file("matrices.json")) is None:
        return []
    records = json.loads(path.read_text("utf-8"))
    # This first pass pays for the imports, and shows that both sides do the same work.
    for mine, theirs in zip(ours(records), peer(records), strict=True):
        assert abs(mine[0] - theirs[0]) < 1e-6
    times = best_times(ours, peer, setup=lambda: records)
    return [Row(f"{len(records)} matrices, against matpopmod", *times, limit=1 / 7)]


if __name__ == "__main__":
    print(*run(), sep="\n")
