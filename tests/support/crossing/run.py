"""Crosses the tables for one cycle, and judges each answer."""

import random
from contextlib import suppress
from functools import cache
from itertools import product
from typing import NamedTuple

import mpmath
import numpy as np
import sympy

import lewisnet as ln
from crossing.conversions import CONVERSIONS
from crossing.cycles import Cycle, draw
from crossing.exemptions import EXEMPTIONS
from crossing.oracle import Oracle
from crossing.quantities import QUANTITIES
from crossing.spellings import SPELLINGS
from crossing.written import NotApplicable, require

AGREED, EXEMPT, REFUSED_BY_ALL = "agreed", "exempt", "refused in every spelling"
WRONG, REFUSED, CRASHED = "wrong", "refused", "crashed"
FAULTS = (WRONG, REFUSED, CRASHED)
SMALLEST_SCALE = 1e-3
"""Errors are relative to the largest number of an answer, or to this: a growth rate may be 0."""
MOST_FORMULAS = 3
"""How many of an answer's formulas are derived, as one for every parameter takes seconds."""
PLAIN_WEIGHT = 15
"""How much likelier a sample is to hold a number of a model as written, which costs little."""


class Combination(NamedTuple):
    cycle: Cycle
    spelling: str
    conversion: str
    quantity: str
    formula: bool = False

    @property
    def is_plain(self):
        return self.conversion == "as written" and not self.formula

    def __str__(self):
        what = f"{'formula of ' * self.formula}{self.quantity}"
        return f"{self.cycle}, {self.spelling}, {self.conversion}, {what}"


class Outcome(NamedTuple):
    combination: Combination
    verdict: str
    detail: str = ""

    def __str__(self):
        return f"{self.verdict}: {self.combination}: {self.detail}"


def written(seed, spelling, conversion="as written"):
    """Return what a finding was about. Its ``.model`` is the model."""
    return CONVERSIONS[conversion](SPELLINGS[spelling](draw(seed)))


class Crossing:
    """One cycle. Each of its models, and each of the oracle's answers, is made once."""

    def __init__(self, seed):
        self.cycle = draw(seed)
        self.written, self.oracle = cache(self._written), cache(self._oracle)
        self.truth, self.witness = cache(self._truth), cache(self._witness)

    def _written(self, spelling, conversion):
        return CONVERSIONS[conversion](SPELLINGS[spelling](self.cycle))

    def _oracle(self, changes):
        return Oracle(self.cycle, self.cycle.values | dict(changes))

    def _truth(self, quantity, changes):
        if QUANTITIES[quantity].truth is None:
            return self.witness(quantity, False)[1]
        return _labelled(QUANTITIES[quantity].truth(self.oracle(changes)))

    def _witness(self, quantity, formula):
        """Return the first spelling that is answered, and its answer, or None."""
        for spelling in SPELLINGS:
            try:
                combination = Combination(self.cycle, spelling, "as written", quantity, formula)
                return spelling, self.answer(combination)[0]
            except (NotApplicable, ln.LewisnetError):
                continue
        return None

    def answer(self, combination):
        """Return the numbers in the cycle's unit of time, and the values that they are for."""
        conversion = CONVERSIONS[combination.conversion]
        require(combination.quantity in getattr(conversion, "keeps", QUANTITIES))
        model = self.written(combination.spelling, combination.conversion)
        require(model.has(combination.quantity))
        question = QUANTITIES[combination.quantity]
        changes = tuple(model.other.items()) if combination.formula or question.elsewhere else ()
        found = _labelled(question.ask(model))
        if combination.formula:
            if len(found) > MOST_FORMULAS and not question.relative:
                labels = random.Random(str(combination)).sample(list(found), MOST_FORMULAS)
                found = {label: found[label] for label in labels}
            read = _evaluator(model, self.oracle(changes))
        else:
            read = (lambda x: x.value) if question.formula or _has_values(found) else float
        numbers = {
            label: sum(map(read, x if isinstance(x, list) else [x])) / model.clock**question.time
            for label, x in found.items()
        }
        return numbers, changes

    def judge(self, combination):
        """Return the `Outcome`, or raise `NotApplicable`."""
        try:
            numbers, changes = self.answer(combination)
        except NotApplicable:
            raise
        except ln.LewisnetError as error:
            return self._refusal(combination, error)
        except Exception as error:  # noqa: BLE001 (any other error is a finding, and not the end)
            return Outcome(combination, CRASHED, repr(error))
        question, truth = QUANTITIES[combination.quantity], None
        if question.truth or self.witness(combination.quantity, False):
            truth = self.truth(combination.quantity, changes)
        require(truth)
        got, wanted = (np.array([x[label] for label in numbers]) for x in (numbers, truth))
        if question.relative:
            require(len(got) > 1)
            got, wanted = got / got.sum(), wanted / wanted.sum()
        if np.all(abs(got - wanted) <= question.tolerance * max(*abs(wanted), SMALLEST_SCALE)):
            return Outcome(combination, AGREED)
        return Outcome(combination, WRONG, f"{list(numbers)} is {got}, and should be {wanted}")

    def _refusal(self, combination, error):
        for exemption in EXEMPTIONS:
            if combination.quantity in exemption.quantities and exemption.applies(combination):
                return Outcome(combination, EXEMPT, exemption.reason)
        if witness := self.witness(combination.quantity, combination.formula):
            return Outcome(combination, REFUSED, f'{error} But "{witness[0]}" is answered.')
        return Outcome(combination, REFUSED_BY_ALL, str(error))

    def outcomes(self, share=1.0):
        """Judge a share of the combinations. A new entry in a table leaves the others' choice."""
        for names in product(SPELLINGS, CONVERSIONS, QUANTITIES, (False, True)):
            combination = Combination(self.cycle, *names)
            if combination.formula and not QUANTITIES[combination.quantity].formula:
                continue
            chance = share * (PLAIN_WEIGHT if combination.is_plain else 1)
            if random.Random(f"{self.cycle.seed} {names}").random() < chance:
                with suppress(NotApplicable):
                    yield self.judge(combination)


def _labelled(answer):
    return answer if isinstance(answer, dict) else {"it": answer}


def _has_values(found):
    return all(hasattr(x, "value") for x in found.values())


def _evaluator(model, oracle):
    """Return a function that evaluates a result's formula at the oracle's values, in mpmath."""
    r = oracle.r / model.clock
    known = dict(model.model.parameters) | model.other
    known |= {"r": r, "lambda": np.exp(r), "R0": oracle.r0}

    def evaluate(result):
        formula, values = sympy.sympify(result.formula), known
        if any(symbol.name.startswith("q") for symbol in formula.free_symbols):
            # Only lewisnet knows which newborn is which q. A wrong one gives a wrong result.
            moved = {k: x for k, x in model.other.items() if k in model.linear.parameters}
            equation = ln.life_history(model.linear.with_parameters(**moved)).extinction_equation
            values = known | {str(q): x for q, x in equation.values.items()}
        symbols = list(formula.free_symbols)
        function = sympy.lambdify(symbols, formula, "mpmath", dummify=True, docstring_limit=0)
        with mpmath.workdps(20):
            return float(function(*(mpmath.mpf(float(values[x.name])) for x in symbols)))

    return evaluate
