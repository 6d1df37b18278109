"""Which terms of a system move individuals, and which are births or new infections.

A gain is a *flow* if another equation loses it, per head of that equation's variable. With
infected variables, a *new infection* is a gain in an infected equation that holds an uninfected
variable; if there is none, it is any gain that no infected equation loses. In V' = b*I*(N - V), the
*room* N - V stands for an uninfected variable. But if I loses at the rate b, that is a move into a
place of limited size, such as a hospital. Room in another spelling, as in 1 - V/K, may be a
carrying capacity, so it gets a caution instead. Without infected variables, a *birth* is a gain
that no equation loses, unless that could be read in two ways.
"""

from collections.abc import Callable, Collection, Mapping, Sequence

from sympy import Expr, Mul, Symbol, fraction

from lewisnet.algebra.expressions import symbols_of
from lewisnet.errors import ModelError
from lewisnet.model.equations.terms import Polynomial, Splitter, Term, added

_SAME_THRESHOLD = "which changes R0 but not its threshold."
_OFFSET = (
    "Taken as a loss of cases: {}. If it stands for infections that do not happen, "
    f"subtract it from the new infections, {_SAME_THRESHOLD}"
)
_PRODUCTION = (
    "Taken as a new infection, though the uninfected only slow it: {}. If it is "
    f"production, as of virus, most papers leave it out, {_SAME_THRESHOLD}"
)
_ROOM = (
    "Taken as production up to a capacity, and not as a new infection: {}. If it infects those "
    f"who are left, as in b*I*(N - V), count it, {_SAME_THRESHOLD}"
)
_MOVE = (
    "Taken as a move between infected stages, since its number is within what its source loses: "
    f"{{}}. If it is transmission, count it as a new infection, {_SAME_THRESHOLD}"
)


class Sorter:
    """Sorts `terms`, which it calls by their positions.

    Attributes
    ----------
    present : the variable of each symbol that stands for an earlier value.
    stays : in difference equations, the terms that carry a variable over: X, or (1 - d)*X.
    losses, lost : each variable's losses per head, as terms and as one polynomial.
    filling : the gains from another infected variable that fill the room in their own.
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
        self.losses: dict[Symbol, list[Term]] = {term.target: [] for term in terms}
        lost = dict[Symbol, list[Polynomial]]()
        for i, term in enumerate(terms):
            if term.is_loss:
                self.losses[term.target].append(term)
            if term.is_loss or i in self.stays:  # (1 - d)*X loses d*X
                change = term.value - term.target if i in self.stays else term.value
                lost.setdefault(term.target, []).append(splitter.polynomial(-change))
        self.lost = {variable: added(*losses) for variable, losses in lost.items()}
        self.filling = {i for i in self.gains if self._fills_room(terms[i])}
        self.losers = self._losers()

    def _is_stay(self, term: Term) -> bool:
        whole = frozenset([(term.target, 1)])
        return term.target in term.factors and self.splitter.polynomial(term.value).get(whole) == 1

    def _variables(self, term: Term) -> frozenset[Symbol]:
        return frozenset(self.present.get(x, x) for x in term.holds)

    def _fills_room(self, gain: Term) -> bool:
        """Is it V' = b*I*(N - V), or the first term of b*N*I - b*V*I, where both are infected?"""
        own = gain.target
        if own in gain.factors or not all(x in self.infected for x in (own, *gain.factors)):
            return False
        if self._is_at_a_rate_of_loss(gain):
            return False
        if own in gain.holds:  # unless another equation loses just that
            parts = self.splitter.polynomial(gain.value).items()
            lost = (loss.value for x in gain.factors for loss in self.losses.get(x, ()))
            return any(x < 0 and (own, 1) in key for key, x in parts) and -gain.value not in lost
        # Beside -b*V*S, the term -b*V*I is crowding or uptake by all hosts, and no room.
        if any(self._uninfected(loss.value) for loss in self.losses[own]):
            return False
        beside = (loss for loss in self.losses[own] if loss.holds == {own, *gain.holds})
        totals = (-gain.value * own / loss.value for loss in beside)  # N = b*N*I * V / (b*V*I)
        return any(total.is_number or self._is_parameter(total) for total in totals)

    def _is_at_a_rate_of_loss(self, gain: Term) -> bool:
        """Is it k*I or p*k*I while few are infected, where I loses k*I for a parameter k?"""
        gained = [key for key, x in self.splitter.polynomial(gain.value).items() if x > 0]
        lost = (part for source in gain.factors for part in self.lost.get(source, {}).items())
        # A monomial of one factor is a bare number times the source, which shows nothing.
        return any(x > 0 and len(key) > 1 and key <= whole for key, x in lost for whole in gained)

    def _is_parameter(self, formula: Expr) -> bool:
        return bool(formula.is_Symbol) and not self.splitter.holds(formula)

    def _losers(self) -> dict[int, Symbol]:
        """Give each gain a source that still loses as much, and take the gain off that loss."""
        polynomial, left = self.splitter.polynomial, dict(self.lost)
        losers, count = dict[int, Symbol](), -1
        # Of k*E, p*k*E is seen to be a part only once (1 - p)*k*E has been taken.
        while count < len(losers):
            count = len(losers)
            for i in (i for i in self.gains if i not in self.filling):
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
        born = {(self.terms[i].target, self._variables(self.terms[i])) for i in found}
        return found | {i for i, term in enumerate(self.terms) if self._takes_back(term, born)}

    def _takes_back(self, term: Term, born: set[tuple[Symbol, frozenset[Symbol]]]) -> bool:
        """Is a negative term, which cannot be a loss per head, in the variables of a birth?"""
        variables, is_lagged = self._variables(term), term.holds & self.present.keys()
        if not term.negative or term.is_loss or not (self.infected or is_lagged):
            return False
        # In E' = 500*I - 0.5*V*I, it holds the uninfected V besides.
        parents = variables if is_lagged else variables.intersection(self.infected)
        return (term.target, variables) in born or (term.target, parents) in born

    def doubtful(self, births: set[int]) -> dict[str, set[int]]:
        """Return the terms that the rule for new infections may have read wrongly, by caution."""
        terms, gains = self.terms, births.intersection(self.gains)
        explicit = {i for i in gains if self._uninfected(terms[i].value)}
        rivals = [(i, birth) for i, birth in self._rivals(births) if i not in births]
        # Bare numbers hide what a shared parameter would show.
        bare = {i for i in self.gains if not self._rates(terms[i])}
        found = {
            _OFFSET: {i for i, birth in rivals if self._may_cancel(terms[i], birth)},
            _PRODUCTION: {i for i in explicit if not self._uninfected(self._numerator(terms[i]))},
            _ROOM: set(filter(self._may_be_capacity, self.filling)) if explicit else set(),
            _MOVE: set() if explicit else set(filter(self._is_part_of_a_loss, bare)),
        }
        return {text: positions for text, positions in found.items() if positions}

    def _may_be_capacity(self, position: int) -> bool:
        """Is the room other than a bracket N - V? In 1 - V/K, K may be a carrying capacity."""
        term = self.terms[position]
        brackets = Mul.make_args(self.splitter.written_out(term.value))
        return not any(x.is_Add and -term.target in x.args for x in brackets)

    def _is_part_of_a_loss(self, position: int) -> bool:
        """Is it a move between the infected that their losses cover, but do not spell out?"""
        term, source = self.terms[position], self.losers.get(position)
        if source not in self.infected or term.target not in self.infected:
            return False
        return all(loss.value != -term.value for loss in self.losses[source])

    def _uninfected(self, formula: Expr) -> set[Symbol]:
        held = self.splitter.holds(formula)
        return {x for x in held if self.present.get(x, x) not in self.infected}

    def _numerator(self, term: Term) -> Expr:
        return fraction(self.splitter.written_out(term.value))[0]

    def _rates(self, term: Term) -> set[Symbol]:
        return {x for x in symbols_of(self._numerator(term)) if not self.splitter.holds(x)}

    def _rivals(self, births: set[int]) -> list[tuple[int, Term]]:
        """Pair each loss of the infected with the births that it may be a part of."""
        gains = [self.terms[i] for i in births if not self.terms[i].negative]
        return [
            (i, birth)
            for i, term in enumerate(self.terms)
            if term.negative and term.target in self.infected
            for birth in gains
            if birth.target == term.target
            if self._uninfected(term.value) or self._is_spare(term, birth)
        ]

    def _is_spare(self, loss: Term, birth: Term) -> bool:
        """Is it b*v*I in b*I - b*v*I - g*I: at a birth's rate, and not the only way out?"""
        own = loss.target
        if birth.factors != (own,) or not self._rates(loss) & self._rates(birth):
            return False
        constant = [x for x in self.losses[own] if not self.splitter.holds(x.value / own)]
        return loss in constant and len(constant) > 1

    def _cancels(self, loss: Term, birth: Term) -> bool:
        """Is a loss a share of a birth, or are the two b*I*(N - V) for a constant N?"""
        if not self._uninfected(loss.value):
            return self._is_parameter(-loss.value / birth.value)
        whole, part = map(self.splitter.polynomial, (birth.value, -loss.value))
        if all(0 < x <= whole.get(key, 0) for key, x in part.items()):
            return True
        totals = [-birth.value * x / loss.value for x in loss.factors if self._uninfected(x)]
        # Any two bare numbers have a ratio, so only a shared rate shows that it is a total.
        is_number = any(total.is_number for total in totals) and bool(self._rates(loss))
        return is_number or any(total == 1 or self._is_parameter(total) for total in totals)

    def _may_cancel(self, loss: Term, birth: Term) -> bool:
        """Do they share a rate, or may a bare number hide one, as in 500*I - 0.5*V*I?"""
        ours, theirs = self._rates(loss), self._rates(birth)
        return bool(ours & theirs) or not (ours and theirs or self._uninfected(birth.value))

    def _by_rule(self, gains: list[int]) -> set[int]:
        terms, infected = self.terms, self.infected
        if infected and (found := set(filter(self._is_infection, gains))):
            # In V' = b*(I + V)*(N - V), the part from V infects the same hosts as that from I.
            infecting = {i for i in self.filling if not self._may_be_capacity(i)}
            filled = {(terms[i].target,) for i in infecting}
            own = {i for i in gains if terms[i].factors == (terms[i].target,)}
            return found | infecting | {i for i in own if terms[i].factors in filled}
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
        # In "b*N*I - e*b*V*I", the second term is a loss of some infected equation.
        subtracted = formula.as_ordered_terms()
        losses = {
            i: term.value
            for i, term in enumerate(self.terms)
            if term.negative and term.target in self.infected and term.value in subtracted
        }
        # The rest is compared multiplied out, so that it may be grouped otherwise than the gains.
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
