"""A text file of equations, and how to tell it from a table without loading sympy."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from lewisnet.errors import LewisnetError, ModelError
from lewisnet.io.text import PathLike, decode, read_bytes

if TYPE_CHECKING:
    from lewisnet.model.network import Network

_ENDINGS = ("", ".txt", ".r", ".ode", ".eq", ".eqs", ".eqn")
_OPTIONS = ("infected", "births", "parameters", "initial", "time_unit", "name", "encoding")
# dS/dt =, S' =, N(t+1) = or dS <-, before anything but a matrix as R or MATLAB would have it.
_EQUATION = re.compile(
    r"^(?:[^#\n]{0,200}[;,])?[^\S\n]*+"
    r"(?:[d∂][\w.()]{0,80}+ ?/ ?[d∂]t[\w() ]{0,80}+|d\w{1,80}?[._]?dt|d[A-Z]\w*+|d\w++(?= ?[<←])"
    r"|\w++['′’´](?:\(t\))?|\w++ ?[(\[{] ?[tnk][ +\d]*+[)\]}])"
    r"[^\S\n]*+(?::?=|<-|←)(?!\s*+(?:\[|(?:matrix|[cr]bind|c|structure|list|data\.frame) ?\())",
    re.MULTILINE,
)


def has_equations(path: object, encoding: object = None) -> bool:
    """Is this the name of a text file in which some line is an equation?"""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    if Path(path).suffix.lower() not in _ENDINGS or str(path).lower().endswith(".toml.txt"):
        return False
    try:
        text = decode(read_bytes(path), "", str(encoding) if encoding else None)[0]
    except LewisnetError:
        return False  # the reader of tables says what is wrong
    return any(sign in text for sign in ("=", "<-", "←")) and bool(_EQUATION.search(text))


def read_equations(path: PathLike, **options: Any) -> "Network":
    """Return `lewisnet.load` of a file of equations."""
    from lewisnet.model.equations.text import from_equations

    origin = os.fspath(path)
    for option in sorted(options.keys() - {*_OPTIONS}):
        raise ModelError(f'{origin} holds equations, which do not take the option "{option}".')
    text, guess = decode(read_bytes(path), origin, options.pop("encoding", None))
    net = from_equations(text, origin=origin, **options)
    if guess and not all(str(name).isascii() for name in (*net.nodes, *net.parameters)):
        net.remarks += (guess,)
    return net
