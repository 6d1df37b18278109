"""The page in a real browser, used as a person would."""

import json

import pytest
from app_tools import chromium, running
from hypothesis import given, settings
from hypothesis import strategies as st
from selenium.common.exceptions import StaleElementReferenceException
from selenium.webdriver import ActionChains, Keys
from selenium.webdriver.support.ui import Select, WebDriverWait

import lewisnet as ln


class Page:
    def __init__(self, browser, downloads):
        self.browser, self.downloads = browser, downloads

    def until(self, condition):
        ignored = [StaleElementReferenceException]
        return WebDriverWait(self.browser, 90, 0.05, ignored).until(lambda _: condition())

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def __getitem__(self, selector):
        return self.until(lambda: self.all(selector))[0]

    def type(self, selector, text):
        self[selector].send_keys(Keys.CONTROL, "a", Keys.NULL, text)

    def press(self, selector, key):
        """Press a key on a part of the drawing, which any new result draws afresh."""
        self.browser.execute_script("document.querySelector(arguments[0]).focus()", selector)
        ActionChains(self.browser, 0).send_keys(key).perform()

    def shows(self, selector, text):
        self.until(lambda: text in self[selector].text)

    def point(self, x, y):
        return ActionChains(self.browser, 0).move_to_element_with_offset(self["#canvas"], x, y)

    def join(self, start, end):
        """Drag from the handle of the stage at one point to the stage at another."""
        self.point(*start).click().perform()
        # A result that arrives now draws the handle afresh.
        box = self.until(lambda: self[".stage.selected .handle"].rect)
        canvas = self["#canvas"].rect
        x = box["x"] + box["width"] / 2 - canvas["x"] - canvas["width"] / 2
        y = box["y"] + box["height"] / 2 - canvas["y"] - canvas["height"] / 2
        drag = self.point(x, y).click_and_hold()
        drag.move_to_element_with_offset(self["#canvas"], *end).release().perform()


@pytest.fixture(scope="module")
def opened(tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    if (browser := chromium(downloads)) is None:
        pytest.skip("needs Debian's chromium and chromium-driver")
    with browser, running() as app:
        browser.get(app.address)
        yield Page(browser, downloads)


@pytest.fixture
def page(opened):
    opened["#examples option[value=teasel]"]
    opened["#new"].click()
    yield opened
    assert opened.browser.get_log("browser") == []


def test_the_gull_from_an_empty_page(page):
    young, old = (-150, 20), (150, 20)
    for point, name in (young, "fledged"), (old, "nesting"):
        page.point(*point).double_click().perform()
        page.type("#stage-name", name)
        if page["#is-stage"].is_selected():
            page["#is-stage"].click()
    page.join(young, old)
    page.type("#gain", "g")
    page.type("#a", "3")
    page.join(old, old)
    page.type("#gain", "p")
    page.join(old, young)
    page.type("#gain", "n")
    Select(page["#wait"]).select_by_value("none")
    page["#birth"].click()
    for name, value in ("n", "0.5"), ("g", "0.4"), ("p", "0.94"):
        page.type(f"[data-value={name}]", value)
    page.shows("#finite_rate", "1.104072")

    page.until(lambda: not page.all(".behind"))
    ActionChains(page.browser, 0).move_to_element(page[".term[title^=fledged]"]).perform()
    assert [arrow.get_attribute("data-edge") for arrow in page.all(".arrow.lit")] == ["0", "2"]
    base, power = page.all(".term msup > *")[:2]
    assert power.rect["y"] + power.rect["height"] < base.rect["y"] + base.rect["height"] - 3

    page["[data-slider=p]"].send_keys(*[Keys.ARROW_LEFT] * 4)
    gull = ln.example("spotted-owl").with_parameters(l=0.4, b=0.5, p=0.9)
    slid = f"{ln.growth(gull).finite_rate:.7g}"
    page.shows("#finite_rate", slid)

    page.type("#gain", "n +")
    page.shows("#stale", "Out of date")
    assert page[".arrow.wrong"].get_attribute("data-edge") == "2"
    assert page["#mistake"].text and page["#finite_rate"].text == slid
    page["#undo"].click()
    page.until(lambda: not page["#stale"].is_displayed())

    page.browser.refresh()
    page.shows("#finite_rate", slid)
    page["#redo"].click()
    page.shows("#stale", "Out of date")
    page["#undo"].click()

    page["#save"].click()
    saved = page.downloads / "life-cycle.toml"
    page.until(saved.exists)
    assert ln.load(saved).positions.keys() == {"fledged", "nesting"}
    page["#new"].click()
    page.shows("#finite_rate", "–")
    page["#file"].send_keys(str(saved))
    page.shows("#finite_rate", slid)


def test_by_keyboard_alone_and_names_stay_text(page):
    name = "<img src=x id=made>"
    keys = ActionChains(page.browser, 0)
    keys.send_keys("n", name, Keys.ENTER, "a", Keys.TAB, Keys.TAB, "2", Keys.TAB, Keys.TAB, "2")
    keys.perform()
    page.shows("#finite_rate", "1.414214")
    page.shows("#course-title", name)
    page[".term"]
    assert name in page[".stage"].text and not page.all("#made")


def test_an_example_with_its_widths_copies_and_appendix(page):
    Select(page["#examples"]).select_by_value("spotted-owl")
    page.shows("#finite_rate", "0.9607719")
    page["#thick"].click()

    def widths():
        return [float(line.get_attribute("stroke-width")) for line in page.all(".arrow .line")]

    page.until(lambda: widths()[1] > 5 * widths()[0])
    page.until(lambda: not page.all(".behind"))
    page.browser.set_permissions("clipboard-read", "granted")
    page["#equation [data-copy=latex]"].click()
    page.shows("#notice", "Copied")
    assert r"\alpha" in page.browser.execute_script("return navigator.clipboard.readText()")
    Select(page["#appendix"]).select_by_value("tex")
    page.until((page.downloads / "northern-spotted-owl.tex").exists)


def test_a_wrong_value_can_be_mended_after_a_reload(page):
    Select(page["#examples"]).select_by_value("spotted-owl")
    page.type("[data-value=alpha]", "2.5")
    page.shows("#stale", "whole")
    page.browser.refresh()
    page.shows("#stale", "whole")
    page.type("[data-value=alpha]", "3")
    page.shows("#finite_rate", "0.9607719")


def test_seir_drawn_as_stages_and_pasted_as_equations(page):
    Select(page["#time"]).select_by_value("continuous")
    points = dict(zip("SEIR", [(-280, 0), (-50, 0), (110, 0), (270, 0)], strict=True))
    for name, point in points.items():
        page.point(*point).double_click().perform()
        page.type("#stage-name", name)
        page.type("#initial", {"S": "999", "I": "1"}.get(name, "0"))
        if name in "EI":
            page["#infected"].click()
    for start, end, rate in ("S", "E", "beta*size(I)/999"), ("E", "I", "k"), ("I", "R", "g"):
        page.join(points[start], points[end])
        page.type("#rate", rate)
    page.point(*points["I"]).click().perform()
    page.type("#stage-name", "ill")
    page.shows("[data-edge='0']", "size(ill)")
    page.type("#initial", "0")
    for name, value in ("beta", "0.5"), ("k", "0.25"), ("g", "0.2"):
        page.type(f"[data-value={name}]", value)
    page["[data-slider=g]"].send_keys(Keys.BACKSPACE)
    assert len(page.all(".stage")) == 4
    page.shows("#net_reproductive_rate", "2.5")

    def view():
        return [float(x) for x in page["#canvas"].get_dom_attribute("viewBox").split()]

    width = view()[2]
    page["#zoom-in"].click()
    left, _, narrower, _ = view()
    assert narrower == pytest.approx(width / 1.4)
    page.point(0, -120).click_and_hold().move_by_offset(50, 0).release().perform()
    assert view()[0] == pytest.approx(left - 50 * narrower / page["#canvas"].rect["width"], abs=1)

    page["#new"].click()
    page["#examples"].send_keys(Keys.ARROW_DOWN, Keys.ESCAPE)
    page.shows("#net_reproductive_rate", "–")
    page["#equations"].click()
    page.type(
        "#equations-text",
        "S' = -b*S*I/N; E' = b*S*I/N - k*E; I' = k*E - g*I; R' = g*I; N = S + E + I + R\n"
        "b = 0.5; k = 0.25; g = 0.2; S(0) = 999; I(0) = 1",
    )
    page["#equations-draw"].click()
    for count, tick in enumerate(["#infected-1", "#infected-2"], 1):
        page[tick].click()
        page.until(lambda count=count: len(page.all(".stage.infected")) == count)
    page.shows("#net_reproductive_rate", "2.5")


def test_a_question_is_answered_from_a_menu_and_undo_restores_every_edit(page, tmp_path):
    def drawing():
        kept = page.browser.execute_script("return sessionStorage['lewisnet drawing 1']")
        return json.loads(kept)["drawing"]

    table = "site,age,lx,mx\nn,1,1,0\nn,2,.5,8\ns,1,1,0\ns,2,.5,18\n"
    (tmp_path / "sites.csv").write_text(table, encoding="utf-8")
    page["#file"].send_keys(str(tmp_path / "sites.csv"))
    Select(page["[data-question=where] select"]).select_by_index(2)
    page["[data-question=where] button"].click()
    page.shows("#finite_rate", "3")
    page.browser.execute_script("document.getElementById('notice').hidden = true")

    history = [drawing()]
    page.press("[data-edge='0']", Keys.ENTER)
    edits = [
        lambda: page["#gain"].send_keys(Keys.END, "/2"),
        lambda: page["#typed"].click(),
        lambda: Select(page["#time"]).select_by_value("continuous"),
        lambda: page["#add-stage"].click(),
        lambda: page.press("[data-node='0']", Keys.DELETE),
    ]
    for act in edits:
        act()
        page.until(lambda: drawing() != history[-1])
        history.append(drawing())
    assert "/2" in history[2]["edges"][0]["weight"]
    for before in reversed(history[:-1]):
        page["#undo"].click()
        assert drawing() == before


def test_a_census_gives_its_interval_as_a_table_and_a_chart(page, tmp_path):
    rows = ["stage,fate,young", *["young,adult,0"] * 12, *["young,dead,0"] * 8]
    rows += ["adult,adult,1"] * 15 + ["adult,dead,2"] * 5
    (path := tmp_path / "census.csv").write_text("\n".join(rows), encoding="utf-8")
    page["#file"].send_keys(str(path))
    page.shows("#finite_rate", f"{(0.75 + (0.75**2 + 4 * 0.6 * 1.25) ** 0.5) / 2:.7g}")
    page.browser.execute_script("document.getElementById('notice').hidden = true")
    Select(page["#analysis"]).select_by_value("interval")
    low, high = ln.analyze(ln.load(path)).intervals["finite_rate"]
    page.shows("#panel-result", f"{low:.4g}")
    assert "ready" in page["#spoken"].get_attribute("textContent")
    page.until(lambda: page["#panel img"].get_property("naturalWidth"))
    page["#panel [data-download=csv]"].click()
    table = page.downloads / "uncertainty-of-the-finite-rate-λ.csv"
    page.until(table.exists)
    last = table.read_text(encoding="utf-8").rpartition(",")[2]
    assert float(last) == pytest.approx(high, rel=1e-12)


# Makes one edit for each number, as the page's controls do, and then undoes them all.
EDIT_AND_UNDO = """
const [picks, done] = arguments;
import(new URL("state.js", location.href)).then((page) => {
  const { state } = page;
  const now = () => JSON.stringify(state.drawing);
  const any = (list, pick) => list[Math.floor(pick / 5) % list.length];
  const history = [];
  for (const pick of picks) {
    const { nodes, edges } = state.drawing;
    history.push(now());
    const kind = !nodes.length ? 0 : !edges.length ? 1 : pick % 5;
    if (kind === 0) page.addNode(pick, -pick, pick % 2 === 0);
    if (kind === 1) page.addArrow(any(nodes, pick).name, nodes[0].name);
    if (kind === 2) page.change(() => (any(edges, pick).gain += "/2"));
    if (kind === 3) page.select({ edge: edges.indexOf(any(edges, pick)) });
    if (kind === 4) page.select({ node: nodes.indexOf(any(nodes, pick)) });
    if (kind >= 3) page.removeSelected();
  }
  const edited = now();
  const undone = picks.map(() => (page.undo(), now()));
  done([history, edited, undone.reverse()]);
});
"""


@pytest.mark.parametrize("example", ["herring-gull", "insect-stages"])
@settings(max_examples=6)
@given(picks=st.lists(st.integers(0, 99), min_size=1, max_size=12))
def test_any_edits_are_undone_one_by_one(opened, example, picks):
    opened[f"#examples option[value={example}]"]
    opened["#new"].click()
    Select(opened["#examples"]).select_by_value(example)
    opened["[data-edge='0']"]
    history, edited, undone = opened.browser.execute_async_script(EDIT_AND_UNDO, picks)
    assert edited != history[-1]
    assert undone == history
    assert opened.browser.get_log("browser") == []
