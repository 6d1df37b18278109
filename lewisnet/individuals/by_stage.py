"""Moments of a life, written stage by stage and not over one denominator.

These are the same quantities that `Fates` gives, in forms that a reader can follow. Only formulas
come from here, and each is checked against the number from `Fates` if there are values.
"""

import networkx as nx
import numpy as np
import sympy
from sympy import Expr

from lewisnet.algebra.simplify.shorten import shorten
from lewisnet.algebra.writing.compact import Glossary
from lewisnet.individuals.fates import Fates


def _moves(fates: Fates, among: np.ndarray) -> nx.DiGraph:
    """Return the moves from one of some states to another."""
    graph = nx.DiGraph()
    graph.add_nodes_from(np.flatnonzero(among).tolist())
    pairs = np.argwhere(fates.chain.links & among & among[:, None]).tolist()
    graph.add_edges_from((j, i) for i, j in pairs if i != j)
    return graph


def maturity_by_stage(fates: Fates, variance: bool) -> Expr | None:
    """Return the mean or the variance of the age at maturity, if there is one way to get there.

    The stays in its stages are then independent, so their means add up, and their variances too.
    """
    chain, rates, starts = fates.chain, fates.rates, np.flatnonzero(fates.start != 0)
    graph = _moves(fates, chain.may_breed)
    # Follow the only way on, as far as the first state that breeds.
    path = starts.tolist()
    while len(starts) == 1 and path[-1] in graph and not chain.breeding[path[-1]]:
        onward = list(graph[path[-1]])
        if len(onward) != 1 or onward[0] in path:
            return None
        path += onward
    if len(starts) != 1 or path[-1] not in graph:
        return None
    wait, square = rates.wait[path[-1]], rates.wait_square[path[-1]]
    terms = [square - wait**2 if variance else wait]
    moments = rates.moves, rates.moves_time, rates.moves_square
    for j, i in zip(path, path[1:], strict=False):
        # The stay has the transform g/(1 - a), for the move g onward and the return a.
        (a, a1, a2), (g, g1, g2) = ([x[k, j] for x in moments] for k in (j, i))
        if variance:
            terms.append(shorten(g2 / g - (g1 / g) ** 2) + a2 / (1 - a) + (a1 / (1 - a)) ** 2)
        else:
            terms.append(shorten(g1 / g) + a1 / (1 - a))
    return sympy.Add(*map(shorten, terms))


def lifespan_variance_in_names(fates: Fates, glossary: Glossary) -> Expr:
    """Return 2 Σ t e - L², less L in steps, in each stage's time t and life e that is left."""
    chain, rates, among = fates.chain, fates.rates, fates.reached
    graph, alive = _moves(fates, among), rates.alive
    visits = fates.visits(among).forward(fates.start)
    left = fates.visits(among).backward(alive)
    in_order = nx.is_directed_acyclic_graph(graph)
    order = list(nx.topological_sort(graph) if in_order else graph)
    numbers = {j: number for number, j in enumerate(sorted(j for j in graph if alive[j] != 0), 1)}

    def named(letter: str, j: int, formula: Expr, meaning: str) -> Expr:
        if j not in numbers:
            return formula
        name = glossary.free_symbol(f"{letter}_{numbers[j]}", f"{letter}{letter}_{numbers[j]}")
        said = f"{name} is {meaning} {chain.nodes[j]}."
        return glossary.define(name, shorten(sympy.S.One * formula), said)

    for j in order:  # without a way back, each rests on the names before it
        if in_order:
            entries = fates.start[j] + sum(rates.moves[j, i] * visits[i] for i in graph.pred[j])
            visits[j] = entries / (1 - rates.moves[j, j])
        if j in numbers:
            visits[j] = named("t", j, alive[j] * visits[j], "the mean time spent in") / alive[j]
    for j in reversed(order):
        if in_order:
            later = sum(rates.moves[i, j] * left[i] for i in graph[j])
            left[j] = (alive[j] + later) / (1 - rates.moves[j, j])
        left[j] = named("e", j, left[j], "the life expectancy in")
    mean, terms = sympy.S.One * (left @ fates.start), []
    for j in order:
        if all(rates.moves_time[:, j] == alive[j] * rates.moves[:, j]):
            later = alive[j] * (left[j] - alive[j])  # each visit lasts as long, wherever it leads
        else:
            later = left @ rates.moves_time[:, j]
        # The steps' own term, Σ t, is taken in here and given back as L.
        own = rates.alive_time[j] + (alive[j] if chain.discrete else 0)
        terms.append(shorten(sympy.S.One * visits[j] * (own + later)))
    total = sympy.Mul(2, sympy.Add(*terms), evaluate=False)
    return total - (mean * (mean + 1) if chain.discrete else mean**2)
