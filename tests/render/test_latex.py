"""Models, results and tables as LaTeX, checked by pdflatex where it is installed."""

import itertools
import re
import shutil
import subprocess

import numpy as np
import pytest
import sympy
from sympy import Symbol
from tex_tools import article, compile_tex, needs_tex

import lewisnet as ln
from lewisnet import s, z
from lewisnet.display import Displayable, Formula, Heading, Paragraph, Table
from lewisnet.render.tex.formula import formula_latex
from lewisnet.render.tex.width import math_width

HOSTILE = [
    "a_b%c&d#e",
    "\\input{other}",
    "}{~^$<>|",
    "[1em]",
    "*star",
    "^^5cend",
    'año "ü" ß ő Łą ệ',
    "γΔ Ωμέγα",
    "чайка",
    "鷗 نورس 🐦",
    "two\n\nlines\x00",
    "W" * 150,
]


class Page(Displayable):
    def __init__(self, *content):
        self.content = content

    def blocks(self):
        return list(self.content)


def hostile_network():
    net = ln.Network("discrete", name=" ".join(HOSTILE), description=" ".join(HOSTILE))
    for source, target in zip(HOSTILE, [*HOSTILE[1:], HOSTILE[0]], strict=True):
        net.add_edge(source, target, Symbol(source) / z)
        net.descriptions[source] = target
    return net


def long_sum(count, letter="K"):
    return 1 - sum(Symbol(f"{letter}{n}") * Symbol(f"gamma_{n}") / z**n for n in range(1, count))


def awkward_page():
    huge = Symbol("x")
    for n in range(30):
        huge = 1 - Symbol(f"p{n}") * huge / z - huge**2
    product = sympy.prod(1 - Symbol(f"survival_{n}") / (s + n) for n in range(25))
    wide = sympy.Matrix(4, 4, lambda i, j: long_sum(2 + i + j))
    return Page(
        Heading("Formulas"),
        Formula("Δ", long_sum(60)),
        Formula("a label in words that takes most of the line", long_sum(20) / long_sum(25, "b")),
        Formula(None, product),
        Formula(long_sum(9), sympy.exp(long_sum(20)) * long_sum(15) ** Symbol("k")),
        Formula("dλ/dK1", huge),
        Formula("A", wide),
        Formula("B", np.random.default_rng(1).random((14, 14)).round(4)),
        Formula("C", sympy.eye(45)),
        Heading("Tables"),
        Table(("Stage", *(f"stage number {n}" for n in range(20))), [("x", *[-1 / 3] * 20)] * 3),
        Table(("n", "Value"), [(n, (-1) ** n / (n + 1)) for n in range(120)]),
        Table(("Name", "Formula", "Meaning"), [("a", long_sum(n), "word " * n) for n in (9, 70)]),
        Table((), [("huge", huge), ("essay", "word " * 2000), ("none", None), ("wave", 1e-9j)]),
        Table(("Empty",), []),
        Table(tuple("abcdef"), [[-1 / 3] * 6] * 30),
        *ln.roots(ln.example("simple-gull"), digits=90).blocks(),
        Paragraph("The end."),
    )


def test_a_network_is_a_booktabs_table_with_its_own_names():
    net = ln.Network("discrete", parameters={"g": 0.4}, latex_names={"g": r"\gamma"})
    net.add_edge("chick_1", "adult", "g * z^-3")
    tex = ln.latex(net)
    assert tex.startswith("% Needs \\usepackage{amsmath,booktabs}\n")
    assert r"chick\_1 & adult & $\gamma z^{-3}$" in tex
    assert r"\toprule" in tex and r"\hline" not in tex
    assert r"$\phi z^{-3}$" in ln.latex(net, names={"g": r"\phi"})


def test_other_things():
    x = Symbol("x")
    matrix = r"\left(\begin{array}{cc} 0 & 2 \\ 0.5 & 0 \end{array}\right)"
    assert ln.latex(np.array([[0, 2], [0.5, 0]])) == matrix
    assert ln.latex(sympy.Matrix([[0, 2], [sympy.S.Half, 0]])) == matrix
    assert ln.latex(sympy.Eq(x, 1 / z)) == "x = z^{-1}"
    assert ln.latex(0.25) == "0.25"
    assert ln.latex("50%") == r"50\%"
    assert r"\[ z^{-1} \]" in ln.latex(1 / z, display=True)
    assert r"rate & $0.5$" in ln.latex({"rate": 0.5})
    assert "$K_{4} z^{-1}$" in ln.latex(ln.loops(ln.example("herring-gull")))


def test_refusals():
    with pytest.raises(ln.ModelError, match="cannot typeset NoneType"):
        ln.latex(None)
    with pytest.raises(ln.ModelError, match="width"):
        ln.latex(z, width=0)
    with pytest.raises(ln.LimitError, match="islice"):
        ln.latex(itertools.count())


def test_a_long_formula_breaks_before_its_signs_and_loses_no_term():
    lines = ln.latex(long_sum(40)).splitlines()
    assert (lines[0], lines[-1]) == (r"\begin{aligned}", r"\end{aligned}")
    assert all(line.startswith(r"&\quad {} - ") for line in lines[2:-1])
    joined = " ".join(re.sub(r"^&(\\quad \{\} )?| \\\\$", "", line) for line in lines[1:-1])
    assert joined == formula_latex(long_sum(40))
    assert len(ln.latex(long_sum(40), width=200).splitlines()) > len(lines) > 5


def test_each_abbreviation_is_defined_once():
    tex = ln.latex(awkward_page())
    defined = re.findall(r"^(?:\\\[ )?(Q_\{\d+\}) &?=", tex, flags=re.M)
    assert len(defined) > 20
    assert sorted(defined) == sorted(set(re.findall(r"Q_\{\d+\}", tex)))


def test_notebooks_get_only_mathematics():
    tex = hostile_network()._repr_latex_()
    assert all(re.fullmatch(r"\$\$.+\$\$", display) for display in tex.split("\n\n"))
    assert not re.search(r"toprule|tabular|section|ensuremath|parbox|resizebox|\\input|<\w", tex)
    assert "чайка" in tex and "鷗" in tex


def test_a_notebook_says_what_it_leaves_out():
    tex = Page(Table(("n",), [(n,) for n in range(1000)]))._repr_latex_()
    assert "first 60 of 1,000 rows" in tex and "999" not in tex


@needs_tex
def test_awkward_sizes_fit_the_page(tmp_path):
    compile_tex(article(ln.latex(awkward_page())), tmp_path)


@needs_tex
def test_hostile_names_are_printed_and_not_obeyed(tmp_path):
    net = hostile_network()
    body = ln.latex(net) + ln.latex(ln.characteristic_function(net), display=True)
    compile_tex(article(body), tmp_path)
    if not shutil.which("pdftotext"):
        pytest.skip("it compiles, but reading it back needs pdftotext (Debian: poppler-utils)")
    command = ["pdftotext", "-enc", "UTF-8", "paper.pdf", "-"]
    printed = subprocess.check_output(command, cwd=tmp_path).decode()
    assert all(name in printed for name in HOSTILE[:6])


@needs_tex
def test_the_packages_named_are_enough(tmp_path):
    body = ln.latex(ln.analyze(ln.example("herring-gull")))
    preamble = "\\documentclass{article}" + body.splitlines()[0].removeprefix("% Needs ")
    compile_tex(f"{preamble}\\begin{{document}}\n{body}\\end{{document}}", tmp_path)


@needs_tex
def test_estimated_widths_are_close_to_texs_and_not_below(tmp_path):
    examples = ("herring-gull", "mammal", "insect-two-pools", "fin-whale-nulliparous")
    formulas = [ln.characteristic_function(ln.example(name)) for name in examples]
    formulas += [long_sum(8, "survival"), long_sum(8, "W"), 1 / long_sum(5, "m")]
    written = list(map(formula_latex, formulas))
    body = "".join(rf"\sbox0{{$\displaystyle {tex}$}}\typeout{{W=\the\wd0}}" for tex in written)
    measured = re.findall(r"W=([\d.]+)pt", compile_tex(article(body), tmp_path))
    for tex, width in zip(written, measured, strict=True):
        assert 0.99 < math_width(tex) / float(width) < 1.15, tex
