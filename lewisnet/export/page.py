"""A report as one web page, which loads nothing else and runs no script."""

from collections.abc import Iterable
from html import escape

from lewisnet import __version__
from lewisnet.render.html import piece_html
from lewisnet.render.mathml import Piece, math_markup
from lewisnet.render.tex.text import runs

_HEAD = f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="generator" content="lewisnet {__version__}">"""

_STYLE = """
body { max-width: 48em; margin: 2em auto; padding: 0 1em; color: #1a1a1a; background: white;
  font: 17px/1.5 Cambria, Charter, Georgia, serif; overflow-wrap: break-word }
h1, h2, h3 { line-height: 1.2; break-after: avoid }
h2 { margin-top: 1.8em; font-size: 1.3em }
math { font-family: "Cambria Math", "STIX Two Math", "Latin Modern Math", math; font-size: 1.05em }
math, mtable { math-style: normal }
mtd[columnalign=left] { text-align: left; text-align: -webkit-left }
.formula, .table { overflow: auto hidden }
.formula { padding: 0.4em 0 0.4em 2em }
.formula math { width: max-content }
table { margin: 0.8em auto; border-collapse: collapse; border-block: 1.5px solid;
  font-size: 0.94em; font-variant-numeric: lining-nums tabular-nums }
th, td { padding: 0.2em 0.7em; text-align: left; vertical-align: baseline }
th { border-bottom: 1px solid }
figure { margin: 1.5em 0; text-align: center }
figure, tr { break-inside: avoid }
figcaption { font-size: 0.9em; color: #555 }
img { max-width: 100% }
@media print { body { font-size: 10pt; margin: 0 auto } }
"""


def page(title: str, parts: Iterable[Piece]) -> bytes:
    """Return the file. Its figures are SVG."""
    head = [_HEAD, f"<title>{escape(title)}</title>", f"<style>{_STYLE}</style>", "</head>"]
    body = ["<body>", f"<h1>{escape(title)}</h1>", *(piece_html(x, _sentence) for x in parts)]
    return "\n".join([*head, *body, "</body>", "</html>\n"]).encode()


def _sentence(text: str) -> str:
    return "".join(math_markup(tex) if tex else escape(words) for words, tex in runs(text))
