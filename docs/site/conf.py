"""Sphinx's settings for the manual. ``build.py`` gathers the pages, and calls Sphinx."""

import re

from docutils import nodes

import lewisnet
from lewisnet.render.mathml import math_markup

project, release = "lewisnet", lewisnet.__version__
copyright = "the lewisnet developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]

# The Markdown that GitHub shows.
myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = myst_dmath_allow_digits = False
myst_fence_as_directive = ["math"]
myst_heading_anchors = 6
smartquotes = False  # they would make a dash of a flag's two hyphens
highlight_language = "text"
suppress_warnings = ["misc.highlighting_failure"]

default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
autosummary_generate = False
napoleon_use_param = napoleon_use_rtype = False  # the types are prose, and not links
napoleon_custom_sections = [("Attributes", "params_style")]
add_module_names = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"lewisnet {release}"
html_static_path = ["style.css"]
html_css_files = ["style.css"]
html_copy_source = False
html_math_renderer = "mathml"


def write_math(writer, node):
    """Write a formula as MathML, which browsers typeset with no script and no download."""
    display = isinstance(node, nodes.math_block)
    tex = node.astext().replace(r"\begin{aligned}", r"\begin{array}{rl}")
    markup = math_markup(tex.replace(r"\end{aligned}", r"\end{array}"), display)
    if unknown := re.findall(r"\\[A-Za-z]+", markup):
        raise ValueError(f"{node.source}: cannot typeset {unknown[0]}")
    writer.body.append(f'<div class="formula">{markup}</div>' if display else markup)
    raise nodes.SkipNode


def keep_bars(app, what, name, item, options, lines):
    """In a docstring |z| is a modulus, and not a substitution."""
    lines[:] = [re.sub(r"\|\w\|", r"\\\g<0>", line) for line in lines]


def skip_inner(app, what, name, item, skip, options):
    """Leave out the members that a user has no need of."""
    inner = re.search(r"lewisnet's\s+own\s+use|^Alias for field", item.__doc__ or "")
    return True if inner or name == "blocks" else None


def setup(app):
    app.connect("autodoc-skip-member", skip_inner)
    app.connect("autodoc-process-docstring", keep_bars)
    app.add_html_math_renderer("mathml", (write_math, None), (write_math, None))
