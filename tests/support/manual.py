"""Run the examples of the manual's pages, and make their figures and formulas.

``make figures`` runs this file, for every page or for ``PAGES="docs/start.md ..."``.
CONTRIBUTING.md says how a page asks for a figure or a formula.
"""

import contextlib
import doctest
import re
import shlex
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import sympy
from click.testing import CliRunner
from PIL import Image

import lewisnet as ln
from lewisnet.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(r"(?:<!-- file: (\S+) -->\n+)?^```(\w*)\n(.*?)^```", re.S | re.M)
FORMULA = r"^<!-- formula: (?P<formula>[^\n]+?) -->\n+```math\n(?P<shown>.*?)^```"
FIGURE = r"!\[[^\]]*\]\((?:docs/)?figures/(?P<figure>[^)]+)\)"
STEP = re.compile("|".join([BLOCK.pattern, FORMULA, FIGURE]), re.S | re.M)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
DOTS_PER_INCH, COLOURS = 110, 64  # legible, at about 10 kB a figure


def run_python(code, namespace):
    if ">>>" not in code:
        exec(code, namespace)  # noqa: S102
        return
    test = doctest.DocTestParser().get_doctest(code, namespace, "example", None, 0)
    assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
    namespace.update(test.globs)


def run_console(session):
    for entry in re.split(r"^\$ ", session.replace("\\\n", " "), flags=re.M)[1:]:
        line, _, expected = entry.partition("\n")
        program, *words = shlex.split(line, comments=True)
        if program != "lewisnet":
            continue
        redirected = ">" in words
        result = CliRunner().invoke(main, words[:-2] if redirected else words)
        assert result.exit_code == (2 if "Error:" in expected else 0), result.output
        if redirected:
            Path(words[-1]).write_text(result.stdout, encoding="utf-8")
        elif expected.strip():
            pattern = ".*".join(re.escape(" ".join(p.split())) for p in expected.split("..."))
            assert re.fullmatch(pattern, " ".join(result.output.split())), result.output


def run_block(name, language, body, namespace):
    if named := name or (language == "toml" and re.findall(r"\A# (\S+\.\w+)\n", body)):
        Path(name or named[0]).write_text(body, encoding="utf-8")
    elif language in ("python", "pycon"):
        run_python(body, namespace)
    elif language == "console":
        run_console(body)


def typeset(item):
    """Return the formulas that Jupyter shows for a result, without its tables and sentences."""
    if isinstance(item, sympy.Basic | sympy.MatrixBase):
        return ln.latex(item) + "\n"
    rows, lead = [], ""
    for display in re.findall(r"\$\$(.+?)\$\$", item._repr_latex_(), re.S):
        if aligned := re.fullmatch(r"\\begin\{aligned\}(.*)\\end\{aligned\}", display, re.S):
            rows.append(lead + aligned[1].strip())
        lead = (
            display + r"\quad " if re.fullmatch(r"\\text\{(where|provided that)\}", display) else ""
        )
    assert rows, f"{type(item).__name__} shows no formula"
    lines = " \\\\ ".join(rows).replace(" \\\\ ", " \\\\\n")
    return f"\\begin{{aligned}}\n{lines}\n\\end{{aligned}}\n"


def take_figure(name, write):
    """Take the file that a command wrote under this name, or else the figure last drawn."""
    assert name.endswith(".png"), f"{name}: the manual's figures are PNG"
    assert Path(name).exists() or plt.get_fignums(), f"no example above {name} draws it"
    if write:
        if not Path(name).exists():
            plt.savefig(name, dpi=DOTS_PER_INCH, bbox_inches="tight")
        FIGURES.mkdir(exist_ok=True)
        with Image.open(name) as image:
            small = image.convert("RGB").quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
        small.save(FIGURES / name, optimize=True)
    plt.close("all")


def run_page(page, write=False):
    """Run a page's examples in the current folder, and return its text with fresh formulas."""
    namespace = {"ln": ln}

    def run(step):
        if step["formula"]:
            fresh = typeset(eval(step["formula"], {"sympy": sympy, **namespace}))  # noqa: S307
            return step.string[step.start() : step.start("shown")] + fresh + "```"
        if step["figure"]:
            take_figure(step["figure"], write)
        else:
            run_block(*step.group(1, 2, 3), namespace)
        return step[0]

    try:
        return STEP.sub(run, page.read_text(encoding="utf-8"))
    finally:
        plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        if re.search(f"{FORMULA}|{FIGURE}", page.read_text(encoding="utf-8"), re.S | re.M):
            with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
                page.write_text(run_page(page, write=True), encoding="utf-8", newline="\n")
            print(page.name)
