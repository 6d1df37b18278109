"""From the tokens of a weight or a formula to sympy.

The grammar, loosest first::

    sum     = product {("+" | "-") product}
    product = signed {("*" | "/") signed}
    signed  = {"+" | "-"} atom ["^" signed]
    atom    = number | name | name "(" arguments ")" | "(" sum ")"

A name is a parameter, unless the model defines it or declares it as a function.
"""

import difflib
import inspect
from collections.abc import Callable, Mapping
from typing import Any

import sympy
from sympy import Expr

from lewisnet.algebra import arithmetic
from lewisnet.algebra.arithmetic import ExpressionLimitError, bits, power, require_size
from lewisnet.algebra.expressions import fold, has_infinity, substitute
from lewisnet.algebra.special import ELEMENTARY, extreme, step
from lewisnet.algebra.tokens import RESERVED, Token, number_value, tokenize
from lewisnet.errors import ModelError
from lewisnet.model.edges.elements import DISCRETE, DOMAINS, Elements
from lewisnet.model.edges.sizes import size_symbol
from lewisnet.model.language.definitions import NO_DEFINITIONS, Definition, Definitions
from lewisnet.model.language.vocabulary import named, summed
from lewisnet.symbols import TIME, s

_LARGEST_ARGUMENT = 1e300
MAX_NESTING = 50
MAX_FUNCTION_NESTING = 8
"""Functions and symbolic powers inside one another: sympy's cost doubles with each level."""


def _least(a: Expr, b: Expr, *more: Expr) -> Expr:
    return extreme(sympy.Min, a, b, *more)


def _greatest(a: Expr, b: Expr, *more: Expr) -> Expr:
    return extreme(sympy.Max, a, b, *more)


def _of_one(kind: type) -> Callable[[Expr], Expr]:
    return lambda x: kind(_modest(x))


def _modest(x: Expr) -> Expr:
    """sympy works out the sign or the whole part of a number, however many digits that takes."""
    if x.is_number and not abs(complex(x.evalf(2))) < _LARGEST_ARGUMENT:
        raise ExpressionLimitError(f"An argument is past the limit of {_LARGEST_ARGUMENT:g}.")
    return x


OF_TIME: dict[str, Callable[..., Expr]] = {
    **{kind.__name__: _of_one(kind) for kind in (*ELEMENTARY, step, sympy.floor)},
    "abs": lambda x: _greatest(x, -x),
    "mod": lambda x, period: x - period * sympy.floor(_modest(x / period)),
    "pi": lambda: sympy.pi,
}
"""What seasons and pulses are written with. A model's own names hide these, and `time`."""

_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "exp": arithmetic.exponential,
    "log": arithmetic.logarithm,
    "sqrt": arithmetic.square_root,
    "hyp1f1": arithmetic.confluent,
    "min": _least,
    "max": _greatest,
    **OF_TIME,
}
_SUMMATIONS = {"sum": sympy.Sum, "integral": sympy.Integral}
_INFINITY = ("inf", "Inf", "oo", "infinity")
BUILT_IN = frozenset([*_FUNCTIONS, *_SUMMATIONS, *DOMAINS, "size"]) - {"stretched", *OF_TIME}
"""The names that a model cannot define. Its own `stretched` hides ours."""
_LIST_ARGUMENTS = {"histogram_delay", "mixture"}
_SYNONYMS = {"ln": "log", "fixed_delay": "delay", "fixed": "delay", "int": "integral"}


def require_shallow(expression: Expr) -> None:
    """Refuse functions and symbolic powers that are nested past the limit."""

    def height(node: sympy.Basic, below: list[int]) -> int:
        counts = node.is_Function or (node.is_Pow and node.exp != -1)
        return bool(counts) + max(below, default=0)

    if fold([expression], height)[0] > MAX_FUNCTION_NESTING:
        raise ExpressionLimitError(
            f"Functions and powers are nested more than {MAX_FUNCTION_NESTING} deep, the limit."
        )


def _size(parts: list[Expr]) -> int:
    return sum(bits(part.as_coeff_Mul()[0]) for part in parts)


def _multiply(factors: list[Expr]) -> Expr:
    if len(factors) == 1:
        return factors[0]
    require_size(_size(factors))
    return sympy.Mul(*factors)


class Parser:
    """Recursive descent. Rules return lists of factors, multiplied as late as possible,
    because sympy would spread the 2 of ``2*(a + b)*c`` over the sum."""

    def __init__(
        self, tokens: list[Token], elements: Elements | None, definitions: Definitions, keep: bool
    ) -> None:
        self.tokens, self.elements = tokens, elements
        self.definitions, self.keep_names = definitions, keep
        self.at = self.depth = self.spent = 0
        self.has_sums = False
        self.arguments_given: Mapping[str, Expr] = {}  # while a definition's text is read
        self.delays_read: dict[tuple[object, ...], Expr] = {}

    @property
    def next(self) -> Token:
        return self.tokens[self.at]

    def take(self, *kinds: str) -> Token | None:
        if self.next.kind not in kinds:
            return None
        self.at += 1
        return self.tokens[self.at - 1]

    def formula(self) -> Expr:
        if self.next.kind == "end":
            raise ModelError("It is empty. Write a number or a formula.")
        result = _multiply(self.sum())
        self.close("end")
        if self.has_sums and not self.keep_names:
            result = NO_DEFINITIONS.expand(result)
        if has_infinity(result):
            raise ModelError("It divides by zero.")
        if result.has(sympy.I):
            raise ModelError("It is not a real number.")
        return result

    def close(self, kind: str) -> None:
        if self.take(kind):
            return
        token, before = self.next, self.tokens[self.at - 1]
        if token.kind in ("number", "name", "("):
            problem = (
                f'An operator is missing before "{token.text[:20]}" (character '
                f"{token.position + 1}). To multiply, write {before.text[:20]}*{token.text[:20]}"
            )
            raise ModelError(problem + ("...)." if token.kind == "(" else "."))
        if token.kind == "end":
            raise ModelError(f'A closing "{kind}" is missing.')
        cures = {
            ",": " Write decimals with a point: 0.5.",
            ")": ' It has no opening "(".',
            "[": " Group with round parentheses, and write an index as in K1 or K_1.",
            "=": " Write only the right-hand side of the formula.",
        }
        raise ModelError(
            f'"{token.text}" at character {token.position + 1} is out of place.'
            + cures.get(token.kind, "")
        )

    def sum(self) -> list[Expr]:
        first = self.product()
        if self.next.kind not in ("+", "-"):
            return first
        terms = [_multiply(first)]
        while self.next.kind in ("+", "-"):
            terms.append(_multiply(self.product()))
        denominators = {term.as_coeff_Mul()[0].q for term in terms}
        require_size(sum(int(q).bit_length() for q in denominators))
        return [self.add(terms)]

    def add(self, terms: list[Expr]) -> Expr:
        return sympy.Add(*terms)

    def product(self) -> list[Expr]:
        factors = self.signed()
        while operator := self.take("*", "/"):
            more = self.signed()
            if operator.kind == "/":
                more = [power(factor, sympy.S.NegativeOne) for factor in more]
            factors += more
        return factors

    def signed(self) -> list[Expr]:
        self.depth += 1
        if self.depth > MAX_NESTING + 1:
            raise ExpressionLimitError(f"It is nested more than {MAX_NESTING} deep, the limit.")
        negative = False
        while sign := self.take("+", "-"):
            negative ^= sign.kind == "-"
        factors = self.atom()
        if self.take("^"):
            base, exponent = _multiply(factors), _multiply(self.signed())
            laplace = self.elements and self.elements.time != DISCRETE and exponent.has(s)
            if laplace and base.is_Symbol and base.name in ("e", "E"):
                raise ModelError(f"{base.name} is a parameter like any other. Write exp(-s*T).")
            factors = [self.checked(power(base, exponent))]
        self.depth -= 1
        return [sympy.S.NegativeOne, *factors] if negative else factors

    def checked(self, result: Expr) -> Expr:
        """Count a new power or function against the limits on the formula as a whole."""
        self.spent += _size([result])
        require_size(self.spent / 20)
        require_shallow(result)
        return result

    def atom(self) -> list[Expr]:
        if token := self.take("number"):
            return [number_value(token.text)]
        if token := self.take("name"):
            if self.take("("):
                return [self.checked(self.call(token.text))]
            if token.text in RESERVED:
                raise ModelError(
                    f"{token.text} is a function. Write {token.text}(...), or rename the parameter."
                )
            if token.text in self.arguments_given:
                return [self.arguments_given[token.text]]
            if token.text in self.definitions.entries or token.text in self.definitions.functions:
                return [self.own(token.text, ())]
            return [sympy.Symbol(token.text)]
        if self.take("("):
            factors = self.sum()
            self.close(")")
            return factors
        if self.next.kind == "end":
            raise ModelError("It ends too early: a number or a name should follow.")
        raise ModelError(
            f'A number, a name or "(" should stand at character {self.next.position + 1}, '
            f'in place of "{self.next.text}".'
        )

    def own(self, name: str, arguments: tuple[Expr, ...]) -> Expr:
        """Return one of the model's own names, at its arguments."""
        entry = self.definitions.entries.get(name)
        if entry is None or self.keep_names:
            return named(name, arguments, self.definitions)
        key = (name, *(arguments := entry.completed(arguments)))
        if entry.is_delay and entry.text is not None:
            if key not in self.delays_read:
                self.delays_read[key] = self.reread(entry, entry.text, arguments)
            return self.delays_read[key]
        if self.elements is not None:
            self.elements.conditions += self.definitions.conditions(entry.at(arguments))
        return entry.filled(entry.full, arguments)

    def reread(self, entry: Definition, text: str, arguments: tuple[Expr, ...]) -> Expr:
        """Read a named delay from its text, so that each element checks the call's arguments."""
        inner = Parser(tokenize(text), self.elements, self.definitions, False)
        inner.depth, inner.delays_read = self.depth, self.delays_read
        *own, variable = entry.arguments
        inner.arguments_given = {x.name: value for x, value in zip(own, arguments, strict=False)}
        delay = inner.formula()
        return delay if arguments[-1] == variable else substitute(delay, {variable: arguments[-1]})

    def summation(self, name: str) -> Expr:
        """Read the arguments of sum or integral."""
        usage = ModelError(f"Write {name}(term, x, low, high), where x is the name that runs.")
        known = len(self.elements.conditions) if self.elements else 0
        # The variable comes after the term, but hides an argument of its name within it.
        given, word = self.arguments_given, self.variable_ahead()
        if word is None:
            raise usage
        # An argument's value may hold an outer sum's variable of the same name.
        variable = sympy.Dummy(word) if given else sympy.Symbol(word)
        self.arguments_given = {**given, word: variable} if given else {}
        term = _multiply(self.sum())
        self.arguments_given, limits = given, []
        self.close(",")
        self.take("name")
        while self.take(","):
            limits.append(self.limit())
        if len(limits) != 2:
            raise usage
        self.close(")")
        if self.elements is not None:  # what must hold for each x is checked at the limits
            self.elements.conditions[known:] = [
                condition.at({variable: limit})
                for condition in self.elements.conditions[known:]
                for limit in limits
                if not limit.is_infinite or not condition.relation.has(variable)
            ]
        self.has_sums = True
        return summed(_SUMMATIONS[name], term, variable, limits[0], limits[1], self.definitions)

    def variable_ahead(self) -> str | None:
        """Return the second argument of the call that is being read, if it is a name."""
        depth = 0
        for at in range(self.at, len(self.tokens) - 2):
            kind = self.tokens[at].kind
            depth += (kind in ("(", "[")) - (kind in (")", "]"))
            if depth < 0 or (kind == "," and depth == 0):
                name, comma = self.tokens[at + 1 : at + 3]
                return name.text if (kind, name.kind, comma.kind) == (",", "name", ",") else None
        return None

    def limit(self) -> Expr:
        sign = self.next.kind == "-"
        words = self.tokens[self.at + sign : self.at + sign + 2]
        if len(words) == 2 and words[0].text in _INFINITY and words[1].kind in (",", ")"):
            self.at += sign + 1
            return -sympy.oo if sign else sympy.oo
        return _multiply(self.sum())

    def size(self) -> Expr:
        token = self.take("name", "number")
        if token is None or not self.take(")"):
            raise ModelError("size takes the name of one node or edge, as in size(adults).")
        return size_symbol(token.text)

    def call(self, name: str) -> Expr:
        # Sums, the model's own functions, size() and time() each read their arguments in their own
        # way.
        if name in _SUMMATIONS:
            return self.summation(name)
        if name in self.definitions.entries or name in self.definitions.functions:
            arguments, keywords = self.arguments(name)
            if keywords:
                raise ModelError(f"Give the arguments of {name} in order, without their names.")
            return self.own(name, tuple(arguments))
        if name == "size" and self.elements is not None:
            return self.size()
        if name == "time" and self.elements is not None:
            if not self.take(")"):
                raise ModelError("time takes no argument. Write time(), or time() - tau.")
            return TIME
        # The rest are built in: functions such as exp, and elements such as gamma_delay.
        if name in _FUNCTIONS:
            function = _FUNCTIONS[name]
        elif name not in DOMAINS:
            raise ModelError(self.unknown(name))
        elif self.elements is None:
            raise ModelError(f"{name}(...) can stand only in the weight of a network's edge.")
        else:
            function = getattr(self.elements, name)
        arguments, keywords = self.arguments(name)
        signature = inspect.signature(function)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            raise ModelError(f"Write {_usage(name, signature)}.") from None
        if name in _FUNCTIONS or self.elements is None:
            return function(*arguments, **keywords)
        return self.elements.build(name, *arguments, **keywords)

    def unknown(self, name: str) -> str:
        own = [*self.definitions.functions, *self.definitions]
        known = [*_FUNCTIONS, *_SUMMATIONS, *(DOMAINS if self.elements else ()), *own[:20]]
        name = name[:40]
        close = [guess for guess in (_SYNONYMS.get(name), f"{name}_delay") if guess in known]
        close += difflib.get_close_matches(name.lower(), known, n=1, cutoff=0.7)
        hint = f"Did you mean {close[0]}?" if close else f"The functions are {', '.join(known)}."
        return (
            f'There is no function "{name}". {hint} To multiply, write {name}*(...). To leave it '
            f'unspecified, declare functions = ["{name}"].'
        )

    def arguments(self, name: str) -> tuple[list[Any], dict[str, Any]]:
        arguments: list[Any] = []
        keywords: dict[str, Any] = {}
        while self.next.kind != ")":
            if self.next.kind == "name" and self.tokens[self.at + 1].kind == "=":
                key = self.next.text
                if key in keywords:
                    raise ModelError(f"{name} is given {key} twice.")
                self.at += 2
                keywords[key] = self.argument(name)
            elif keywords:
                raise ModelError(f"In {name}, arguments without a name must come first.")
            else:
                arguments.append(self.argument(name))
            if not self.take(","):
                break
        self.close(")")
        return arguments, keywords

    def argument(self, name: str) -> Expr | list[Expr]:
        if name not in _LIST_ARGUMENTS:
            return _multiply(self.sum())
        if not self.take("["):
            raise ModelError(f"{name} takes two lists: {name}([..., ...], [..., ...]).")
        items = []
        while self.next.kind != "]":
            items.append(_multiply(self.sum()))
            if not self.take(","):
                break
        self.close("]")
        return items


def _usage(name: str, signature: inspect.Signature) -> str:
    """Show how a function is called: its plain arguments, and its form with moments."""
    parameters = signature.parameters.values()
    plain = [
        "..." if p.kind == p.VAR_POSITIONAL else p.name
        for p in parameters
        if p.kind != p.KEYWORD_ONLY and p.default in (p.empty, None)
    ]
    keyed = [f"{p.name}=..." for p in parameters if p.kind == p.KEYWORD_ONLY and p.default is None]
    return " or ".join(f"{name}({', '.join(form)})" for form in (plain, keyed) if form)
