"""An edge's tree as the fields of the page's form, and back.

The fields are `gain` (how many), `wait` (a kind of delay) and its numbers `a` and `b`. Each is read
by itself and becomes a leaf of the tree. `weight` is the text that was typed or opened. It holds
until a field is edited, when the page sets it to None, so that looking at a form changes nothing.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

import sympy
from sympy import Expr

from lewisnet.algebra.expressions import substitute
from lewisnet.algebra.writing.printing import format_expression
from lewisnet.errors import ModelError
from lewisnet.model.edges.elements import DISCRETE, ONE, ZERO, Elements
from lewisnet.model.edges.marks import Marker
from lewisnet.model.edges.recognise import recognise
from lewisnet.model.edges.sizes import sizes_in
from lewisnet.model.edges.tree import Dying, Family, Gain, Lag, Pool, Tree, series, split_gain
from lewisnet.model.edges.weights import Weight
from lewisnet.model.language.parser import names_in, parse_with
from lewisnet.model.network import Network
from lewisnet.symbols import z

Form: TypeAlias = Mapping[str, Any]

_FAMILIES = {
    "uniform": ("uniform_delay", ("low", "high")),
    "exponential": ("exponential_delay", ("mean",)),
    "gamma": ("gamma_delay", ("mean", "sd")),
    "geometric": ("geometric_delay", ("mean",)),
    "negative binomial": ("negative_binomial_delay", ("mean", "sd")),
}
BLANK = {"gain": "1", "wait": "none", "a": "", "b": ""}


def as_typed(value: str | Expr) -> str:
    """Return a formula as a person would type it: 0.94, and not 47/50."""
    if isinstance(value, str):
        return value
    if value.is_Rational:
        decimal = repr(float(value)).removesuffix(".0")
        if "inf" not in decimal and sympy.Rational(decimal) == value:
            return decimal
    return format_expression(value, strict=True)


def read_field(text: str, what: str, net: Network, named: bool = False) -> Expr:
    """Read a field, which takes no time. If `named`, the names of definitions stay."""
    if not text.strip():
        raise ModelError(f"Say {what}: a number, or a name.")
    formula = parse_with(text, Elements(net.time), net.definitions, keep_names=named)
    for variable in {z, net.variable} & formula.free_symbols:
        raise ModelError(
            f'"{text:.60}" cannot say {what}: {variable} is the variable of transforms, and '
            f"stands for a delay. Give a parameter another name, such as {variable}1."
        )
    return formula


def _tree(form: Form, net: Network, named: bool) -> Tree:
    def number(key: str) -> Expr:
        return read_field(form[key], "how long it takes", net, named)

    gain = Gain(read_field(form["gain"], "how many come out for each that goes in", net, named))
    if (wait := form["wait"]) == "none":
        return gain
    if wait not in _FAMILIES:
        return series([gain, {"fixed": Lag, "pool": Pool}[wait](number("a"))])
    name, keys = _FAMILIES[wait]
    numbers = tuple(map(number, "ab"[: len(keys)]))
    keywords = tuple(zip(keys, numbers, strict=True))
    return series(
        [gain, Family(name, numbers) if wait == "uniform" else Family(name, (), keywords)]
    )


def weight_of(form: Form, net: Network) -> str | Weight:
    """Return what a form says, for `add_edge`."""
    if form["weight"] is not None:
        return str(form["weight"])
    tree, named, time = _tree(form, net, False), _tree(form, net, True), net.time
    conditions = tree.conditions(time)
    if form["wait"] == "fixed" and not sizes_in(formula := tree.transform(time)):
        tree = recognise(formula, time)  # p^3 over 3 steps is a survival, as it is in a file
    return Weight(named.transform(time), conditions, tree, named.text(time))


def text_of(form: Form, net: Network) -> str:
    """Return what a form says, as it would be typed."""
    weight = weight_of(form, net)
    return weight if isinstance(weight, str) else str(weight.text)


def tree_in(text: str, net: Network) -> Tree:
    """Return the tree of a typed weight, with the names of definitions left in."""
    return recognise(parse_with(text, Marker(net.time), net.definitions, keep_names=True), net.time)


def as_gain(tree: Tree, net: Network) -> Tree:
    """Write the deaths during a fixed delay as the share who survive it."""
    if not (isinstance(tree, Dying) and isinstance(tree.part, Lag)):
        return tree
    at_rest = {net.variable: ONE if net.time == DISCRETE else ZERO}
    return series([Gain(substitute(tree.transform(net.time), at_rest)), tree.part])


def form_of(text: str, net: Network, duration: bool = False) -> dict[str, Any]:
    """Keep a weight or a `duration` as it is written, and fill the fields if they can say it."""
    gain, rest = split_gain(tree_in(text, net))
    if "with_mortality" not in names_in(text):
        gain, rest = split_gain(series([Gain(gain), as_gain(rest, net)]))
    fields = {"gain": as_typed(gain)}
    match rest:
        case Gain():
            fields = {"wait": "fixed", "a": text} if duration else {"gain": text}
        case Lag(length):
            fields |= {"wait": "fixed", "a": as_typed(length)}
        case Pool(loss, 1):
            fields |= {"wait": "pool", "a": as_typed(loss)}
        case _:
            fields = fields | family if (family := _family_fields(rest)) else {}
    return BLANK | fields | {"weight": text, "typed": not fields}


def _family_fields(tree: Tree) -> dict[str, str]:
    for wait, (name, keys) in _FAMILIES.items():
        if isinstance(tree, Family) and tree.name == name and tree.given.keys() == set(keys):
            numbers = (as_typed(tree.given[key]) for key in keys)
            return {"wait": wait} | dict(zip("ab", numbers, strict=False))
    return {}
