"""Splitting a formula into numbers, names and operators."""

import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

import sympy

from lewisnet.algebra.arithmetic import ExpressionLimitError, require_size
from lewisnet.algebra.numeric.precision import bits_for
from lewisnet.errors import ModelError

MAX_DECIMAL_EXPONENT = 1000

_FAMILIES = "uniform histogram exponential gamma beta geometric negative_binomial binomial"
RESERVED = frozenset(
    ["exp", "log", "sqrt", "hyp1f1", "with_latency", "with_mortality"]
    + [f"{family}_delay" for family in _FAMILIES.split()]
)
"""The functions that cannot double as parameters. delay, pool and mixture can."""

_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE]([-+−]?[0-9]+))?")
_SUPERSCRIPT = re.compile("(⁻?)([⁰¹²³⁴⁵⁶⁷⁸⁹]+)")
_PLAIN_DIGITS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_SLIP = re.compile(r"[OoIl]\.[0-9]")
_LOST_SUPERSCRIPT = re.compile(r"[0-9] ?[×·⋅] ?10 ?[−–-] ?[0-9]")
_NAME_EXTRAS = "_'′″’₀₁₂₃₄₅₆₇₈₉"
_OPERATORS = {sign: sign for sign in "+-*/^()[],="}
_OPERATORS |= {"−": "-", "–": "-", "×": "*", "·": "*", "⋅": "*", "÷": "/"}
_CURES = {
    "%": "Write a percentage as a fraction: 94% is 0.94.",
    "{": "Group with round parentheses: z^(-3).",
    "}": "Group with round parentheses: z^(-3).",
    "\\": "Write names without a backslash: gamma, or γ.",
    ".": "A dot can stand inside a name, as in s.ad, or once in a number.",
}


class Token(NamedTuple):
    """One word of a formula. `kind` is "number", "name", "end" or the operator itself."""

    kind: str
    text: str
    position: int


def _name_end(text: str, start: int) -> int:
    if not (text[start].isalpha() or text[start] == "_"):
        return start
    for end in range(start + 1, len(text)):
        mark = text[end]
        is_letter = mark.isalpha() or unicodedata.category(mark) in ("Nd", "Mn", "Mc")
        # R's s.ad is a name, but O.5 is a slip.
        is_dot = mark == "." and text[end + 1 : end + 2].isalnum() and not _SLIP.match(text, start)
        if not (is_letter or is_dot or mark in _NAME_EXTRAS):
            return end
    return len(text)


def is_parameter_name(text: str) -> bool:
    """Tell whether a formula can use this name: a letter or _, then also digits, dots, primes."""
    return bool(text) and _name_end(text, 0) == len(text) and text not in RESERVED


def tokenize(text: str) -> list[Token]:
    """Return the tokens of `text`, closed by one of kind "end"."""
    if _LOST_SUPERSCRIPT.search(text):
        raise ModelError("A power of ten seems to have lost its superscript. Write it like 2.1e-3.")
    tokens, at = [], 0
    while at < len(text):
        character, end = text[at], at + 1
        if text.startswith("**", at):
            tokens.append(Token("^", "**", at))
            end = at + 2
        elif character in _OPERATORS:
            tokens.append(Token(_OPERATORS[character], character, at))
        elif match := _NUMBER.match(text, at):
            tokens.append(Token("number", match[0], at))
            end = match.end()
        elif match := _SUPERSCRIPT.match(text, at):  # z⁻³ is z^-3
            tokens.append(Token("^", "^", at))
            if match[1]:
                tokens.append(Token("-", "-", at))
            tokens.append(Token("number", match[2].translate(_PLAIN_DIGITS), at))
            end = match.end()
        elif (name_end := _name_end(text, at)) > at:
            tokens.append(Token("name", text[at:name_end], at))
            end = name_end
        elif character == "∞":
            tokens.append(Token("name", "inf", at))
        elif not character.isspace():
            shown = f'"{character}"' if character.isprintable() else f"U+{ord(character):04X}"
            cure = _CURES.get(character, "Use numbers, names, + - * / ^ and parentheses.")
            raise ModelError(f"Character {at + 1}, {shown}, has no meaning here. {cure}")
        at = end
    return [*tokens, Token("end", "", len(text))]


def number_value(text: str) -> sympy.Rational:
    """Return the exact value of a number token: 0.94 is 47/50."""
    mantissa, _, exponent = text.lower().replace("−", "-").partition("e")
    require_size(bits_for(len(mantissa)))
    if abs(Decimal(exponent or 0)) > MAX_DECIMAL_EXPONENT:
        raise ExpressionLimitError(
            f"A number's power of ten must be between -{MAX_DECIMAL_EXPONENT} "
            f"and {MAX_DECIMAL_EXPONENT}."
        )
    return sympy.Rational(*Decimal(f"{mantissa}e{exponent or 0}").as_integer_ratio())
