"""One side of an equation: the grammar of weights, with t for time and X(t - tau) for a lag."""

from collections.abc import Collection, Mapping

from sympy import Expr, Symbol

from lewisnet.algebra.arithmetic import ExpressionLimitError
from lewisnet.algebra.expressions import substitute, symbols_of, written_size
from lewisnet.algebra.tokens import Token
from lewisnet.errors import ModelError
from lewisnet.model.equations.like_terms import merged, sum_apart
from lewisnet.model.equations.system import lagged
from lewisnet.model.language.definitions import NO_DEFINITIONS
from lewisnet.model.language.grammar import Parser
from lewisnet.model.language.parser import MAX_LENGTH, parse_by
from lewisnet.symbols import TIME


class Scope:
    """The names that formulas may use.

    Attributes
    ----------
    changing : the variables and the definitions, which may be given a time.
    clock : the name of time.
    functions : the arguments and the formula of each function, which is written out where used.
    """

    def __init__(self, changing: Collection[str], clock: str = "t") -> None:
        self.changing, self.clock = set(changing), clock
        self.functions: dict[str, tuple[list[Symbol], Expr]] = {}

    def read(self, text: str, arguments: Mapping[str, Expr] | None = None, kind: str = "") -> Expr:
        """Read the right side of a `kind` of statement.

        In an initial size X(0) is X, and a rate keeps its gains and losses apart.
        """
        given = {self.clock: TIME, **(arguments or {})}
        return parse_by(text, lambda tokens: _EquationParser(tokens, self, given, kind))


class _EquationParser(Parser):
    def __init__(
        self, tokens: list[Token], scope: Scope, given: Mapping[str, Expr], kind: str
    ) -> None:
        super().__init__(tokens, None, NO_DEFINITIONS, False)
        self.scope, self.arguments_given, self.kind = scope, given, kind

    def add(self, terms: list[Expr]) -> Expr:
        return sum_apart(terms) if self.kind == "rate" else super().add(terms)

    def call(self, name: str) -> Expr:
        if name in self.scope.functions:
            own, body = self.scope.functions[name]
            given, keywords = self.arguments("")
            if keywords or len(given) != len(own):
                raise ModelError(
                    f"{name} takes {len(own)} argument{'s' * (len(own) > 1)}, in order."
                )
            if written_size(body) * max(map(written_size, given)) > MAX_LENGTH:
                raise ExpressionLimitError(f"Written out, it may have over {MAX_LENGTH:,} parts.")
            return substitute(body, dict(zip(own, given, strict=True)))
        if name not in self.scope.changing:
            return super().call(name)
        given, keywords = self.arguments("")
        if self.kind == "initial" and given == [0]:
            return Symbol(name)
        if keywords or len(given) != 1 or TIME in symbols_of(lag := merged(TIME - given[0])):
            clock = self.scope.clock
            raise ModelError(
                f"{name}(...) takes a time, as in {name}({clock}) or {name}({clock} - tau). To "
                f"multiply, write {name}*(...)."
            )
        return lagged(name, lag)

    def unknown(self, name: str) -> str:
        return (
            f'"{name:.40}" is no function, and has no equation or definition. To multiply, write '
            f"{name:.40}*(...). Define a function as in {name:.40}(x) = x/(1 + x)."
        )
