"""SBML files, against closed forms, libroadrunner and published models."""

import math

import numpy as np
import pytest

import lewisnet as ln
from lewisnet.errors import LimitError, ModelError, UndefinedError

libsbml = pytest.importorskip("libsbml")

LEVELS = {2: "level2/version4", 3: "level3/version1/core"}
COMP = "http://www.sbml.org/sbml/level3/version1/comp/version1"


def mathml(formula):
    return libsbml.writeMathMLToString(libsbml.parseL3Formula(formula)).split("?>")[1]


def species(name, start, place="c", amounts=False, boundary=False, constant=False, more=""):
    flags = {"hasOnlySubstanceUnits": amounts, "boundaryCondition": boundary, "constant": constant}
    said = " ".join(f'{key}="{str(flag).lower()}"' for key, flag in flags.items())
    return f'<species id="{name}" compartment="{place}" {start} {said} {more}/>'


def reaction(name, left, right, law, local="", level=3, fast="false"):
    def side(tag, parts):
        fixed = ' constant="true"' * (level == 3)
        items = [f'<speciesReference species="{k}" stoichiometry="{n}"{fixed}/>' for k, n in parts]
        return f"<listOf{tag}>{''.join(items)}</listOf{tag}>" if parts else ""

    tag = "localParameter" if level == 3 else "parameter"
    plural = f"listOf{tag[0].upper()}{tag[1:]}s"
    own = local and f"<{plural}><{tag} {local}/></{plural}>"
    sides = side("Reactants", left.items()) + side("Products", right.items())
    return (
        f'<reaction id="{name}" reversible="false" fast="{fast}">{sides}'
        f"<kineticLaw>{mathml(law)}{own}</kineticLaw></reaction>"
    )


def rule(kind, name, formula):
    key = "symbol" if kind == "initialAssignment" else "variable"
    return f'<{kind} {key}="{name}">{mathml(formula)}</{kind}>'


def sized(tag, **values):
    key = "size" if tag == "compartment" else "value"
    return "".join(f'<{tag} id="{k}" {key}="{x}" constant="false"/>' for k, x in values.items())


def document(level=3, root="", model="", **lists):
    body = "".join(f"<listOf{tag}>{items}</listOf{tag}>" for tag, items in lists.items())
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<sbml xmlns="http://www.sbml.org/sbml/'
        f'{LEVELS[level]}" level="{level}" version="{4 if level == 2 else 1}" {root}>'
        f'<model id="m" {model}>{body}</model></sbml>'
    )


def growing(formula, functions="", **lists):
    """x' = formula, from x = 1."""
    first = {"FunctionDefinitions": functions} if functions else {}
    lists = {"Rules": rule("rateRule", "x", formula)} | lists
    return document(**first, Parameters=sized("parameter", x=1, k=2), **lists)


def function(name, formula):
    return f'<functionDefinition id="{name}">{mathml(formula)}</functionDefinition>'


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8", **options):
        (path := tmp_path / "model.xml").write_text(text, encoding=encoding)
        return ln.load(path, **options)

    return read


def at_end(net, time):
    return {name: sizes[0] for name, sizes in ln.simulate(net, times=[time]).sizes.items()}


def assert_as_roadrunner(net, source, end):
    runner = pytest.importorskip("roadrunner").RoadRunner(source)
    runner.integrator.relative_tolerance, runner.integrator.absolute_tolerance = 1e-10, 1e-16
    run = ln.simulate(net, times=np.linspace(0, end, 4))
    known = [*runner.model.getFloatingSpeciesIds(), *runner.model.getBoundarySpeciesIds()]
    dense = {name for name in known if not runner.getHasOnlySubstanceUnits(name)}
    runner.selections = [f"[{name}]" if name in dense else name for name in run.sizes]
    wanted = np.array(runner.simulate(0, end, 4)).T
    assert np.array(list(run.sizes.values())) == pytest.approx(wanted, rel=1e-5)


def test_reactions_with_bare_numbers_stay_births_and_deaths(load):
    text = document(
        Compartments=sized("compartment", c=1),
        Species=species("N", 'initialAmount="1"'),
        Reactions=reaction("born", {}, {"N": 1}, "2*N") + reaction("dead", {"N": 1}, {}, "1.6*N"),
    )
    assert ln.net_reproductive_rate(load(text)).value == pytest.approx(2 / 1.6)


@pytest.mark.parametrize("level", [2, 3])
def test_amounts_concentrations_and_local_parameters(load, level):
    """A's amount, 6, decays at 0.5. Each gives 2 of B, in a compartment of size 4, and 1 of C."""
    text = document(
        level,
        Compartments=sized("compartment", c=2, d=4),
        Species=species("A", 'initialAmount="6"')
        + species("B", 'initialConcentration="1"', "d")
        + species("C", 'initialConcentration="1"', "d", amounts=True)
        + species("E", 'initialAmount="10"', boundary=True),
        Parameters=sized("parameter", k=99),
        Reactions=reaction(
            "r", {"A": 1, "E": 1}, {"B": 2, "C": 1}, "c*k*A*E/5", 'id="k" value="0.5"', level
        ),
    )
    net, gone = load(text), 6 * (1 - math.exp(-1))
    wanted = {"A": (6 - gone) / 2, "B": 1 + 2 * gone / 4, "C": 4 + gone}
    assert at_end(net, 2) == pytest.approx(wanted, rel=1e-6)
    assert net.parameters["r_k"] * 2 == 1


@pytest.mark.parametrize("volume", [("rateRule", "0.1*n"), ("assignmentRule", "2 + time + n")])
def test_rules_factors_and_a_growing_compartment(load, volume):
    text = document(
        model='conversionFactor="f"',
        FunctionDefinitions=function("hill", "lambda(x, h, x^2/(h + x^2))"),
        Compartments=sized("compartment", c=2),
        Species=species("A", 'initialConcentration="3"')
        + species("B", 'initialAmount="1"', more='conversionFactor="g"')
        + species("E", 'initialAmount="5"', boundary=True),
        Parameters=sized("parameter", f=3, g=0.5, n=1, first=0, force=0, s=2, z=0.3),
        InitialAssignments=rule("initialAssignment", "first", "A + force")
        + rule("initialAssignment", "n", "s*z"),
        Rules=rule("assignmentRule", "force", "hill(A, s) * (1 + sin(time))")
        + rule("rateRule", "n", "r - z*n")
        + rule(volume[0], "c", volume[1]),
        Reactions=reaction("r", {"A": 1}, {"B": 1.5}, "force*A*E/first"),
    )
    assert_as_roadrunner(load(text), text, 3)


def test_stoichiometry_that_is_a_formula(load):
    lists = {
        "Compartments": sized("compartment", c=1),
        "Species": species("A", 'initialAmount="0"'),
    }
    old = reaction("r", {}, {"A": 1}, "3", level=2).replace(
        ' stoichiometry="1"/>',
        f"><stoichiometryMath>{mathml('time')}</stoichiometryMath></speciesReference>",
    )
    new = reaction("r", {}, {"A": 1}, "3").replace('constant="true"', 'id="n" constant="false"')
    timed = rule("assignmentRule", "n", "time")
    for text in document(2, **lists, Reactions=old), document(**lists, Rules=timed, Reactions=new):
        assert at_end(load(text), 2)["A"] == pytest.approx(6, rel=1e-6)


@pytest.mark.parametrize(
    ("formula", "gain"),
    [
        ("piecewise(1000, time > 3 && time <= 3.001, 0)", 1),
        ("piecewise(1, time < 2, 5, time < 3, 0, time >= 3)", 7),
        ("piecewise(1, xor(time < 2, time < 5) || !(time < 9), 0)", 4),
        ("piecewise(1, k == 2, 0) + piecewise(5, k != 2, 0) + piecewise(2, k, 0)", 30),
        ("piecewise(1, x < 4, 0)", 3),
        ("ceil(time/5) + floor(time/5) + abs(time - 5)", 45),
        ("log(2, 8) + log10(100) + ln(exponentiale) + root(3, 8) + sqrt(4) + 2e-1", 102),
        ("cos(pi*time/20) * pi", 20),
    ],
)
def test_mathml(load, formula, gain, tmp_path):
    ln.save(load(growing(formula)), path := tmp_path / "saved.toml")
    assert at_end(ln.load(path), 10)["x"] == pytest.approx(1 + gain, rel=1e-5)


@pytest.mark.parametrize("clock", ["rateRule", "assignmentRule"])
def test_a_parameter_that_keeps_time(load, clock, tmp_path):
    rules = rule(clock, "T", "1" if clock == "rateRule" else "time")
    rules += rule("assignmentRule", "step", "piecewise(1000, T > 3 && T < 3.001, 0)")
    text = document(
        Parameters=sized("parameter", x=1, T=0, step=0), Rules=rules + rule("rateRule", "x", "step")
    )
    text = text.replace('"T"', '"time"').replace("> T <", "> time <")
    ln.save(load(text), path := tmp_path / "saved.toml")
    assert at_end(ln.load(path), 10)["x"] == pytest.approx(2, rel=1e-6)


def test_where_no_piece_holds_there_is_no_number(load):
    with pytest.raises(UndefinedError, match="at time 2"):
        at_end(load(growing("piecewise(1, time < 2)")), 3)


def test_events_are_named_and_never_passed_over(load, tmp_path):
    event = (
        '<event id="cull" useValuesFromTriggerTime="true"><trigger initialValue="true" '
        f'persistent="true">{mathml("time > 1")}</trigger></event>'
    )
    net = load(growing("k*x", Events=event))
    ln.save(net, path := tmp_path / "saved.toml")
    for model in net, ln.load(path), net.with_parameters(k=2):
        assert any(x.kind == "caution" and "cull" in x for x in ln.analyze(model).notes)
        assert ln.growth(model).intrinsic_rate == pytest.approx(2)
        with pytest.raises(UndefinedError, match="cull"):
            ln.simulate(model, times=1)


def fast():
    return document(
        Compartments=sized("compartment", c=1),
        Species=species("A", 'initialAmount="1"'),
        Reactions=reaction("r", {"A": 1}, {}, "A", fast="true"),
    )


def composed():
    outside = '<comp:externalModelDefinition comp:id="e" comp:source="other.xml"/>'
    tag = "comp:listOfExternalModelDefinitions"
    text = document(root=f'xmlns:comp="{COMP}" comp:required="true"')
    return text.replace("</sbml>", f"<{tag}>{outside}</{tag}></sbml>")


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (growing("delay(x, 1)"), '"delay"'),
        (growing("arctan(x)"), '"arctan"'),
        (growing("x", Rules=f"<algebraicRule>{mathml('x - k')}</algebraicRule>"), "algebraic"),
        (growing("x", Constraints=f"<constraint>{mathml('x > 0')}</constraint>"), "constraint"),
        (fast(), "fast"),
        (composed(), '"comp"'),
        (growing("y"), '"y"'),
        (growing("f(x)", function("f", "lambda(a, f(a))")), "calls itself"),
        (growing("x/0"), "divides by zero"),
        (growing("x")[:-20], "well-formed"),
        (growing("x").replace("rateRule", "rateRool"), "not valid SBML"),
        ("<html/>", "not SBML"),
    ],
    ids=lambda value: value[:16],
)
def test_refusals_name_their_cause(load, text, named):
    with pytest.raises(ModelError, match=named):
        load(text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_file_cannot_make_us_read_another(load, tmp_path, encoding):
    (other := tmp_path / "other.txt").write_text("k", encoding="utf-8")
    doctype = f'<!DOCTYPE sbml [<!ENTITY other SYSTEM "{other.as_uri()}">]><sbml'
    assert load(growing("k"), encoding).nodes
    with pytest.raises(ModelError, match="DOCTYPE"):
        load(growing("k").replace("<sbml", doctype).replace("> k <", ">&other;<"), encoding)


def test_limits(load):
    x = "<ci> x </ci>"
    deep = "<apply><minus/>" * 500 + x + "</apply>" * 500
    long = f"<apply><plus/>{x * 20_000}</apply>"
    texts = [growing("x").replace(x, formula) for formula in (deep, long)]
    doubling = (function(f"f{i}", f"lambda(a, f{i + 1}(a + 1)*f{i + 1}(2*a))") for i in range(25))
    texts.append(growing("f0(x)", "".join(doubling) + function("f25", "lambda(a, 1 + a)")))
    for text in *texts, growing("10^10^10"):
        with pytest.raises(LimitError):
            load(text)


PUBLISHED = {
    955: ("Infected,Diagnosed,Ailing,Recognized,Threatened", 2.37819109, 0.325156267),
    958: ("Exposed,Infectious,Super_spreaders,Hospitalised", 4.58017072, 0.380321036),
    726: ("E_d,I_d", 1.9698292, 0.802547724),
    708: ("I_a", 1.34687391, 0.00025754),
    874: ("T_1,T_2,V", 1.29143349, 0.00591761967),
}


@pytest.mark.parametrize("number", PUBLISHED)
def test_invasion_in_published_models(shared_data, number):
    infected, r0, r = PUBLISHED[number]
    net = ln.load(shared_data / "sbml" / f"BIOMD{number:010}.xml", infected=infected.split(","))
    assert ln.net_reproductive_rate(net).value == pytest.approx(r0, rel=1e-7)
    assert ln.growth(net).intrinsic_rate == pytest.approx(r, rel=1e-7)
    assert any("Day_4" in note for note in ln.growth(net).notes) == (number == 955)


@pytest.mark.parametrize("number", [708, 726, 874, 958, 971])
def test_courses_of_published_models(shared_data, number):
    path = shared_data / "sbml" / f"BIOMD{number:010}.xml"
    assert_as_roadrunner(ln.load(path), str(path), 30)
