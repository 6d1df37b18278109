"""The inequalities under which a formula holds, written as a person would: P > δ, not ln(P/δ) > 0.

Parameters are rates, sizes and chances, so what holds for all positive values goes unsaid.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from lewisnet.algebra.expressions import postorder, written_size
from lewisnet.algebra.simplify.tidy import factorise
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.display import Block, Formula, Paragraph

Relations = tuple[Relational, ...]

_LONGEST_REARRANGED = 150  # sympy's algebra walks a formula as a tree
_MOST_COMPARED = 12  # margins, each with each


def positive(
    margins: Iterable[Expr],
    signed: Collection[Symbol] = (),
    *,
    strict: bool = True,
    given: Iterable[Expr] = (),
) -> Relations:
    """Return the relations which say that all the margins are above 0, or unless `strict`, at it.

    Only the symbols that are `signed` may be negative. What follows from another margin, or from
    those that are `given` to be positive, is left out.

    Examples
    --------
    >>> from lewisnet.algebra.writing.conditions import positive
    >>> K, P, d = sympy.symbols("K P d")
    >>> positive([K * sympy.log(P / d), K + d, (1 - d) / K, K / (1 - d)])
    (P > d, d < 1)
    """
    waiting = dict(enumerate(dict.fromkeys(margins)))
    known, found = list(given), dict[int, Expr]()
    while waiting:  # the simplest first, as it may settle the sign of another's factor
        waiting = {i: signed_part(x, signed, known) for i, x in waiting.items()}
        first = min(waiting, key=lambda i: (waiting[i].is_Mul, written_size(waiting[i])))
        for i in [first] if len(waiting) <= _MOST_COMPARED else list(waiting):
            if (margin := waiting.pop(i)) != 1:
                found[i] = margin
                known.append(margin)
    for i in list(found):
        if _sign(found[i], signed, [x for j, x in found.items() if j != i]) == 1:
            del found[i]
    margins = (_without_log(found[i], signed, known) for i in sorted(found))
    return tuple(dict.fromkeys(_relation(x, ">" if strict else ">=") for x in margins))


def signed_in(values: Mapping[str, Expr | None]) -> set[Symbol]:
    """Return the parameters whose values show that they need not be positive."""
    return {Symbol(name) for name, x in values.items() if x is not None and x < 0}


def real_parts(*formulas: Expr) -> list[Expr]:
    """Return what must be positive for some formulas to be real, the innermost first."""
    found = []
    for node in postorder(*formulas):
        if isinstance(node, sympy.acos):
            found += [1 - node.args[0], 1 + node.args[0]]
        elif isinstance(node, sympy.log) or (node.is_Pow and not node.exp.is_Integer):
            found.append(node.args[0])
    return [x for x in found if not x.is_number]


def signed_part(margin: Expr, signed: Collection[Symbol] = (), known: Sequence[Expr] = ()) -> Expr:
    """Return a formula without the factors whose signs are plain, or follow from `known` margins.

    It has the same sign, wherever it is real and not 0.
    """
    if written_size(margin) > _LONGEST_REARRANGED:
        return margin
    margin = margin.replace(
        sympy.log, lambda x: x.exp if isinstance(x, sympy.exp) else sympy.log(x)
    )
    # exp(-x (M + k)) comes apart, so that exp(-x M) can be taken out.
    apart = margin.replace(sympy.exp, lambda x: sympy.expand_power_exp(sympy.exp(x.expand())))
    number, factors = factorise(apart, ()) or (sympy.S.One, {margin: 1})
    sign, kept = sympy.sign(number), list[Expr]()
    for factor in (factor for factor, count in factors.items() if count % 2):
        if own := _sign(factor, signed, known):
            sign *= own
        else:
            kept.append(factor)
    kept = [sympy.powsimp(x, combine="exp") if apart != margin else x for x in kept]
    return sympy.Mul(sign * kept[0], *kept[1:]) if kept else sign


def _sign(formula: Expr, signed: Collection[Symbol], known: Sequence[Expr]) -> int:
    """Return 1 or -1 if the sign is plain, or follows from one margin; otherwise 0."""
    if formula in known or -formula in known:
        return 1 if formula in known else -1
    if written_size(formula) > _LONGEST_REARRANGED:
        return 0
    forms, excess = [formula], sympy.Dummy()
    for margin in known[:_MOST_COMPARED]:  # 1 - p > 0 makes p 1 less an excess
        for number, part in (term.as_coeff_Mul() for term in sympy.Add.make_args(margin)):
            if not part.is_number and formula.has(part):
                value = (excess - margin) / number + part
                forms.append(sympy.expand_mul(formula.xreplace({part: value})))
    for form in forms:  # sympy tells the sign, once each positive part is a positive symbol
        plain = {x for x in postorder(form) if _is_positive(x, signed)}
        value = form.xreplace({x: sympy.Dummy(positive=True) for x in plain})
        if value.is_positive or value.is_negative:
            return 1 if value.is_positive else -1
    part = formula  # ln x has the sign of x - 1, and e^x - 1 that of x
    number, rest = formula.as_coeff_Add()
    if isinstance(formula, sympy.log):
        part = signed_part(formula.args[0] - 1, signed, known)
    elif number and isinstance(power := -rest / number, sympy.exp):
        part = signed_part(-number * power.exp, signed, known)
    return int(part) if part in (1, -1) else 0


def _is_positive(node: Expr, signed: Collection[Symbol]) -> bool:
    if node.is_Symbol:
        return node not in signed
    return isinstance(node, sympy.exp | sympy.acos) or (node.is_Pow and not node.exp.is_Integer)


def _without_log(margin: Expr, signed: Collection[Symbol], known: Sequence[Expr]) -> Expr:
    if not isinstance(margin, sympy.log):
        return margin
    return signed_part(margin.args[0] - 1, signed, [x for x in known if x != margin])


def _relation(margin: Expr, operator: str) -> Relational:
    terms = sympy.Add.make_args(margin)
    more = sympy.Add(*(x for x in terms if not is_negative(x)))
    less = sympy.Add(*(-x for x in terms if is_negative(x)))
    if more.is_number and not less.is_number:
        more, less, operator = less, more, operator.replace(">", "<")
    return sympy.Rel(more, less, operator, evaluate=False)


def condition_blocks(relations: Iterable[Relational], lead: str = "provided that") -> list[Block]:
    """Return the lines that follow the formulas of which these are the conditions."""
    lines = [Formula(None, relation) for relation in dict.fromkeys(relations)]
    return [Paragraph(lead), *lines] if lines else []
