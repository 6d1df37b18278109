"""Parameters' names as mathematical symbols."""

# ruff: noqa: SIM905 (tables of names read best as running words)

import re
from collections.abc import Iterable, Mapping

from lewisnet.errors import ModelError
from lewisnet.render.tex.text import GREEK, math_text

_GREEK_NAMES = frozenset(GREEK.values())

# A model file may come from anyone, and TeX can read and write files: only what is listed passes.
_SIGNS = _GREEK_NAMES | frozenset(
    """ell prime ast star dagger ddagger circ bullet infty cdot times pm to rightarrow leftarrow
    max min partial imath jmath langle rangle mid leq geq , ;""".split()
)
_WITH_ARGUMENT = frozenset(
    """mathrm mathit mathbf mathsf mathtt mathcal mathbb mathfrak boldsymbol hat widehat bar
    overline tilde widetilde dot ddot vec check breve acute grave""".split()
)
_WITH_TEXT = frozenset(["text", "textrm", "textit", "textbf"])
_PUNCTUATION = "+-*/,.:;=()[]|!<>"
_LONGEST = 200
# A letter with its subscript run on: betaF, muAdult, bH, Tmax.
_LETTER = "|".join([*sorted(_GREEK_NAMES), *GREEK])
_RUN_ON = re.compile(
    rf"({_LETTER})([A-Z][A-Za-z]*)|([a-z])([A-Z]{{1,2}})|({_LETTER}|[A-Za-z])(max|min)"
)
_MARKS = {"prime": "'", "star": "^{*}"}


def name_latex(name: str, unicode: bool = False) -> str:
    r"""Typeset a name: ``K1`` as K_1, ``gamma_G`` or ``gammaG`` as \gamma_G, words upright."""
    match = re.fullmatch(r"([^\W\d_]+)([0-9]*)((?:[_.][^\W_]+)*)(['′]*)", name)
    if not match:
        return math_text(name, unicode) or r"\text{ }"
    stem, digits, rest, primes = match.groups()
    run_on = _RUN_ON.fullmatch(stem)
    stem, suffix = filter(None, run_on.groups()) if run_on else (stem, "")
    indices = [index for index in (suffix, digits, *re.split("[_.]", rest)) if index]
    marks = "'" * len(primes)
    if indices and indices[-1] in _MARKS:
        marks += _MARKS[indices.pop()]
    subscript = ",".join(_word(index, unicode) for index in indices)
    return _word(stem, unicode) + (f"_{{{subscript}}}" if subscript else "") + marks


def typeset_names(
    names: Iterable[str], given: Mapping[str, str] | None = None, unicode: bool = False
) -> dict[str, str]:
    """Return the LaTeX of each name: the `given` one, checked, or else the usual one.

    Two names never look the same: of ``K1`` and ``K_1``, the second is set as it is spelt.
    """
    given = given or {}
    typeset: dict[str, str] = {}
    looks: set[str] = set()
    order = sorted(set(names), key=lambda name: (name not in ("z", "s"), name not in given, name))
    for name in order:
        own = given.get(name)
        tex = checked_name(name, own, unicode) if own else name_latex(name, unicode)
        if _look(tex) in looks and re.fullmatch(r"s_\d+", name) and "s" not in looks:
            tex = "s"  # beside s0, it is what a matrix's s became in its network
        elif _look(tex) in looks:
            tex = math_text(name, unicode, "texttt" if not unicode else "text")
        looks.add(_look(tex))
        typeset[name] = tex
    return typeset


def checked_name(name: str, tex: str, unicode: bool = False) -> str:
    """Return a user's own LaTeX for a parameter, rebuilt from harmless and well-formed pieces."""
    source = str(tex).strip()
    if len(source) > 2 and source[0] == source[-1] == "$":
        source = source[1:-1]
    try:
        if len(source) > _LONGEST:
            raise ValueError(f"is longer than {_LONGEST} characters")
        tokens = re.findall(r"\\[A-Za-z]+|\\.|.", source, flags=re.DOTALL)[::-1]
        result = _sequence(tokens, unicode)
        if tokens:
            raise ValueError("closes a brace that it did not open")
        if not result:
            raise ValueError("is empty")
    except ValueError as error:
        raise ModelError(
            f'The latex name of the parameter "{name}", "{source[:_LONGEST]}", {error}. Use '
            r"letters, digits, Greek letters, subscripts, superscripts, accents such as \hat and "
            r"fonts such as \mathrm, as in '\hat{\gamma}_{\mathrm{adult}}'."
        ) from None
    outside = re.sub(r"\{[^{}]*\}|\([^()]*\)", "", result)
    return f"({result})" if re.search(r"[-+/]", outside) else result


def _look(tex: str) -> str:
    return re.sub(r"[{} ]", "", tex)


def _word(word: str, unicode: bool) -> str:
    if word in _GREEK_NAMES or word in GREEK:
        return "\\" + GREEK.get(word, word)
    if word.isascii():
        return word if len(word) == 1 or word.isdigit() else rf"\mathrm{{{word}}}"
    return math_text(word, unicode)


def _sequence(tokens: list[str], unicode: bool) -> str:
    """Read up to a closing brace. `tokens` is a stack, with the next one last."""
    result = ""
    scripts = ""
    while tokens and tokens[-1] != "}":
        token = tokens[-1]
        if token.isspace():
            tokens.pop()
        elif token in ("_", "^", "'"):
            tokens.pop()
            kind = "_" if token == "_" else "^"
            if kind in scripts and not (kind == "^" and result.endswith("'")):
                raise ValueError("has two subscripts or two superscripts in a row")
            scripts += kind
            result = (result or "{}") + token
            if token != "'":
                result += _argument(tokens, unicode)
        else:
            piece, scripts = _atom(tokens, unicode), ""
            result += " " + piece if re.search(r"\\[A-Za-z]+$", result) else piece
    return result


def _argument(tokens: list[str], unicode: bool) -> str:
    while tokens and tokens[-1].isspace():
        tokens.pop()
    if not tokens or tokens[-1] in ("}", "_", "^", "'"):
        raise ValueError("lacks something after _, ^ or a command")
    piece = _atom(tokens, unicode)
    return piece if piece.startswith("{") else f"{{{piece}}}"


def _atom(tokens: list[str], unicode: bool) -> str:
    token = tokens.pop()
    command = token[1:] if token.startswith("\\") else None
    if token == "{":
        inside = _sequence(tokens, unicode)
        if not tokens:
            raise ValueError("leaves a brace open")
        tokens.pop()
        return f"{{{inside}}}"
    if command in _SIGNS:
        return token
    if command in _WITH_ARGUMENT:
        return token + _argument(tokens, unicode)
    if command == "rm":
        return rf"\mathrm{{{_sequence(tokens, unicode)}}}"
    if command in _WITH_TEXT:
        words = re.match(r"\s*\{([^{}\\]*)\}", "".join(reversed(tokens)))
        if not words:
            raise ValueError(f"needs plain words in braces after {token}")
        del tokens[-words.end() :]
        return math_text(words[1], unicode, str(command))
    if token in _PUNCTUATION:
        return token
    if token.isalnum():
        return _word(token, unicode)
    raise ValueError(f"uses {token if token.isprintable() else ascii(token)}, which is not allowed")
