"""A calculation as a function in R, Python, Julia or MATLAB."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping

import sympy
from sympy import Expr, Symbol

from lewisnet.algebra.calls import Index
from lewisnet.algebra.expressions import postorder, symbols_of
from lewisnet.algebra.special import weibull_shape
from lewisnet.export.code.languages import HALVINGS, JULIA, MATLAB, NO_ROOT, PYTHON, Language, R
from lewisnet.export.code.printer import Names, formula_code
from lewisnet.export.code.program import Program, parts_of
from lewisnet.export.code.search import RootSearch

_WIDTH = 96


def comment(text: str, sign: str) -> list[str]:
    """Return text as lines of comment, which nothing in it can end."""
    plain = "".join(c if c.isprintable() else " " for c in text)
    return [f"{sign} {line}" for line in textwrap.wrap(plain, _WIDTH - 6)]


class Function:
    """Writes one program."""

    def __init__(self, program: Program, language: Language) -> None:
        self._program, self._language, self._supply = program, language, Names(language)
        roots = [search.symbol for search in program.searches]
        self._names = self._supply.of([*program.arguments, *roots])
        self._name = self._supply.new(program.name)
        self._integrates = False

    def text(self) -> str:
        """Return the source."""
        program, language = self._program, self._language
        roots = {search.symbol for search in program.searches}
        late = [x for x in program.conditions if program.rests_on(x) & roots]
        body = [*self._checks(x for x in program.conditions if x not in late), *self._shapes()]
        body += [line for search in program.searches for line in self._search(search)]
        body += [*self._checks(late), *self._assignments(program.steps), *self._result()]
        lines = [*self._opening(), *self._indented(body), *language.closing]
        imports = [line for sign, line in language.packages if any(sign in x for x in body)]
        remarks = [x for text in self._remarks() for x in comment(text, language.comment)]
        if imports:
            imports.append("")
        return "\n".join([*remarks, *imports, *lines, ""])

    def _remarks(self) -> Iterator[str]:
        yield from self._program.remarks
        arguments = self._program.arguments
        names = [(x.name, self._names[x]) for x in arguments]
        if changed := [f"{new} is {old}" for old, new in names if old != new]:
            yield f"Among the arguments, {', '.join(changed)}."
        if self._integrates:
            yield "Integrals are found numerically, which can miss a narrow peak."
        if self._language is MATLAB and arguments and None not in arguments.values():
            values = ", ".join(map(repr, arguments.values()))
            yield f"With the model's values: {self._name}({values})"

    def _indented(self, lines: list[str]) -> list[str]:
        return [" " * self._language.indent + line if line else "" for line in lines]

    def _code(self, expression: Expr) -> str:
        for node in postorder(expression):
            self._integrates |= isinstance(node, sympy.Integral)
            if isinstance(node, Index) and node not in self._names:
                self._names[node] = self._supply.new(node.name)
        return formula_code(expression, self._language, self._names)

    def _assignments(self, steps: Mapping[Symbol, Expr]) -> Iterator[str]:
        for symbol, value in steps.items():
            if symbol not in self._names:
                self._names[symbol] = self._supply.new(symbol.name)
                yield self._language.assignment.format(self._names[symbol], self._code(value))

    def _checks(self, conditions: Iterable[sympy.Rel]) -> Iterator[str]:
        """Stop at a condition that fails, before anything is worked out that it does not need."""
        for condition in conditions:
            needed = self._program.rests_on(condition)
            steps = self._program.steps.items()
            yield from self._assignments({x: value for x, value in steps if x in needed})
            test = self._code(condition)
            said = test if len(test) < _WIDTH and not {*test} & {*"'\"$"} else "a condition"
            failure = f"{NO_ROOT}: they need {said}"
            yield from self._language.forms["require"].format(test, failure).split("\n")

    def _shapes(self) -> Iterator[str]:
        """Solve for each Weibull shape once, and not at every point of an integral."""
        program = self._program
        equations = (search.equation for search in program.searches)
        for node in postorder(*equations, *program.steps.values(), *program.outputs.values()):
            is_new = isinstance(node, weibull_shape) and node not in self._names
            if is_new and symbols_of(node) <= program.arguments.keys():
                value, self._names[node] = self._code(node), self._supply.new("shape")
                yield self._language.assignment.format(self._names[node], value)

    def _opening(self) -> list[str]:
        language, defaults = self._language, self._program.arguments
        start, end = language.opening[0].format(self._name), language.opening[1]
        if language is MATLAB:  # which has no defaults
            return [start + ", ".join(self._names[x] for x in defaults) + end]
        if language is JULIA and defaults:
            start += "; "  # keywords, as in the other languages
        equals = "=" if language is PYTHON else " = "
        given = sorted(defaults.items(), key=lambda pair: pair[1] is not None)
        arguments = [self._names[x] + (f"{equals}{v!r}" if v is not None else "") for x, v in given]
        if len(line := start + ", ".join(arguments) + end) <= _WIDTH:
            return [line]
        return [start.rstrip(), *self._indented(_commas(arguments)), end]

    def _result(self) -> list[str]:
        language, labels = self._language, Names(self._language, variables=False)
        found = {x: self._code(value) for x, value in self._program.outputs.items()}
        if len(found) == 1:
            return [language.returning.format(*found.values())]
        if language is MATLAB:
            return [f"result.{labels.new(label)} = {value};" for label, value in found.items()]
        if language is PYTHON:  # any text can be a key
            entries = [f"{label!r}: {value}" for label, value in found.items()]
            return ["return {", *self._indented(_commas(entries)), "}"]
        entries = [f"{labels.new(label)} = {value}" for label, value in found.items()]
        return ["list(" if language is R else "return (", *self._indented(_commas(entries)), ")"]

    def _search(self, search: RootSearch) -> Iterator[str]:
        language, root = self._language, self._names[search.symbol]
        equation, above = (self._supply.new(f"{root}_{word}") for word in ("equation", "exceeded"))
        yield from comment(
            f"{root} is {search.meaning}, a root of {equation}. {above} is true of the numbers "
            "above it and of no others, so bisection finds the right root.",
            language.comment,
        )
        steps, rest = parts_of(search.equation)
        lines = list(self._assignments(steps))
        yield from self._inner(equation, root, lines, self._code(rest))
        lines, tests = [], []
        for condition in search.conditions:
            if condition == search.equation:
                tests.append(f"{equation}({root}) > 0")
            else:
                steps, rest = parts_of(condition)
                if steps and tests:  # a part may have no real value where an earlier test fails
                    lines += language.forms["unless"].format(language.both.join(tests)).split("\n")
                    tests = []
                lines += self._assignments(steps)
                tests.append(f"{self._code(rest)} > 0")
        test = language.both.join(tests)
        yield from self._inner(above, root, lines, f"isTRUE({test})" if language is R else test)
        form = language.forms["exp"] if search.positive else "{0}"
        points = {name: form.format(name) for name in ("lower", "middle", "upper")}
        yield from language.search.format(
            **points, root=root, equation=equation, above=above, halvings=HALVINGS, failure=NO_ROOT
        ).split("\n")
        yield ""

    def _inner(self, name: str, argument: str, lines: list[str], value: str) -> list[str]:
        language, (start, end) = self._language, self._language.opening
        if language is MATLAB and not lines:
            return [f"{name} = @({argument}) {value};"]
        body = self._indented([*lines, language.returning.format(value)])
        return [start.format(name) + argument + end, *body, *language.closing]


def _commas(entries: list[str]) -> list[str]:
    return [f"{entry}," for entry in entries[:-1]] + entries[-1:]
