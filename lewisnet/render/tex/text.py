"""Users' text as LaTeX that prints it and does nothing else."""

# ruff: noqa: SIM905 (tables of names read best as running words)

import re
import unicodedata
from collections.abc import Callable

GREEK = {
    **dict(zip("αβγδεζηθικλμνξπρστυφχψως", """alpha beta gamma delta varepsilon zeta eta theta
        iota kappa lambda mu nu xi pi rho sigma tau upsilon varphi chi psi omega
        varsigma""".split(), strict=True)),
    **dict(zip("ΓΔΘΛΞΠΣΥΦΨΩϵϕϑϱϖµ", """Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega
        epsilon phi vartheta varrho varpi mu""".split(), strict=True)),
}  # fmt: skip
"""Greek letters that have a command of their own, by character."""

_MATH = {
    **{letter: "\\" + name for letter, name in GREEK.items()},
    **{sign: "\\" + name for sign, name in zip("→←↔⇒±∓×·⋅≤≥≠≈∞∂∑∏∈∝√∫≡∼†‡•⋯ℓ∆", """rightarrow
        leftarrow leftrightarrow Rightarrow pm mp times cdot cdot leq geq neq approx infty partial
        Sigma Pi in propto surd int equiv sim dagger ddagger bullet cdots ell Delta""".split(),
        strict=True)},
    **{raised: f"^{{{low}}}" for raised, low in zip("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-", strict=True)},
    **{lowered: f"_{{{digit}}}" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "−": "-", "′": "'", "″": "''", "°": r"^{\circ}", "ο": "o",
}  # fmt: skip

_TEXT = {
    **{special: "\\" + special for special in "_%&#${}"},
    # After the end of a table's row, [ and * would be read as its options.
    **{special: f"{{{special}}}" for special in "[]*"},
    **dict(zip("ΑΒΕΖΗΙΚΜΝΟΡΤΧ", "ABEZHIKMNOPTX", strict=True)),
    **{sign: f"\\{name}{{}}" for sign, name in zip("\\~^<>|`ßæÆœŒøØłŁıðÐþÞđĐŋŊ§¶£€©…«»¿¡‰",
        """textbackslash textasciitilde textasciicircum textless textgreater textbar
        textasciigrave ss ae AE oe OE o O l L i dh DH th TH dj DJ ng NG S P pounds texteuro
        textcopyright ldots guillemotleft guillemotright textquestiondown textexclamdown
        textperthousand""".split(), strict=True)},
    '"': "{''}", "“": "{``}", "”": "{''}", "‘": "{`}", "’": "{'}", "ʻ": "{`}", "ʼ": "{'}",
    "–": "{--}", "—": "{---}", "‐": "-", "‑": "-", "⁄": "/",
    "ї": r"\"{\i}", "Ї": r"\"{I}",
}  # fmt: skip

_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0323\u0327\u0328\u0331",
        "`'^~=u.\"rHvdckb",
        strict=True,
    )
)

# Places in the AMS Cyrillic font, which every TeX has even when it lacks Cyrillic language support.
_CYRILLIC = dict(
    zip(
        "АБВГДЕЁЖЗИЙКЛМНОПРСТУФХЦЧШЩЪЫЬЭЮЯІЄЈЊЉЏЂЋабвгдеёжзийклмнопрстуфхцчшщъыьэюяієјњљџђћ",
        b"ABVGDE\x13\x11ZI\x12KLMNOPRSTUFHCQXW_Y^\x03\x10\x17\x04\x05J\x00\x01\x02\x06\x07"
        b"abvgde\x1b\x19zi\x1aklmnoprstufhcqxw\x7fy~\x0b\x18\x1f\x0c\x0dj\x08\x09\x0a\x0e\x0f",
        strict=True,
    )
)
CYRILLIC_FONT = r"\font\cyr=wncyr10 at1em\cyr"

# Specials are set outside \text, the one place where TeX, MathJax and KaTeX agree on them.
_SPECIAL_IN_MATH = {
    **{special: "\\" + special for special in "_%&#${}"},
    **{special: f"{{{special}}}" for special in "<>|"},
    "\\": r"{\backslash}",
    "~": r"{\sim}",
    "^": r"{}^{\wedge}",
}

# The notation that our own sentences and labels use, with its LaTeX. A single letter is taken
# for a symbol only in the places where they put one.
_PHRASES = {
    "r - Re s": r"r - \mathrm{Re}\,s",
    "ln R0 / r": r"\ln(R_{0})/r",
    "λ/|z|": r"\lambda/|z|",
    "R0": "R_{0}",
}
_NOTATION = re.compile(
    rf"((?<![^\s(])(?:{'|'.join(map(re.escape, _PHRASES))})(?=$|[\s,.;:)]|'s)"
    r"|(?:(?<=rate )|(?<=of )|(?<=in ))r(?=$|[\s,.])|(?<=[Rr]oot )[sz]$|(?<=to )x(?=\.)"
    r"|(?:^|(?<=\. ))[A-Za-z](?:\(x\))?(?= is ))"
)


def runs(text: str) -> list[tuple[str, str | None]]:
    """Split a sentence into words and notation. Each run comes with its LaTeX, if it is notation.

    >>> runs("Sensitivity of R0")
    [('Sensitivity of ', None), ('R0', 'R_{0}')]
    """
    parts = enumerate(_NOTATION.split(text))
    return [(part, _PHRASES.get(part, part) if i % 2 else None) for i, part in parts if part]


def sentence(text: str, words: Callable[[str], str] | None = None) -> str:
    """Return text-mode LaTeX with the notation as mathematics. `words` escapes the rest."""
    return "".join(f"${tex}$" if tex else (words or escape)(part) for part, tex in runs(text))


def escape(text: object) -> str:
    r"""Return ASCII LaTeX for text mode that prints `text`, whatever it contains.

    A character that pdflatex's standard fonts lack is shown by its code, as ``[U+9DD7]``.

    Examples
    --------
    >>> from lewisnet.render.tex.text import escape
    >>> print(escape("50% of J_1, año, λ"))
    50\% of J\_1, a\~{n}o, \ensuremath{\lambda}
    """
    opened = re.sub(r'(?<![^\s(])"(?=\w)', "“", str(text))
    pieces = "".join(map(_cluster, clusters(opened.replace(" -> ", " → "))))
    # One change of font for each word; the kern stops ligatures meant for transliteration.
    pieces = pieces.replace(f"\\relax}}{{{CYRILLIC_FONT}", r"\kern0pt")
    # Keep the font from joining -- into a dash and ,, into a quotation mark.
    return re.sub(r"(?<!\{)(?<!\{-)([-,])(?=\1)", r"\1{}", pieces)


def clusters(text: str) -> list[str]:
    """Split text into letters with their accents; spacing becomes one space, controls go."""
    found: list[str] = []
    for character in unicodedata.normalize("NFC", re.sub(r"\s+", " ", text)):
        if unicodedata.category(character) in ("Cc", "Cf", "Cs"):
            continue
        if found and unicodedata.combining(character):
            found[-1] += character
        else:
            found.append(character)
    return found


def math_text(text: object, unicode: bool = False, command: str = "text") -> str:
    """Return `text` as upright words inside a formula.

    With `unicode`, letters beyond ASCII stay as they are, as a browser and matplotlib want.
    """
    pieces = []
    for run in re.split(r"([_%&#${}<>|\\~^])", "".join(clusters(str(text)))):
        if run in _SPECIAL_IN_MATH:
            pieces.append(_SPECIAL_IN_MATH[run])
        elif run:
            pieces.append(f"\\{command}{{{run if unicode else escape(run)}}}")
    return "".join(pieces)


def _cluster(cluster: str) -> str:
    """Write one letter with its accents, in commands that plain pdfLaTeX knows."""
    if cluster in _TEXT:
        return _TEXT[cluster]
    if cluster in _MATH:
        return rf"\ensuremath{{{_MATH[cluster]}}}"
    if cluster in _CYRILLIC:
        return rf"{{{CYRILLIC_FONT}\char{_CYRILLIC[cluster]}\relax}}"
    if cluster.isascii():
        return cluster
    # What no table has is taken apart: ñ is n and a tilde.
    base, *marks = list(unicodedata.normalize("NFD", cluster))
    if base in GREEK and marks == ["\u0301"]:
        return rf"\ensuremath{{\acute{{{_MATH[base]}}}}}"
    latin = base.isalpha() and (base.isascii() or base in _TEXT)
    if latin and marks and all(mark in _ACCENTS for mark in marks):
        tex = _cluster(base)
        # TeX can put a mark under an accented letter, but no accent over a marked one.
        marks.sort(key=unicodedata.combining, reverse=True)
        if (
            base in "ij" and unicodedata.combining(marks[0]) == 230
        ):  # one above takes the dot's place
            tex = "\\" + base
        for mark in marks:
            tex = f"\\{_ACCENTS[mark]}{{{tex}}}"
        return tex
    # Then a simpler spelling is tried, such as fi for the ligature, and at last the code point.
    simpler = unicodedata.normalize("NFKC", cluster)
    if fraction := re.fullmatch(r"([0-9]+)⁄([0-9]+)", simpler):  # 1½ is not 11/2
        return rf"\ensuremath{{\frac{{{fraction[1]}}}{{{fraction[2]}}}}}"
    if simpler != cluster and "U+" not in (tex := escape(simpler)):
        return tex
    return "".join(f"{{[U+{ord(character):04X}]}}" for character in cluster)
