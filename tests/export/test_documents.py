"""Reports as web pages and Word documents."""

import io
import re
import sys
import zipfile
from xml.etree import ElementTree

import pytest
import sympy
from click.testing import CliRunner

import lewisnet as ln
from lewisnet.cli.main import main
from lewisnet.display import Formula, Paragraph, Table
from lewisnet.export.document import document
from lewisnet.export.office_math import office_math
from lewisnet.render.html import blocks_html, mathml

docx = pytest.importorskip("docx", reason='needs the extra "documents"')

M = "{http://schemas.openxmlformats.org/officeDocument/2006/math}"
AWKWARD = '<script>&#60;"%_{x}\\ ñ\x07'


def tags(element):
    return [node.tag.rpartition("}")[2] for node in element.iter()]


def text_of(element):
    return "".join(node.text or "" for node in element.iter())


def awkward_model():
    net = ln.Network("discrete", name=AWKWARD)
    net.add_edge(AWKWARD, "adult", "e * exp(-m) / z")
    net.add_edge("adult", AWKWARD, "b", birth=True)
    return net


def test_mathml_is_set_like_the_latex():
    K1, gamma, e = sympy.symbols("K1 g e")
    root = ElementTree.fromstring(mathml(1 - K1 * gamma / ln.z**3, {"g": r"\gamma"}))
    assert text_of(root) == "1−K1γz−3" and {"msub", "msup"} <= set(tags(root))
    assert "<mtext>e</mtext>" in mathml(e * sympy.exp(K1))  # upright, beside the parameter e


def test_a_fragment_keeps_users_text_as_text():
    blocks = [Paragraph(AWKWARD), Formula(AWKWARD, sympy.Symbol(AWKWARD)), Table((AWKWARD,), [[1]])]
    root = ElementTree.fromstring(f"<div>{blocks_html(blocks)}</div>")
    assert "script" not in tags(root) and not any("style" in x.attrib for x in root.iter())
    assert text_of(root).replace("\xa0", " ").count(AWKWARD[:-1]) == 4


def test_a_long_formula_keeps_every_term():
    terms = sympy.symbols("a1:300")
    written = text_of(ElementTree.fromstring(f"<p>{blocks_html([Formula('y', sum(terms))])}</p>"))
    assert sorted(re.findall(r"a\d+", written)) == sorted(map(str, terms))


def test_office_math_has_words_own_structures():
    root = office_math(r"\frac{\hat{a} \bar{x}}{\sqrt{b}} (1 - p)^{2}")
    assert {"f", "acc", "degHide"} <= set(tags(root)) and "box" not in tags(root)
    base = root.find(f"{M}sSup/{M}e")
    assert [x.tag for x in base] == [M + "d"] and text_of(base) == "1−p"


def test_the_page_stands_alone(tmp_path):
    path = tmp_path / "gull.HTML"
    assert CliRunner().invoke(main, ["report", "herring-gull", "-o", str(path)]).exit_code == 0
    page = path.read_text(encoding="utf-8")
    assert "<td>1.089</td>" in page and "<mfrac>" in page
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 3
    titles = re.findall(r"\\section\*\{(.*)\}", ln.appendix(ln.example("herring-gull")))
    assert len(re.findall("<h2>", page)) == len(titles) + 1  # and the plots


def test_the_word_document_has_tables_equations_and_pictures():
    found = docx.Document(io.BytesIO(document(ln.example("herring-gull"), "docx")))
    cells = [cell.text for table in found.tables for row in table.rows for cell in row.cells]
    assert "1.089" in cells and len(found.inline_shapes) == 3
    assert "Δ=1−L1−L2−L3−L4" in map(text_of, found.element.iter(M + "oMath"))
    assert "PAGE" in found.sections[0].footer.paragraphs[0]._p.xml
    for table in found.tables:  # each is small, and so stays on one page
        kept = [row.cells[0].paragraphs[0].paragraph_format.keep_with_next for row in table.rows]
        assert all(kept[:-1]) and not kept[-1]


def test_every_number_in_a_table_is_text():
    written = blocks_html([Table((), [[1e-7, -2.5e9, 1 - 0.5j]])]).replace("\xa0", " ")
    assert re.findall("<td>(.*?)</td>", written) == ["10⁻⁷", "−2.5 × 10⁹", "1 − 0.5i"]


@pytest.mark.filterwarnings("ignore:Glyph")
def test_an_epidemic_has_the_elasticities_of_r0():
    text = "S' = -b*S*I; I' = b*S*I - g^2*I; b = 0.01, g = 0.5, S(0) = 99"
    sir = ln.from_equations(text, infected=["I"])
    ax = ln.plots.elasticities(sir)
    assert ax.get_xlabel() == "Elasticity of R0"
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([-2, 1])
    assert "The elasticities." in document(sir, "html").decode()


def test_awkward_names_and_no_values():
    page = document(awkward_model(), "html").decode()
    assert "<script" not in page and "<h1>&lt;script&gt;" in page and "Plots" not in page
    with zipfile.ZipFile(io.BytesIO(document(awkward_model(), "docx"))) as archive:
        assert AWKWARD[:-1] in text_of(ElementTree.fromstring(archive.read("word/document.xml")))


def test_refusals_write_nothing(tmp_path, monkeypatch):
    with pytest.raises(ln.ModelError, match=r"\.html or \.docx"):
        ln.save_report(awkward_model(), tmp_path / "report.doc")
    monkeypatch.setitem(sys.modules, "mathml2omml", None)
    with pytest.raises(ln.MissingExtraError, match="documents"):
        ln.save_report(awkward_model(), tmp_path / "report.docx")
    assert not list(tmp_path.iterdir())
