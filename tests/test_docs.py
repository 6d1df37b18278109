"""The examples in the README and the manual run and print what they show, and the links hold."""

import re
from collections import Counter

import pytest
from manual import BLOCK, FIGURES, PAGES, run_page

LINK = re.compile(r"\]\((?!\w+:)([^)\s]+)\)")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert run_page(page) == page.read_text(encoding="utf-8"), "stale formula: run `make figures`"


def test_a_stale_formula_or_a_figure_that_nothing_draws_is_noticed(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("<!-- formula: 2 * ln.s -->\n```math\n3 s\n```\n", encoding="utf-8")
    assert run_page(page) == "<!-- formula: 2 * ln.s -->\n```math\n2 s\n```\n"
    page.write_text("![A gull](figures/gull.png)\n", encoding="utf-8")
    with pytest.raises(AssertionError, match="no example above gull.png"):
        run_page(page)


def test_every_figure_is_shown_once_and_is_small():
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for figure in FIGURES.glob("*"):
        assert text.count(f"figures/{figure.name})") == 1, figure.name
        assert figure.stat().st_size < 60_000, figure.name


def anchors(text):
    """Return the anchors that GitHub gives to the headings, numbering any that repeat."""
    found, seen = set(), Counter()
    for heading in re.findall(r"^#+ (.+)$", BLOCK.sub("", text), re.M):
        slug = re.sub(r"[^\w -]", "", heading.strip().lower()).replace(" ", "-")
        found.add(f"{slug}-{seen[slug]}" if seen[slug] else slug)
        seen[slug] += 1
    return found


def broken_links(page):
    broken = []
    for link in LINK.findall(BLOCK.sub("", page.read_text(encoding="utf-8"))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target.read_text("utf-8"))):
            broken.append(link)
    return broken


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    assert broken_links(page) == []


def test_a_missing_page_or_anchor_is_noticed(tmp_path):
    (tmp_path / "b.md").write_text(
        "# R0, and `of=`\n## Two\n## Two\n```toml\n# comment\n```\n", encoding="utf-8"
    )
    good = ["#here", "b.md", "b.md#r0-and-of", "b.md#two-1", "https://toml.io#any"]
    bad = ["#two", "c.md", "b.md#here", "b.md#two-2", "b.md#comment"]
    (tmp_path / "a.md").write_text(
        "# Here\n" + " ".join(f"[x]({link})" for link in good + bad), encoding="utf-8"
    )
    assert broken_links(tmp_path / "a.md") == bad


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
