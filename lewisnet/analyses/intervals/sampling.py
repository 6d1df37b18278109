"""Parameters drawn from distributions that have their values and standard errors."""

import math
from collections.abc import Mapping

import numpy as np
import sympy

from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.aliases import Array
from lewisnet.demography.sensitivity.delta_method import Pairs, correlation_matrix
from lewisnet.errors import Advice, Kind, ModelError, Option, suggest
from lewisnet.model.base import Model
from lewisnet.model.edges.tree import Dying, Unsure, split_gain
from lewisnet.model.network import as_network
from lewisnet.notes import Note

FAMILIES = ("beta", "gamma", "lognormal", "normal")

Law = tuple[float, float, str]
"""A parameter's mean, its standard error, and the family from which it is drawn."""

_SELDOM = 1e-4
"""If no more of a gamma's draws than this pass 1, a bound at 1 changes no interval."""


def _choose(sentence: str, name: str, family: str) -> Advice:
    python = f'distributions={{"{name}": "{family}"}}'
    return Advice(sentence, Option("distribution", f"{name}={family}", python=python))


def choose_families(
    model: Model, errors: Mapping[str, float], chosen: Mapping[str, str]
) -> tuple[dict[str, str], list[Note]]:
    """Return a family for each parameter, and a caution for each that had to be guessed.

    A probability gets a beta, and any other positive parameter a gamma. One that could be either,
    such as a factor of a birth, gets a beta only if it is so far below 1 that the two agree.
    """
    probabilities, others = _roles(model) if errors and not model.crowded else (set(), set())
    if records := model.records:
        others |= {name for name in records.ratios if not records.is_proportion(name)}
    families, cautions = {}, []
    for name, error in errors.items():
        value = float(model.parameters[name])  # type: ignore[arg-type]
        # Has the family a member with this mean and error? A beta's variance is below m (1 - m).
        fits = {
            "beta": error**2 < value * (1 - value),
            "gamma": value > 0,
            "lognormal": value > 0,
            "normal": True,
        }
        if name in chosen:
            family = chosen[name]
        elif 0 <= value <= 1 and name in probabilities:
            family = "beta"
        elif 0 < value < 1 and name not in others:  # it could be either
            above = _share_above_one(value, error)
            family = "beta" if above < _SELDOM and fits["beta"] else "gamma"
            if above >= _SELDOM and fits["beta"]:
                cautions.append(_may_be_a_probability(name, above))
        else:
            family = "normal" if value < 0 else "gamma"
        if family not in FAMILIES:
            raise ModelError(f'There is no distribution "{family}". {suggest(family, FAMILIES)}')
        if not fits[family]:
            cure = "Correct it, or choose its distribution, as with {}."
            what = "between 0 and 1" if family == "beta" else "that is never negative"
            raise ModelError(
                f"no distribution {what} has the mean {value:g} and the standard error "
                f'{error:g}, as "{name}" does.',
                place=model.label,
                advice=_choose(cure, name, "gamma" if value > 0 else "normal"),
            )
        families[name] = family
    return families, cautions


def _share_above_one(mean: float, error: float) -> float:
    """Return the share of a gamma distribution that is above 1."""
    from scipy.special import gammaincc

    return float(gammaincc((mean / error) ** 2, mean / error**2))


def _may_be_a_probability(name: str, above: float) -> Note:
    text = (
        f'The model does not show whether "{name}" is a probability. It is drawn from a gamma '
        f"distribution, of which {100 * above:.2g}% is above 1."
    )
    return Note(text, Kind.CAUTION, _choose("If it is one, say so with {}.", name, "beta"))


def _roles(model: Model) -> tuple[set[str], set[str]]:
    """Return the parameters that the model uses as probabilities, and those that it does not.

    The rest, such as the two factors of a birth, could be either.
    """
    net = as_network(model)
    sure: set[str] = set()
    either: set[str] = set()
    for edge in net.edges:
        tree = edge.tree.part if isinstance(edge.tree, Unsure) else edge.tree
        gain = split_gain(tree)[0]
        # A factor of a survival in steps, the p in p z^-1, is a probability. A birth's one
        # parameter is not, but of its two in f p z^-1 either may be.
        factors = {str(f.as_base_exp()[0]) for f in sympy.Mul.make_args(gain)}
        if not edge.birth or len(symbols_of(gain)) > 1:
            survives = net.newborn_nodes and not edge.birth and net.time == "discrete"
            (sure if survives else either).update(factors)
            either.update(map(str, symbols_of(gain) if gain.is_polynomial() else ()))
        # In steps, a parameter of the delay itself may be a chance per step.
        if net.time == "discrete" and not edge.birth:
            either.update(map(str, symbols_of(edge.weight) - symbols_of(gain)))
        # A mortality that is written as 1 - p in steps, or as -log(p), makes p a survival.
        for rate in (node.mortality for node in tree.walk() if isinstance(node, Dying)):
            survival = 1 - rate if net.time == "discrete" else sympy.exp(-rate)
            sure.update(map(str, symbols_of(survival) if survival.is_Symbol else ()))
            either.update(map(str, symbols_of(survival) if survival.is_polynomial() else ()))
        # Each p in a 1 - p, or in a p - 1, is a probability.
        for node in postorder(edge.weight):
            if node.is_Add and (one := node.as_coeff_Add()[0]) in (1, -1):
                sure.update(str(-one * x) for x in node.args if (-one * x).is_Symbol)
    others = set(net.parameters) - sure - either
    return set(map(model.own_name, sure)), set(map(model.own_name, others))


def sampled(
    laws: Mapping[str, Law], correlated: Pairs, count: int, random: np.random.Generator
) -> Array:
    """Return `count` draws, with a row for each parameter.

    Correlated parameters keep their own distributions, and are put in the order of correlated
    normal scores (a Gaussian copula).
    """
    draws = np.array([_draw(*law, count, random) for law in laws.values()])
    if correlated:
        variances, axes = np.linalg.eigh(correlation_matrix(list(laws), correlated))
        # The symmetric root is unique, so that a seed gives the same draws with any LAPACK.
        root = axes * np.sqrt(variances.clip(0)) @ axes.T
        ranks = (root @ random.standard_normal(draws.shape)).argsort(axis=1).argsort(axis=1)
        draws = np.take_along_axis(np.sort(draws, axis=1), ranks, axis=1)
    return draws


def _draw(mean: float, error: float, family: str, count: int, random: np.random.Generator) -> Array:
    if family == "beta":
        size = mean * (1 - mean) / error**2 - 1
        return random.beta(mean * size, (1 - mean) * size, count)
    if family == "gamma":
        return random.gamma((mean / error) ** 2, error**2 / mean, count)
    if family == "lognormal":
        variance = math.log1p((error / mean) ** 2)
        return random.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), count)
    return random.normal(mean, error, count)
