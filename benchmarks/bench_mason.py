"""Formulas for a fully symbolic life cycle whose every stage has stasis, growth and fecundity."""

import sympy
from harness import Row, best_time, peak_megabytes

import lewisnet as ln
from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.writing.abbreviate import distinct_parts


def life_cycle(n: int, shrinkage: bool = False) -> ln.Network:
    net = ln.Network("discrete")
    for i in range(1, n + 1):
        rates = {"P": i, "F": 1, "G": i + 1} | ({"H": i - 1} if shrinkage else {})
        for letter, target in rates.items():
            if 1 <= target <= n:
                net.add_edge(f"N{i}", f"N{target}", sympy.Symbol(f"{letter}{i}") / ln.z)
    return net


def identity_less_weights(net: ln.Network) -> sympy.Matrix:
    matrix = sympy.eye(len(net.nodes))
    for edge in net.edges:
        matrix[net.nodes.index(edge.target), net.nodes.index(edge.source)] -= edge.weight
    return matrix


def require_same(ours: sympy.Expr, theirs: sympy.Expr, net: ln.Network) -> None:
    names = ["z", *net.parameters]
    point = {sympy.Symbol(name): sympy.Rational(i + 3, 2 * i + 1) for i, name in enumerate(names)}
    if substitute(ours, point) != substitute(theirs, point):
        raise AssertionError("The two formulas differ.")


def against_mason_solver() -> Row:
    from mason.solver import MasonSolver

    net = life_cycle(8)
    # mason-solver keeps one edge for each pair of nodes, so parallel edges are added up for it.
    gains: dict[tuple[object, object], sympy.Expr] = {("in", "N1"): sympy.S.One}
    for edge in net.edges:
        gains[edge.source, edge.target] = gains.get((edge.source, edge.target), 0) + edge.weight
    edges = [(*pair, gain) for pair, gain in gains.items()]
    answers = []

    def peer() -> None:
        solver = MasonSolver()
        solver.load_from_dict({"edges": edges, "source": "in", "sink": "N8"})
        answers.append(solver.solve()[0])

    ours = best_time(lambda model: ln.transfer_function(model, "N1", "N8"), lambda: life_cycle(8))
    theirs = best_time(peer, repeat=1)
    require_same(ln.transfer_function(net, "N1", "N8"), answers[0], net)
    return Row("Transfer function, 8 stages, against mason-solver", ours, theirs, 0.0005)


def against_sympy() -> Row:
    net = life_cycle(30)
    ours = best_time(ln.characteristic_function, lambda: life_cycle(30))
    answers = []
    theirs = best_time(
        lambda matrix: answers.append(matrix.det(method="lu")),
        lambda: identity_less_weights(net),
        repeat=3,
    )
    require_same(ln.characteristic_function(net), answers[0], net)
    return Row('Determinant, 30 stages, against sympy\'s "lu"', ours, theirs, 0.06)


def scaling(shrinkage: bool) -> list[Row]:
    """Four times the stages give four times the formula, in less than 16 times as long."""
    label = f"100 stages against 25{', with shrinkage' if shrinkage else ''}"
    times, sizes = [], []
    for n in 100, 25:
        times.append(best_time(ln.characteristic_function, lambda n=n: life_cycle(n, shrinkage)))
        sizes.append(len(distinct_parts(ln.characteristic_function(life_cycle(n, shrinkage)))[0]))
    return [
        Row(f"Time, {label}", *times, 10 if shrinkage else 14),
        Row(f"Formula size, {label}", *sizes, 5, "parts"),
    ]


def memory() -> Row:
    net = life_cycle(100, shrinkage=True)
    peak = peak_megabytes(lambda: ln.characteristic_function(net))
    return Row("Peak memory, 100 stages with shrinkage", peak, 3, 1, "MB")


def run() -> list[Row]:
    return [against_mason_solver(), against_sympy(), *scaling(False), *scaling(True), memory()]
