"""The life-cycle graph in Graphviz's DOT language."""

import html
import re

from lewisnet.algebra.writing.printing import format_expression
from lewisnet.model.base import Model
from lewisnet.render.diagram.graph import BIRTH_COLOUR, diagram
from lewisnet.render.tex.names import typeset_names
from lewisnet.render.tex.text import GREEK

_LETTERS = {name: letter for letter, name in reversed(GREEK.items())}
_TOKEN = re.compile(r"[0-9.]+(?:e[-+]?[0-9]+)?|[^\W\d][\w'′]*|.", flags=re.DOTALL)
_SIGNS = {"*": " ", "-": "−"}


def dot(model: Model) -> str:
    """Return a model's life-cycle graph as the text of a DOT file.

    Graphviz is not needed to write the file, and lays the graph out itself, so a graph of any
    size can be written. Weights are typeset with subscripts and superscripts; the attribute
    ``tooltip`` holds each as plain text. Birth edges are dashed.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel

    Returns
    -------
    str
        The file's text, for Graphviz to draw.

    Examples
    --------
    >>> print(ln.dot(ln.MatrixModel.leslie([0, "F2"], ["P1"])))
    digraph {
    ...
      n0 -> n1 [label=<<i>P</i><sub>1</sub>>, tooltip="P1"];
      n1 -> n0 [label=<<i>F</i><sub>2</sub>>, tooltip="F2", style=dashed, color="#b23a14"];
    }
    """
    graph = diagram(model)
    lines = ["digraph {", "  rankdir=LR;", "  node [shape=box, style=rounded];"]
    if graph.caption:
        lines.append(f"  label={_quoted(graph.caption)};")
    lines += [f"  n{index} [label={_quoted(name)}];" for index, name in enumerate(graph.nodes)]
    birth = f', style=dashed, color="#{bytes(BIRTH_COLOUR).hex()}"'
    names = typeset_names(graph.names, model.latex_names, unicode=True)
    for link in graph.links:
        text = format_expression(link.weight)
        label = _markup(_TOKEN.findall(text)[::-1], names, raised=False)
        attributes = f"label=<{label}>, tooltip={_quoted(text)}{birth if link.birth else ''}"
        lines.append(f"  n{link.source} -> n{link.target} [{attributes}];")
    return "\n".join([*lines, "}"])


def _quoted(text: str) -> str:
    printable = "".join(c if c.isprintable() else " " for c in text)
    # Graphviz expands entities such as &amp; and escapes such as \N even in plain strings.
    return '"' + printable.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def _markup(tokens: list[str], names: dict[str, str], raised: bool, single: bool = False) -> str:
    """Typeset up to a closing parenthesis, or if `single` one operand. `tokens` is a stack.

    Graphviz has one level of superscripts, so inside one, powers stay as they are typed.
    """
    pieces = []
    while tokens and (token := tokens.pop()) != ")":
        if token == "(":
            inner = _markup(tokens, names, raised)
            # The brackets of z^(a + b) are not needed in a superscript.
            pieces.append(inner if single else f"({inner})")
        elif tokens[-1:] == ["("] and token.isidentifier():  # a call, such as exp(-m)
            tokens.pop()
            as_power = token == "exp" and not raised
            inner = _markup(tokens, names, raised or as_power)
            name = _name(token, names[token], raised) if token in names else token
            pieces.append(f"e<sup>{inner}</sup>" if as_power else f"{name}({inner})")
        elif token == "^" and not raised:
            pieces.append(f"<sup>{_markup(tokens, names, True, single=True)}</sup>")
        elif token in names:
            pieces.append(_name(token, names[token], raised))
        else:
            pieces.append(_SIGNS.get(token, html.escape(token, quote=False).replace("\\", "\\\\")))
        if single and token != "-":  # in z^-2 the operand goes on after its sign
            break
    return "".join(pieces)


def _name(name: str, tex: str, raised: bool) -> str:
    """Imitate a name's LaTeX, or spell the name if that has more than a subscript and primes."""
    tex = re.sub(r"\\(?:mathrm|text)\{([^{}]*)\}", r"\1", tex).replace(" ", "")
    tex = re.sub(r"\\([A-Za-z]+)", lambda command: _LETTERS.get(command[1], command[0]), tex)
    match = re.fullmatch(r"([^\W_]+)('*)(?:_\{((?:[^\W_]|,)+)\})?('*)", tex)
    if not match:
        return html.escape(name, quote=False)
    stem, primes, index = match[1], "′" * len(match[2] + match[4]), match[3] or ""
    stem = f"<i>{stem}</i>" if len(stem) == 1 else stem
    if index and not (raised and index.isdigit()):
        index = f"_{index}" if raised else f"<sub>{index}</sub>"
    return stem + index + primes
