"""``ln.latex``: any model, result or formula as LaTeX."""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import sympy

from lewisnet.aliases import Symbol
from lewisnet.display import Block, Formula, Table, facts, with_digits
from lewisnet.errors import LimitError, ModelError
from lewisnet.model.edges.roles import visited
from lewisnet.render.notebook import notebook_blocks
from lewisnet.render.own_names import in_own_names
from lewisnet.render.tex.blocks import blocks_latex
from lewisnet.render.tex.equations import Line, Typesetter, alignment, normal
from lewisnet.render.tex.text import escape

MAX_ITEMS = 10_000

_PACKAGES = {
    "amssymb": (r"\mathbb", r"\mathfrak"),
    "booktabs": (r"\toprule",),
    "longtable": (r"\begin{longtable}",),
    "graphicx": (r"\resizebox",),
}


def latex(
    item: object,
    *,
    names: Mapping[str, str] | Mapping[Symbol, str] | None = None,
    width: float = 345,
    display: bool = False,
    digits: int | None = None,
) -> str:
    r"""Return a model, a result, a formula or a matrix as LaTeX.

    A formula, a matrix or a number comes back in math mode, to go between ``\[`` and ``\]``.
    Models and results come back as text with displays and booktabs tables, under a comment that
    names the packages they need. Long formulas are broken into lines, and very large ones are
    given through named intermediate quantities.

    Parameters
    ----------
    item
        A model; the result of any analysis; a sympy expression, equation or matrix; an array;
        a number; paths or loops; or a list or dictionary of these.
    names
        LaTeX for parameters, by name, in addition to a model's own. A bare formula does not know
        its model: pass ``names=model.latex_names``.
    width
        The width of the text in points, at 10 pt. The default is that of the article class.
    display
        Return a formula as a complete display, which can run over several pages.
    digits
        The most significant digits of the numbers in tables. Four suit a paper.

    Returns
    -------
    str
        LaTeX that pdflatex compiles, to paste into a document.

    Raises
    ------
    ModelError
        If the item is none of these, or a name's LaTeX is more than plain notation.
    LimitError
        If it is too large to print.

    Examples
    --------
    >>> gull = ln.Network("discrete")
    >>> gull.add_edge("fledged", "fledged", "K1 * gamma_G * z^-3")
    >>> print(ln.latex(ln.characteristic_function(gull)))
    1 - K_{1} \gamma_{G} z^{-3}
    """
    if isinstance(width, bool) or not isinstance(width, numbers.Real) or not 150 <= width <= 5000:
        raise ModelError(f"width is the text's width in points, from 150 to 5000, not {width!r}.")
    if names is not None and not isinstance(names, Mapping):
        raise ModelError(r'names gives LaTeX by parameter, as in {"g": r"\gamma"}.')
    if isinstance(item, str):
        return escape(item)
    given = {**_own_names(item), **{str(name): tex for name, tex in (names or {}).items()}}
    item = normal(item)
    blocks = in_own_names(_blocks(item), given)
    if digits is not None:
        blocks = with_digits(blocks, digits)
    setter = Typesetter(blocks, given, float(width))
    if isinstance(item, sympy.Basic | numbers.Number) and not display:
        assert isinstance(blocks[0], Formula)
        return _math_mode(blocks[0], setter)
    body = blocks_latex(blocks, setter)
    needed = [name for name, signs in _PACKAGES.items() if any(sign in body for sign in signs)]
    return f"% Needs \\usepackage{{{','.join(['amsmath', *needed])}}}\n{body}\n"


def notebook_latex(item: object) -> str:
    """Return what Jupyter shows for a model or a result: ``$$`` displays for MathJax or KaTeX."""
    names = _own_names(item)
    return notebook_blocks(in_own_names(_blocks(normal(item)), names), names)


def _own_names(item: object) -> dict[str, str]:
    members = item if isinstance(item, list | tuple) else ()
    found = (getattr(owner, "latex_names", None) or {} for owner in (*members, item))
    return {name: tex for names in found for name, tex in dict(names).items()}


def _math_mode(formula: Formula, setter: Typesetter) -> str:
    right, definitions = setter.shorten(formula.right)
    lines = setter.align([Formula(formula.left, right), *definitions])
    if len(lines) == 1:
        return " ".join(lines[0]).strip()
    if definitions:
        first = setter.math(definitions[0].left)
        lines.insert([line.left for line in lines].index(first), Line("", r"\text{where}"))
    return f"\\begin{{aligned}}\n{alignment(lines)}\n\\end{{aligned}}"


def _blocks(item: object) -> list[Block]:
    """Describe whatever `latex` is given. What describes itself comes before plain containers."""
    if isinstance(item, sympy.Eq):
        return [Formula(item.lhs, item.rhs)]
    if isinstance(item, sympy.Poly):
        return [Formula(None, item.as_expr())]
    if isinstance(item, sympy.Basic | numbers.Number):
        return [Formula(None, item)]
    if isinstance(item, Block):
        return [item]
    # A model or a result. Its class has the method too, but nothing to show.
    if not isinstance(item, type) and callable(describe := getattr(item, "blocks", None)):
        return list(describe())
    if _is_route(item):  # a loop or a path, as a table of one row
        return _list_blocks([item])
    if isinstance(item, Mapping):
        return [facts(item)]
    if dataclasses.is_dataclass(item) and not isinstance(item, type):
        fields = [field.name for field in dataclasses.fields(item) if field.repr]
        return [facts({name.replace("_", " "): getattr(item, name) for name in fields})]
    if isinstance(item, Iterable) and not isinstance(item, str | bytes):
        # One more than the limit is enough to refuse: a graph's loops may be countless.
        return _list_blocks(list(islice(item, MAX_ITEMS + 1)))
    raise ModelError(
        f"ln.latex cannot typeset {type(item).__name__}. Give it a model, the result of an "
        "analysis, a sympy expression or a matrix."
    )


def _is_route(item: object) -> bool:
    return hasattr(item, "nodes") and hasattr(item, "gain")


def _list_blocks(items: list[Any]) -> list[Block]:
    if len(items) > MAX_ITEMS:
        raise LimitError(
            f"There are more than {MAX_ITEMS:,} items to typeset. Take the first few with "
            "itertools.islice."
        )
    if items and all(map(_is_route, items)):
        rows = [(" → ".join(map(str, visited(route.nodes))), route.gain) for route in items]
        return [Table(("Nodes", "Gain"), rows)]
    if items and all(type(row) in (list, tuple) for row in items):
        return [Table((), items)]
    return [block for member in items for block in _blocks(normal(member))]
