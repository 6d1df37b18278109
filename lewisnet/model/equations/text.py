"""Reading a system of equations from text."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Unpack

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.expressions import postorder, substitute, symbols_of
from lewisnet.aliases import Values
from lewisnet.errors import Kind, LimitError, ModelError, located, nearest
from lewisnet.model.base import ModelOptions
from lewisnet.model.equations.build import build_network
from lewisnet.model.equations.like_terms import merged
from lewisnet.model.equations.lines import Statement, plain, statements
from lewisnet.model.equations.scope import Scope
from lewisnet.model.equations.system import EquationSystem, earlier
from lewisnet.model.language.declarations import dependency_order
from lewisnet.model.language.parser import words_in
from lewisnet.model.network import Network
from lewisnet.notes import Note

MAX_STATEMENTS = 50_000
_MOST_POINTED_OUT = 10
_NO_EQUATION = "There is no equation. Write one as dN/dt = ..., N' = ... or N(t+1) = ..."


def from_equations(
    text: str,
    *,
    parameters: Values | None = None,
    initial: Values | None = None,
    infected: Iterable[str] | str | None = None,
    births: Iterable[str] | str | None = None,
    **options: Unpack[ModelOptions],
) -> Network:
    """Build a network from differential or difference equations.

    Parameters
    ----------
    text : str
        A line for each variable, as ``dS/dt = ...``, ``S' = ...``, ``dS <- ...`` or
        ``N(t+1) = ...``. A lag is ``N(t - tau)``, and ``t`` is time. Other lines, in any order,
        give definitions, values and initial sizes: ``N = S + I``, ``b = 0.5``, ``S(0) = 999``.
    parameters, initial : mapping, optional
        Values and initial sizes by name. They replace those in the text.
    infected : sequence of str, optional
        The infected variables. R0 and growth are then those at the infection-free state.
    births : sequence of str, optional
        The terms that are births or new infections, if not those that lewisnet would take.
    **options
        `name`, `time_unit` and the other keywords of `Network`.

    Returns
    -------
    Network
        It is linear if the equations are. Its ``remarks`` say what was assumed.

    Raises
    ------
    ModelError
        If a line cannot be read. The message gives its number.

    Examples
    --------
    >>> net = ln.from_equations("J' = b*A - (g + m)*J; A' = g*J - d*A")
    >>> ln.net_reproductive_rate(net).formula
    b*g/(d*(g + m))
    """
    if not isinstance(text, str):
        raise ModelError(f"Give the equations as text, not as {type(text).__name__}.")
    for key in sorted(options.keys() & {"definitions", "functions"}):
        raise ModelError(f"Write {key} as lines among the equations.")
    with located(options.get("origin")):
        reader = _Reader(statements(text), _by_name(parameters), _by_name(initial))
        system = reader.system()
    if births is not None:
        births = [plain(str(x)) for x in (births.split(";") if isinstance(births, str) else births)]
    net = build_network(system, infected=infected, births=births, **options)
    net.remarks = (*reader.doubts(system), *net.remarks)
    return net


def _by_name(values: object) -> Values:
    if not isinstance(values, Mapping | None):
        raise ModelError(f'Give values by name, as in {{"b": 0.5}}, not {values!r:.60}.')
    return {plain(str(name)): value for name, value in (values or {}).items()}


class _Reader:
    """Decides what each statement is, given the others, and reads its formula."""

    def __init__(self, found: list[Statement], values: Values, initial: Values) -> None:
        if len(found) > MAX_STATEMENTS:
            raise LimitError(f"There are more than {MAX_STATEMENTS:,} statements, the limit.")
        self.values, self.initial = values, initial
        self.words: dict[str, list[str]] = {}  # of each right side
        for line in found:
            with located(line.place):
                self.words[line.right] = words_in(line.right)
        self.uses = Counter(word for line in found for word in self.words[line.right])
        self.started = {*initial, *(x.name for x in found if x.kind == "initial")}
        self.stated = {x.name for x in found if x.kind != "initial"}
        self.changing = {x.name for x in found if x.kind in ("rate", "step")}
        self.changing |= {name[:-1] for name in self.stated if name.endswith("'")}
        self.aliases: dict[str, str] = {}  # derivatives that other lines use, as in dN <- dS + dI
        self.lines = self._with_steps([self._as_rate(line) for line in found])

    def _as_rate(self, line: Statement) -> Statement:
        """Recognise X' and R's dX, which could also be the names of parameters."""
        name, used, constant = line.name, line.name in self.uses, not self.words[line.right]
        if line.kind != "name" or line.arguments not in ((), ("t",)):
            return line
        variable = name[:-1] if name.endswith("'") else name.removeprefix("d").removeprefix("_")
        known = variable in self.uses or variable in self.started
        valued = variable in self.stated or variable in self.values
        if name.endswith("'"):
            is_rate = not (used and constant)  # b' = 0.5, which other lines use, is a parameter
        elif not name.startswith("d") or not variable or variable in self.changing:
            is_rate = False
        elif used:  # dS <- ... may stand in dN <- dS + dI, but delta = 2*d is a definition
            is_rate = line.arrow and known and not (constant or valued)
        elif constant:  # dX <- 1 needs an X that has no other line or value
            is_rate = known and not valued
        else:  # dR <- g*I, but not doubling <- log(2)/r
            is_rate = known or len(variable) == 1 or not variable.isalpha() or variable[0].isupper()
        if is_rate and used:
            self.aliases[name] = variable
        return line._replace(kind="rate", name=variable, arguments=()) if is_rate else line

    def _with_steps(self, lines: list[Statement]) -> list[Statement]:
        """If no line is an equation so far, N(t) = b*N(t-1) is one."""
        if any(line.kind in ("rate", "step") for line in lines):
            return lines
        return [
            x._replace(kind="step") if x.arguments in (("t",), ("n",), ("k",)) else x for x in lines
        ]

    def system(self) -> EquationSystem:
        """Read every formula, and enter it as a rate, a definition, a value or a start."""
        # 1. The equations must all be of one kind, which sets the time domain and its letter.
        equations = [line for line in self.lines if line.kind in ("rate", "step")]
        if not equations:
            raise ModelError(_NO_EQUATION)
        first, variables = equations[0], {line.name for line in equations}
        for line in equations:
            if (line.kind, line.arguments) != (first.kind, first.arguments):
                reason = f"This equation is in another kind of time than that in {first.place}."
                raise ModelError(reason, place=line.place)
        clock = first.arguments[0] if first.arguments else "t"
        system = EquationSystem({}, time="discrete" if first.arguments else "continuous")
        # 2. Functions come first, since they are written out wherever they are called.
        lines = self._checked(variables, clock)
        functions = {x.name: x for x in lines if x.kind == "name" and x.arguments}
        scope = Scope({x.name for x in lines} - functions.keys() | self.aliases.keys(), clock)
        self._define(scope, functions)
        # In the other lines, N_t is N(t).
        now = {f"{name}_{clock}": Symbol(name) for name in variables}
        now = {word: symbol for word, symbol in now.items() if word not in self.stated}
        for line in lines:
            if line.name not in functions:
                with located(line.place):
                    formula = scope.read(line.right, now, line.kind)
                self._enter(system, line, formula, scope.changing)
        # 3. A derivative that other lines use is a definition. The caller's values win over the
        # text's.
        system.definitions |= {name: merged(system.rates[x]) for name, x in self.aliases.items()}
        for name in sorted(self.values.keys() & {*variables, *system.definitions, clock}):
            what = "time" if name == clock else "a variable" if name in variables else "defined"
            reason = f'"{name}" is {what}, so it cannot be given a value as a parameter.'
            raise ModelError(reason, place=system.places.get(name))
        system.values |= self.values
        system.initial |= self.initial
        return _with_constants(system)

    def _checked(self, variables: set[str], clock: str) -> list[Statement]:
        """Return the lines with S = 999 as an initial size, and refuse what is said twice."""
        lines: dict[tuple[str, bool], Statement] = {}
        for line in self.lines:
            if line.kind == "name" and line.name in variables and not line.arguments:
                line = (
                    line if variables & {*self.words[line.right]} else line._replace(kind="initial")
                )
            elif line.kind == "name" and line.arguments == (clock,):
                line = line._replace(arguments=())
            if line.name == clock:
                raise ModelError(f"{clock} is time. Choose another name.", place=line.place)
            if line.kind == "initial" and line.name not in variables:
                raise ModelError(f'"{line.name}" has no equation, so no start.', place=line.place)
            earlier = lines.setdefault((line.name, line.kind == "initial"), line)
            if earlier is not line:
                reason = f'"{line.name}" is given already, in {earlier.place}.'
                raise ModelError(reason, place=line.place)
        return list(lines.values())

    def _define(self, scope: Scope, functions: Mapping[str, Statement]) -> None:
        calls = {name: {*self.words[x.right]} - {*x.arguments} for name, x in functions.items()}
        for name in dependency_order(calls, {name: x.place for name, x in functions.items()}):
            line = functions[name]
            own = {argument: sympy.Dummy() for argument in line.arguments}
            with located(line.place):
                scope.functions[name] = list(own.values()), scope.read(line.right, own)

    def _enter(
        self, system: EquationSystem, line: Statement, formula: Expr, changing: set[str]
    ) -> None:
        if line.kind == "initial":
            system.initial[line.name] = formula
            return
        system.places[line.name] = line.place
        if line.kind == "rate":
            system.rates[line.name] = formula
        elif line.kind == "step":
            system.rates[line.name] = earlier(formula, sympy.Integer(line.lead - 1), changing)
        elif formula.is_number:
            system.values[line.name] = formula
        else:
            system.definitions[line.name] = formula

    def doubts(self, system: EquationSystem) -> list[Note]:
        """Point out the names that are used once and have no value: they may be slips."""
        formulas = [*system.rates.values(), *system.definitions.values()]
        # What is `left` has no equation, definition or value.
        left = {x.name for x in symbols_of(*formulas)} - {*system.rates, *system.definitions}
        left -= {name for name, value in system.values.items() if value is not None}
        known = [*system.values, *system.rates, *system.definitions]
        letters = {name for name in known if len(name) == 1}
        known += [word for word, count in self.uses.items() if count > 1]
        places = {x: line.place for line in self.lines for x in self.words[line.right] if x in left}
        notes = []
        for word, place in places.items():
            # bSI, where b, S and I are all known, lacks its signs of multiplication.
            if len(word) > 1 and word[-1] in system.rates and letters.issuperset(word):
                reason = f'"{word}" in {place} is read as one name. Is it {"*".join(word)}?'
            elif self.uses[word] == 1:
                meant = nearest(word, [x for x in known if x != word and len(x) > 1])
                reason = f'"{word}" is used only once, in {place}, and was given no value.'
                reason += f' Did you mean "{meant}"?' if meant and len(word) > 2 else ""
            else:
                continue
            notes.append(Note(reason, Kind.CAUTION))
            if len(notes) == _MOST_POINTED_OUT:
                break
        return notes


def _with_constants(system: EquationSystem) -> EquationSystem:
    """Read pi beside a sine, and e where it is only ever raised to a power, as the constants.

    Elsewhere, or if they have values, they are parameters like any other.
    """
    nodes = list(postorder(*system.rates.values(), *system.definitions.values()))
    e, given = Symbol("e"), {*system.rates, *system.definitions, *system.values}
    constants = {}
    if any(isinstance(node, sympy.sin | sympy.cos | sympy.tan) for node in nodes):
        constants = {Symbol(name): sympy.pi for name in ("pi", "π") if name not in given}
    holders = [node for node in nodes if e in node.args]
    if "e" not in given and all(x.is_Pow and not x.exp.is_Integer and x.exp != e for x in holders):
        constants |= {e: sympy.E} if holders else {}
    for formulas in (system.rates, system.definitions) if constants else ():
        formulas.update({name: substitute(x, constants) for name, x in formulas.items()})
    return system
