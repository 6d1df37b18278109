"""The inequalities under which a formula holds, written as a person would: P > δ, not ln(P/δ) > 0.

Parameters are rates, sizes and chances, so what holds for all positive values goes unsaid.
"""

from collections.abc import Collection, Iterable, Iterator

import sympy
from sympy import Expr, Symbol
from sympy.core.relational import Relational

from lewisnet.algebra.expressions import substitute, symbols_of, written_size
from lewisnet.algebra.writing.notation import is_negative
from lewisnet.display import Block, Formula, Paragraph

Relations = tuple[Relational, ...]

PROVIDED = Paragraph("provided that")
_LONGEST_REARRANGED = 150  # sympy's algebra walks a formula as a tree


def positive(
    margins: Iterable[Expr], signed: Collection[Symbol] = (), *, strict: bool = True
) -> Relations:
    """Return the relations which say that all the margins are above 0, or unless `strict`, at it.

    Only the symbols that are `signed` may be negative. Each relation may rest on those before it.

    Examples
    --------
    >>> from lewisnet.algebra.writing.conditions import positive
    >>> K, P, d = sympy.symbols("K P d")
    >>> positive([K * sympy.log(P / d), K + d, (1 - d) / K, K / (1 - d)])
    (P > d, d < 1)
    """
    known: list[Expr] = []
    found = []
    for margin in margins:
        if written_size(margin) <= _LONGEST_REARRANGED:
            margin = sympy.Mul(*_doubtful_factors(margin, signed, known))
        if margin != 1 and margin not in known:
            known.append(margin)
            found.append(_relation(margin, ">" if strict else ">="))
    return tuple(found)


def _doubtful_factors(margin: Expr, signed: Collection[Symbol], known: list[Expr]) -> list[Expr]:
    """Return factors whose product has the margin's sign, with any minus taken into a sum."""
    assumed = {x: sympy.Dummy(positive=True) for x in symbols_of(margin) if x not in signed}
    sign, kept = 1, list[Expr]()
    for factor in _factors(margin, assumed):
        value = substitute(factor, assumed)
        if value.is_negative or -factor in known:
            sign = -sign
        elif not (value.is_positive or factor in known):
            kept.append(factor)
    return [sign * kept[0], *kept[1:]] if kept else [sympy.Integer(sign)]


def _factors(margin: Expr, assumed: dict[Symbol, Symbol]) -> Iterator[Expr]:
    for factor in sympy.Mul.make_args(sympy.factor_terms(sympy.together(margin))):
        base = factor.base if factor.is_Pow and factor.exp.is_odd else factor
        if isinstance(base, sympy.log) and substitute(base.args[0], assumed).is_positive:
            yield from _factors(base.args[0] - 1, assumed)
        else:
            yield base


def _relation(margin: Expr, operator: str) -> Relational:
    terms = sympy.Add.make_args(margin)
    more = sympy.Add(*(x for x in terms if not is_negative(x)))
    less = sympy.Add(*(-x for x in terms if is_negative(x)))
    if more.is_number and not less.is_number:
        more, less, operator = less, more, operator.replace(">", "<")
    return sympy.Rel(more, less, operator, evaluate=False)


def condition_blocks(relations: Iterable[Relational]) -> list[Block]:
    """Return the lines that follow the formulas of which these are the conditions."""
    lines = [Formula(None, relation) for relation in dict.fromkeys(relations)]
    return [PROVIDED, *lines] if lines else []
