"""From a file to libsbml's model, or a refusal that names what we do not support.

expat reads the text first, and libsbml sees only what has passed: no DOCTYPE, and so no entity that
could name a file or an address; no package such as comp; nothing that would overflow its stack.
"""

import re
from typing import Any
from xml.parsers import expat

from lewisnet.errors import LimitError, ModelError, require_extra
from lewisnet.io.text import decode

MAX_ELEMENTS = 500_000
MAX_DEPTH = 150
MAX_FORMULA_ELEMENTS = 10_000  # libsbml nests a sum as deep as it is long

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_ENCODING = re.compile(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"'](?!(?i:utf))([\w.-]+)")
_PACKAGE = re.compile(r"http://www\.sbml\.org/sbml/level3/version\d+/(\w+)/version")
_DECORATIVE = ("layout", "render", "groups")
_PROSE = ("notes", "annotation")
_PROSE_RULES = (*range(10401, 10405), *range(10801, 10806))  # the standard's numbers for them
_UNSUPPORTED = {
    "algebraicRule": "an algebraic rule (algebraicRule)",
    "constraint": "a constraint",
}


def read_model(data: bytes, encoding: str | None) -> Any:
    """Return the `libsbml.Model` in a file's content."""
    declared = _ENCODING.match(data)
    text = decode(data, "it", encoding or (declared[1].decode() if declared else None))[0]
    # Blank lines keep the numbering in messages.
    text = _DECLARATION.sub(lambda match: "\n" * match[0].count("\n"), text)
    _Screen().read(text)
    libsbml = require_extra("libsbml", "sbml")
    document = libsbml.readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
    if document.getLevel() == 1:
        raise unsupported("SBML Level 1", "Convert it to Level 2 or 3.")
    for error in map(document.getError, range(document.getNumErrors())):
        harmless = error.getErrorId() in _PROSE_RULES or error.getPackage() in _DECORATIVE
        if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR and not harmless:
            detail = " ".join(error.getMessage().strip().splitlines()[-1].split())
            raise ModelError(
                f"it is not valid SBML, at line {error.getLine()}: {error.getShortMessage()}. "
                f"{detail:.300}"
            )
    if document.getModel() is None:
        raise ModelError("it holds no model.")
    return document.getModel().clone()  # which outlives the document


def unsupported(what: str, cure: str = "") -> ModelError:
    """Return the refusal of a part of SBML."""
    return ModelError(f"it uses {what}, which lewisnet does not support. {cure}".strip())


class _Screen:
    """One pass through the XML, which keeps only the path to the present element."""

    def __init__(self) -> None:
        self.path: list[str] = []
        self.count = self.in_formula = 0

    def read(self, text: str) -> None:
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartDoctypeDeclHandler = self.doctype
        parser.StartElementHandler = self.start
        parser.EndElementHandler = lambda _: self.path.pop()
        try:
            parser.Parse(text, True)
        except expat.ExpatError as error:
            raise ModelError(f"it is not well-formed XML, so not SBML: {error}.") from None

    def doctype(self, *_: object) -> None:
        raise ModelError(
            "it has a DOCTYPE, whose entities could read other files or addresses. SBML needs "
            "none: delete it."
        )

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        """Check an element as it opens. expat gives its tag as "namespace name"."""
        name = tag.rpartition(" ")[2]
        if not self.path and name != "sbml":
            raise ModelError(f"it is not SBML: it begins with <{name:.40}>, and not <sbml>.")
        self.path.append(name)
        self.count += 1
        self.in_formula = self.in_formula + 1 if "math" in self.path[:-1] else 0
        for count, limit, what in (
            (len(self.path), MAX_DEPTH, "levels of nesting"),
            (self.count, MAX_ELEMENTS, "elements"),
            (self.in_formula, MAX_FORMULA_ELEMENTS, "elements in one formula"),
        ):
            if count > limit:
                raise LimitError(f"it is past the limit of {limit:,} {what}.")
        # Notes and annotations may hold anything, and do not change the model.
        if any(part in self.path for part in _PROSE):
            return
        if name in _UNSUPPORTED:
            raise unsupported(_UNSUPPORTED[name])
        # A package matters if its namespace is used, and not if it is only declared.
        for word in (tag, *(key for key in attributes if not key.endswith(" required"))):
            if (package := _PACKAGE.match(word)) and package[1] not in _DECORATIVE:
                cure = "Flatten it into one model first." if package[1] == "comp" else ""
                raise unsupported(f'the SBML package "{package[1]}"', cure)
