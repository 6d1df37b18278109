"""Which terms of a system move individuals, and which are births or new infections.

A gain is a *flow* if another equation loses it, per head of that equation's variable. With
infected variables, a *new infection* is a gain in an infected equation that holds an uninfected
variable; if there is none, it is any gain that no infected equation loses. Without them, a
*birth* is a gain that no equation loses, unless that could be read in two ways.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from sympy import Expr, Symbol, fraction

from lewisnet.algebra.expressions import symbols_of
from lewisnet.errors import ModelError
from lewisnet.model.equations.terms import Polynomial, Splitter, Term, added


class Sorter:
    """Sorts `terms`, which it calls by their positions.

    Attributes
    ----------
    present : the variable of each symbol that stands for an earlier value.
    stays : in difference equations, the terms that carry a variable over: X, or (1 - d)*X.
    losers : the variable that loses each gain that is a flow.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        splitter: Splitter,
        present: Mapping[Symbol, Symbol],
        infected: Collection[Symbol],
        discrete: bool,
    ) -> None:
        self.terms, self.splitter, self.present = terms, splitter, present
        self.infected, self.discrete = infected, discrete
        self.stays = {i for i, term in enumerate(terms) if discrete and self._is_stay(term)}
        self.gains = [
            i
            for i, term in enumerate(terms)
            if term.holds and not (term.negative or i in self.stays)
        ]
        self.losers = self._losers()

    def _is_stay(self, term: Term) -> bool:
        whole = frozenset([(term.target, 1)])
        return term.target in term.factors and self.splitter.polynomial(term.value).get(whole) == 1

    def _variables(self, term: Term) -> set[Symbol]:
        return {self.present.get(x, x) for x in term.holds}

    def _losers(self) -> dict[int, Symbol]:
        polynomial, lost = self.splitter.polynomial, dict[Symbol, list[Polynomial]]()
        for i, term in enumerate(self.terms):
            if term.is_loss or i in self.stays:
                change = term.value - term.target if i in self.stays else term.value
                lost.setdefault(term.target, []).append(polynomial(-change))
        left = {variable: added(*losses) for variable, losses in lost.items()}
        losers, count = dict[int, Symbol](), -1
        # Of k*E, p*k*E is seen to be a part only once (1 - p)*k*E has been taken.
        while count < len(losers):
            count = len(losers)
            for i in self.gains:
                term = self.terms[i]
                for source in sorted(term.factors, key=lambda x: x in self.infected):
                    if i in losers or source == term.target or source not in left:
                        continue
                    gain, loss = polynomial(term.value), left[source]
                    if all(loss.get(key, 0) >= x for key, x in gain.items() if x > 0):
                        losers[i], left[source] = source, added(loss, gain, sign=-1)
        return losers

    def births(self, given: Mapping[str, Expr] | None, shown: Callable[[Expr], str]) -> set[int]:
        """Return the births: the terms that are `given`, by their text, or else those by the rule.

        A lagged loss that takes back a birth, as those past breeding do, is a negative birth. So
        is the share of the new infections that go elsewhere, in E' = b*S*I - p*b*S*I, and the
        contacts that miss, in I' = b*N*I - b*V*I.
        """
        gains = [
            i for i in self.gains if not self.infected or self.terms[i].target in self.infected
        ]
        if given is None:
            found = self._by_rule(gains)
            found |= {i for i, birth in self._rivals(found) if self._cancels(self.terms[i], birth)}
        else:
            found = {i for item in given.items() for i in self._named(*item, gains, shown)}
        # What is taken off the births is no loss, so no other equation gains it as a flow.
        polynomial = self.splitter.polynomial
        back = [polynomial(-self.terms[i].value) for i in found if self.terms[i].negative]
        self.losers = {
            i: x for i, x in self.losers.items() if polynomial(self.terms[i].value) not in back
        }
        born = {(self.terms[i].target, frozenset(self._variables(self.terms[i]))) for i in found}
        return found | {
            i
            for i, term in enumerate(self.terms)
            if term.negative and not term.is_loss
            if self.infected or term.holds & self.present.keys()
            if (term.target, frozenset(self._variables(term))) in born
        }

    def doubtful(self, births: set[int]) -> tuple[list[Term], list[Term]]:
        """Return the losses that may offset new infections, and those that may be production.

        The first share a rate with a new infection. The second are only slowed by the uninfected.
        """
        losses = {
            i
            for i, birth in self._rivals(births)
            if i not in births and self._rates(self.terms[i]) & self._rates(birth)
        }
        slowed = [
            term
            for term in (self.terms[i] for i in sorted(births))
            if self.infected and self._uninfected(term.value) and not term.negative
            if not self._uninfected(self._numerator(term))
        ]
        return [self.terms[i] for i in sorted(losses)], slowed

    def _uninfected(self, formula: Expr) -> set[Symbol]:
        held = self.splitter.holds(formula)
        return {x for x in held if self.present.get(x, x) not in self.infected}

    def _numerator(self, term: Term) -> Expr:
        return fraction(self.splitter.written_out(term.value))[0]

    def _rates(self, term: Term) -> set[Symbol]:
        return {x for x in symbols_of(self._numerator(term)) if not self.splitter.holds(x)}

    def _rivals(self, births: set[int]) -> list[tuple[int, Term]]:
        """Pair each loss of the infected that holds the uninfected with its equation's births."""
        gains = [self.terms[i] for i in births if not self.terms[i].negative]
        return [
            (i, birth)
            for i, term in enumerate(self.terms)
            if term.negative and term.target in self.infected and self._uninfected(term.value)
            for birth in gains
            if birth.target == term.target
        ]

    def _cancels(self, loss: Term, birth: Term) -> bool:
        """Is a loss a part of a birth, or are the two b*I*(N - V) for a constant N?"""
        whole, part = map(self.splitter.polynomial, (birth.value, -loss.value))
        if all(0 < x <= whole.get(key, 0) for key, x in part.items()):
            return True
        totals = (-birth.value * x / loss.value for x in loss.factors if self._uninfected(x))
        return any(x == 1 or (x.is_Symbol and not self.splitter.holds(x)) for x in totals)

    def _by_rule(self, gains: list[int]) -> set[int]:
        terms, infected = self.terms, self.infected
        if infected and (found := set(filter(self._is_infection, gains))):
            return found
        # In A(t+1) = f*J(t) + p*A(t), nothing tells survival from births.
        carried = {terms[i].target for i in self.stays}
        if self.discrete and not carried >= set(infected or (term.target for term in terms)):
            return set()
        if infected:
            return {i for i in gains if self.losers.get(i) not in infected}
        found = {i for i in gains if i not in self.losers}
        # In J' = b*A - m*J and A' = g*J - d*A, either gain may be growing up.
        across = [terms[i] for i in found if terms[i].target not in self._variables(terms[i])]
        parents = {self.present.get(x, x) for term in across for x in term.factors}
        return set() if any(term.target in parents for term in across) else found

    def _is_infection(self, position: int) -> bool:
        term = self.terms[position]
        # A move between infected stages is none, even if its rate depends on the population.
        moves = self.losers.get(position) in self.infected
        variables = set(term.factors) if moves else self._variables(term)
        return not all(self.present.get(x, x) in self.infected for x in variables)

    def _named(
        self, text: str, formula: Expr, gains: list[int], shown: Callable[[Expr], str]
    ) -> set[int]:
        """Return the gains that make up all of a formula, and the losses that it subtracts."""
        subtracted = formula.as_ordered_terms()
        losses = {
            i: term.value
            for i, term in enumerate(self.terms)
            if term.negative and term.target in self.infected and term.value in subtracted
        }
        wanted = self.splitter.polynomial(formula - sum(set(losses.values())))
        parts = {i: self.splitter.polynomial(self.terms[i].value) for i in gains}
        found = {i for i, part in parts.items() if part.items() <= wanted.items()}
        covered = {key for i in found for key in parts[i]}
        if not found or any(x > 0 and key not in covered for key, x in wanted.items()):
            known = dict.fromkeys(shown(self.terms[i].value) for i in gains[:12])
            raise ModelError(
                f'The birth "{text:.100}" is not a gain in any {"infected " * bool(self.infected)}'
                f"equation. The gains are: {', '.join(known) or 'none':.500}."
            )
        targets = {self.terms[i].target for i in found}
        return found | {i for i in losses if self.terms[i].target in targets}
