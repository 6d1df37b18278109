"""A whole LaTeX document on one model: its main results, and then their derivation."""

from collections.abc import Hashable

from lewisnet import __version__
from lewisnet.errors import LimitError
from lewisnet.model.base import Model
from lewisnet.render.diagram.tikz import tikz
from lewisnet.render.tex.blocks import blocks_latex
from lewisnet.render.tex.equations import Typesetter
from lewisnet.render.tex.tables import prose
from lewisnet.reports.outline import PAPER_DIGITS, outline, undrawn

TEXT_WIDTH = 455

_PREAMBLE = rf"""% Written by lewisnet {__version__}. Compile with pdflatex.
\documentclass[10pt,a4paper]{{article}}
\usepackage[T1]{{fontenc}}
\usepackage{{lmodern,amsmath,amssymb,booktabs,longtable,graphicx,tikz}}
\usepackage[textwidth={TEXT_WIDTH}pt,textheight=725pt,centering]{{geometry}}
\setlength{{\parindent}}{{0pt}}
\setlength{{\parskip}}{{4pt plus 1pt}}
\setlength{{\jot}}{{5pt}}
\setlength{{\emergencystretch}}{{6em}}
\setlength{{\topsep}}{{2pt plus 2pt}}
\makeatletter
\def\section{{\@startsection{{section}}{{1}}{{0pt}}{{-9pt plus -3pt}}{{2pt}}{{\large\bfseries}}}}
\def\subsection{{\@startsection{{subsection}}{{2}}{{0pt}}{{-6pt plus -2pt}}{{1pt}}{{\bfseries}}}}
\makeatother
\begin{{document}}"""


def appendix(
    model: Model, *, transfer: tuple[Hashable, Hashable] | None = None, digits: int = PAPER_DIGITS
) -> str:
    r"""Return a complete LaTeX document on a model, as ``lewisnet report`` writes it.

    A part that the model does not have, or that is too large to show, is replaced by the reason.
    If parameters lack values, the formulas are given without the numbers.

    Parameters
    ----------
    model : Network, MatrixModel or DensityModel
    transfer : (source, target), optional
        Also derive the transfer function between these nodes.
    digits : int
        The most significant digits of a result. Parameters keep the digits that they were given.

    Returns
    -------
    str
        The graph and the main results, then the parameters and derivations, for pdflatex.

    Raises
    ------
    ModelError
        If a value or a LaTeX name is invalid, or a node of `transfer` does not exist.

    Examples
    --------
    >>> print(ln.appendix(ln.example("fission")))
    % Written by lewisnet ...
    \end{document}
    """
    blocks = outline(model, transfer, digits)
    setter = Typesetter(blocks, model.printed_names, TEXT_WIDTH)
    title = rf"{{\LARGE\bfseries\raggedright {prose(model.title, TEXT_WIDTH / 4)}\par}}\medskip"
    try:
        graph = f"\\begin{{center}}\n{tikz(model)}\n\\end{{center}}"
    except LimitError as error:
        graph = blocks_latex([undrawn(error)], setter)
    opening, rest = (blocks_latex(x, setter) for x in (model.introduction(), blocks))
    return "\n\n".join([_PREAMBLE, title, opening, graph, rest, "\\end{document}\n"])
