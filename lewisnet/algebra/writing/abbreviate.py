"""Name the shared parts of a large formula, so that it can be written out.

A determinant got by elimination is a small graph of subexpressions whose written form can be
exponentially long. Everything here visits each distinct subexpression once, without recursion.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from itertools import count

import sympy

from lewisnet.algebra.expressions import fold, symbol_names, written_size

SMALL = 300
"""A formula of at most this many names and numbers is written as it stands."""

_DEEPEST_SMALL = 30
_WORTH_SHARING = 6
_LONGEST_PART = 60
_DEEPEST_PART = 8


def unused_symbols(taken: Collection[str]) -> Iterator[sympy.Symbol]:
    """Yield Q1, Q2, ..., or another letter's series if a name in `taken` looks like those."""
    stems = {re.sub(r"_?\d*$", "", name) for name in taken}
    letters = (letter * length for length in count(1) for letter in "QXYWUV")
    stem = next(letter for letter in letters if letter not in stems)
    return (sympy.Symbol(f"{stem}{index}") for index in count(1))


def abbreviate(
    expression: sympy.Expr, symbols: Iterator[sympy.Symbol] | None = None
) -> tuple[list[tuple[sympy.Symbol, sympy.Expr]], sympy.Expr]:
    """Rewrite a large formula through named intermediate quantities.

    Parameters
    ----------
    expression
        Any sympy expression. A small one is returned as it is, with no definitions.
    symbols
        The supply of new names, for several formulas in one document. By default Q1, Q2, ...

    Returns
    -------
    definitions, formula
        Each definition uses only those before it. Their total length, and the time taken, are
        linear in the number of distinct subexpressions.

    Examples
    --------
    >>> import sympy
    >>> from lewisnet.algebra.writing.abbreviate import abbreviate
    >>> x = sympy.Symbol("x")
    >>> abbreviate(1 - x)
    ([], 1 - x)
    >>> for _ in range(40):
    ...     x = x * (1 - x)
    >>> len(abbreviate(x)[0]) < 40
    True
    """
    if not isinstance(expression, sympy.Basic) or _is_small(expression):
        return [], expression
    if symbols is None:
        symbols = unused_symbols(symbol_names(expression))
    parts, children = distinct_parts(expression)
    uses = Counter(child for group in children for child in group)

    # From the leaves up: each part with names put in, and its size and depth as it is then written.
    definitions = []
    written: list[sympy.Basic] = []
    sizes: list[int] = []
    depths: list[int] = []
    for index, (part, group) in enumerate(zip(parts, children, strict=True)):
        size = sum(sizes[child] for child in group) or 1
        depth = 1 + max((depths[child] for child in group), default=0)
        if any(written[child] is not parts[child] for child in group):
            part = part.func(*(written[child] for child in group))
        shared = uses[index] > 1 and size >= _WORTH_SHARING
        # Sums make the natural quantities; a product or a power is given some room to reach one.
        room = 1 if part.is_Add else 2
        unwieldy = size > room * _LONGEST_PART or depth > room * _DEEPEST_PART
        if (shared or unwieldy) and uses[index] and isinstance(part, sympy.Expr):
            definitions.append((next(symbols), part))
            part, size, depth = definitions[-1][0], 1, 1  # from here on it is just its name
        written.append(part)
        sizes.append(size)
        depths.append(depth)
    return definitions, written[-1]


def _is_small(expression: sympy.Basic) -> bool:
    if written_size(expression, operations=False) > SMALL:
        return False
    return fold([expression], lambda _, depths: 1 + max(depths, default=0))[0] <= _DEEPEST_SMALL


def _last_to_first(part: sympy.Basic) -> tuple[sympy.Basic, ...]:
    """Return the arguments that may be named, so that `fold` meets them from left to right."""
    # A piece of a sum over k, or of a polynomial whose root is meant, has no meaning outside it.
    has_variable = isinstance(part, sympy.RootOf | sympy.RootSum | sympy.Derivative)
    binds = has_variable or hasattr(type(part), "bound_symbols")
    return () if binds else part.args[::-1]


def distinct_parts(expression: sympy.Basic) -> tuple[list[sympy.Basic], list[tuple[int, ...]]]:
    """Return the unequal parts, the whole last, and for each the positions of its arguments."""
    parts: list[sympy.Basic] = []
    children: list[tuple[int, ...]] = []
    positions: dict[object, int] = {}

    def place(part: sympy.Basic, below: list[int]) -> int:
        # By position: comparing two equal but separately built formulas takes exponential time.
        group = tuple(reversed(below))
        position = positions.setdefault((part.func, group or part), len(parts))
        if position == len(parts):
            parts.append(part)
            children.append(group)
        return position

    fold([expression], place, _last_to_first)
    return parts, children
