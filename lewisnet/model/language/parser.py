"""Reading weights and formulas from text, without eval and within stated limits."""

from collections.abc import Callable
from typing import NamedTuple

from sympy import Expr

from lewisnet.algebra.arithmetic import ExpressionLimitError
from lewisnet.algebra.tokens import Token, tokenize
from lewisnet.errors import ModelError
from lewisnet.model.edges.elements import CONTINUOUS, DISCRETE, DOMAINS, Condition, Elements
from lewisnet.model.language.definitions import NO_DEFINITIONS, Definitions
from lewisnet.model.language.grammar import Parser

MAX_LENGTH = 100_000


class Parsed(NamedTuple):
    """A weight, and the conditions that its elements put on the parameters."""

    expression: Expr
    conditions: tuple[Condition, ...]


def parse_weight(
    text: str, time: str | None = None, definitions: Definitions = NO_DEFINITIONS
) -> Parsed:
    """Read an edge's weight.

    Parameters
    ----------
    text
        Numbers, names, ``+ - * / ^ **``, parentheses, the functions and the elements.
        Decimals are exact, and every name that is not a function is a plain symbol.
    time
        "discrete" or "continuous". None reads it from the text.
    definitions
        The model's names, which are written out.

    Raises
    ------
    ModelError
        Quoting the text, with the cure.

    Examples
    --------
    >>> parse_weight("0.94 * gamma * delay(3)", "discrete").expression
    47*gamma/(50*z**3)
    """
    elements = Elements(time or infer_time(text))
    return Parsed(parse_with(text, elements, definitions), tuple(elements.conditions))


def parse_formula(text: str) -> Expr:
    """Read a formula without delays or pools, such as a matrix entry or a parameter's value.

    >>> parse_formula("E*I / 1e-3")
    1000*E*I
    """
    return parse_with(text, None)


def infer_time(text: str) -> str | None:
    """Return the time domain that the first telling name in `text` implies, if there is one.

    An s tells only if nothing else does, since in discrete time it is a parameter.
    """
    words = [token.text for token in _tokens(text)]
    for word in words:
        if word == "z":
            return DISCRETE
        if domain := DOMAINS.get(word):
            return domain[0]
    return CONTINUOUS if "s" in words else None


def names_in(text: str) -> set[str]:
    """Return every name in a formula, be it a parameter's or a function's."""
    return set(words_in(text))


def words_in(text: str) -> list[str]:
    """Return the names in a formula in order, each as often as it occurs."""
    return [token.text for token in _tokens(text) if token.kind == "name"]


def _quoted(text: str, error: ModelError) -> ModelError:
    shown = "".join(c if c.isprintable() else " " for c in text[:80])
    return error.prefixed(f'Cannot read "{shown}{"..." if len(text) > 80 else ""}". ')


def _tokens(text: str) -> list[Token]:
    if not isinstance(text, str):
        raise ModelError(f"A formula must be text, not {type(text).__name__}.")
    try:
        if len(text) > MAX_LENGTH:
            raise ExpressionLimitError(f"It is longer than {MAX_LENGTH:,} characters, the limit.")
        return tokenize(text)
    except ModelError as error:
        raise _quoted(text, error) from None


def parse_with(
    text: str,
    elements: Elements | None,
    definitions: Definitions = NO_DEFINITIONS,
    *,
    keep_names: bool = False,
) -> Expr:
    """Read a weight whose delays and pools `elements` builds, or without them a formula.

    Definitions are written out, a named delay from its own text, and so are sums whose limits
    are numbers. With `keep_names` both stay as they were written.
    """
    return parse_by(text, lambda tokens: Parser(tokens, elements, definitions, keep_names))


def parse_by(text: str, parser: Callable[[list[Token]], Parser]) -> Expr:
    """Read a formula with a parser that is made from its tokens. An error quotes the text."""
    tokens = _tokens(text)
    try:
        return parser(tokens).formula()
    except ModelError as error:
        raise _quoted(text, error) from None
