"""Reading the definitions and the unspecified functions that a model declares."""

import graphlib
from collections.abc import Iterable, Mapping, Set

import sympy

from lewisnet.algebra.arithmetic import MAX_EXPONENT, ExpressionLimitError, bits, require_size
from lewisnet.algebra.expressions import function_names, postorder, symbol_names, written_size
from lewisnet.algebra.tokens import is_parameter_name
from lewisnet.errors import ModelError, located
from lewisnet.model.edges.elements import DISCRETE, Condition
from lewisnet.model.edges.weights import read_edge
from lewisnet.model.language.definitions import Definition, Definitions
from lewisnet.model.language.grammar import BUILT_IN, require_shallow
from lewisnet.model.language.parser import MAX_LENGTH, names_in
from lewisnet.model.values import exact_formula, named_formula
from lewisnet.symbols import s, z

MAX_DEFINITIONS = 5_000


def read_definitions(given: object, functions: object, time: str | None) -> Definitions:
    """Read definitions, in any order. Without `time`, as in a matrix, there are no delays."""
    # Another model's definitions serve as they are, or are read again beside other functions.
    if isinstance(given, Definitions) and functions in (None, given.functions):
        return given
    if isinstance(given, Definitions):
        given = {entry.head: entry.text or entry.body for entry in given.entries.values()}
    if not isinstance(given, Mapping | None):
        raise ModelError(f'Give definitions by name, as in {{"tau": "D/T"}}, not {given!r:.60}.')
    if isinstance(functions, str | Mapping) or not isinstance(functions, Iterable | None):
        raise ModelError(f'functions is a list of names, as in ["b", "P"], not {functions!r:.60}.')
    if len(given or ()) > MAX_DEFINITIONS:
        raise ExpressionLimitError(f"There are more than {MAX_DEFINITIONS:,} definitions.")
    definitions = Definitions(dict.fromkeys(_name(str(f), "function") for f in functions or ()))
    # 1. Split each head, such as "l(x)", into its name and its arguments.
    heads: dict[str, tuple[tuple[str, ...], object]] = {}
    for head, value in (given or {}).items():
        name, arguments = _head(str(head))
        if name in heads or name in definitions.functions:
            raise ModelError(f'"{name}" is defined twice, or is both defined and unspecified.')
        heads[name] = arguments, value
    # 2. Read each formula after those that it uses.
    uses = {}
    for name, (arguments, value) in heads.items():
        with located(f'The definition of "{name}"'):
            uses[name] = names_used(value) - set(arguments)
    for name in dependency_order(uses, {}):
        with located(f'The definition of "{name}"'):
            definitions.entries[name] = _definition(name, *heads[name], definitions, time, heads)
    return definitions


def _name(name: str, what: str) -> str:
    if not is_parameter_name(name) or name in ("s", "z") or name in BUILT_IN:
        raise ModelError(
            f'"{name:.60}" cannot name a {what}. Use letters, digits and _, and not s, z or a '
            "built-in function."
        )
    return name


def _head(head: str) -> tuple[str, tuple[str, ...]]:
    """Split ``l(x)`` into the name and the arguments."""
    name, bracket, rest = head.strip().partition("(")
    arguments = tuple(x.strip() for x in rest.removesuffix(")").split(",")) if bracket else ()
    valid = all(map(is_parameter_name, arguments)) and len(set(arguments)) == len(arguments)
    if bracket and not (valid and rest.endswith(")")):
        raise ModelError(f'"{head:.60}" cannot be defined. Write a name, or a function as l(x).')
    return _name(name.strip(), "definition"), arguments


def names_used(formula: object) -> set[str]:
    """Return the parameters and the functions in text, in a delay or in a sympy expression."""
    formula = getattr(formula, "text", formula)
    if isinstance(formula, sympy.Expr):
        return symbol_names(formula) | function_names(formula)
    return names_in(formula) if isinstance(formula, str) else set()


def dependency_order(uses: Mapping[str, Set[str]], places: Mapping[str, str]) -> list[str]:
    """Return the names so that each follows those that it `uses`: as given, if that is so."""
    before = {name: sorted(used & uses.keys()) for name, used in uses.items()}
    rank = {name: position for position, name in enumerate(uses)}
    if all(rank[other] < rank[name] for name in uses for other in before[name]):
        return list(uses)
    try:
        return list(graphlib.TopologicalSorter(before).static_order())
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise ModelError(
            f"These are given in terms of each other, in a circle: {' -> '.join(circle):.200}.",
            place=places.get(circle[0]),
        ) from None


def _definition(
    name: str,
    arguments: tuple[str, ...],
    value: object,
    earlier: Definitions,
    time: str | None,
    defined: Mapping[str, object],
) -> Definition:
    for clash in sorted({*defined, *earlier.functions}.intersection(arguments)):
        raise ModelError(f'Its argument "{clash}" has the name of a definition or a function.')
    symbols = tuple(map(sympy.Symbol, arguments))
    variable = z if time == DISCRETE else s
    text = value if isinstance(value, str) else getattr(value, "text", None)
    conditions, marked = tuple[Condition, ...](), None
    if time is None:
        full, body = exact_formula(value, earlier), named_formula(value, earlier)
    else:
        edge = read_edge(value, time, earlier)
        full, body, conditions = edge.weight, edge.named, edge.conditions
    require_modest(full)
    delays = time is not None and full.has(variable)
    if delays and variable in symbols[:-1]:
        raise ModelError(f"{variable} must be its last argument, or be left out.")
    head = f"{name}({', '.join(arguments)})" if arguments else name
    if delays and variable not in symbols:
        symbols += (variable,)
    if delays and isinstance(edge.form, sympy.Expr):
        require_modest(marked := edge.form)
    return Definition(name, symbols, body, full, conditions, delays, head, text, marked)


def require_modest(formula: sympy.Expr) -> None:
    """Each definition may square the size of the one before, so each is held to the limits."""
    if written_size(formula) > MAX_LENGTH:
        raise ExpressionLimitError(f"Written out, it has more than {MAX_LENGTH:,} parts.")
    require_shallow(formula)
    for node in postorder(formula):
        if node.is_Rational:
            require_size(bits(node))
        elif node.is_Pow and node.exp.is_Rational and abs(node.exp) > MAX_EXPONENT:
            raise ExpressionLimitError(f"An exponent is larger than {MAX_EXPONENT:,}, the limit.")
