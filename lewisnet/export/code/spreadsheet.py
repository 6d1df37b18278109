"""A calculation as two columns of a spreadsheet, with tabs between them, to paste at A1."""

from collections.abc import Mapping

from sympy import Expr, Symbol

from lewisnet.algebra.expressions import written_size
from lewisnet.errors import LimitError
from lewisnet.export.code.function import comment
from lewisnet.export.code.languages import EXCEL
from lewisnet.export.code.printer import Names, formula_code
from lewisnet.export.code.program import Program
from lewisnet.export.code.search import RootSearch

_LONGEST = 8192  # characters in one of Excel's formulas
_HALVINGS = 60
_NESTED = 30  # Excel nests functions 64 deep
_START = 0.0123  # not 0, where a uniform delay is 0/0
_TOO_LONG = f"A formula would be longer than the {_LONGEST:,} characters that Excel allows."


def spreadsheet(program: Program) -> str:
    """Return the rows: arguments, roots, steps, outputs, and last the bisections for the roots."""
    remarks = [*program.remarks, "Paste at A1. The numbers at the top can be changed."]
    rows = [line.replace('"', "'") for text in remarks for line in comment(text, "#")]
    symbols = [*program.arguments, *(x.symbol for x in program.searches), *program.steps]
    cells = {symbol: f"B{row}" for row, symbol in enumerate(symbols, len(rows) + 1)}
    labels = Names(EXCEL, variables=False).of(symbols)
    for symbol, value in program.arguments.items():
        # An empty cell would count as 0.
        rows.append(f"{labels[symbol]}\t{'=NA()' if value is None else repr(value)}")
    # One cell is 1 if the formulas hold, and otherwise #N/A, which then spreads to all the rest.
    tests = [f"ISNUMBER({cells[search.symbol]})" for search in program.searches]
    tests += [_code(condition, cells) for condition in program.conditions]
    holds = len(rows) + len(program.searches) + len(program.steps) + 1
    tested = program.rests_on(*program.conditions)

    def guarded(value: Expr) -> str:
        return f"B{holds}*({_code(value, cells)})" if tests else _code(value, cells)

    last = holds + bool(tests) + len(program.outputs)
    below: list[str] = []
    for search in program.searches:
        below += ["", f"# Bisection for {labels[search.symbol]}, {search.meaning}"]
        found, trials = _bisection(search, cells, last + len(below) + 1)
        rows.append(f"{labels[search.symbol]}\t{found}")
        below += trials
    for x, value in program.steps.items():
        rows.append(f"{labels[x]}\t={_code(value, cells) if x in tested else guarded(value)}")
    if tests:
        rows.append(f"formulas_hold\t=IF(IFERROR({_all(tests)}, FALSE), 1, NA())")
    rows.append("# Results")
    names = Names(EXCEL, variables=False)
    rows += [f"{names.new(x)}\t={guarded(value)}" for x, value in program.outputs.items()]
    if any(len(row.partition("\t")[2]) > _LONGEST for row in (*rows, *below)):
        raise LimitError(_TOO_LONG)
    return "\n".join([*rows, *below, ""])


def _code(expression: Expr, cells: Mapping[Symbol, str]) -> str:
    if written_size(expression) > _LONGEST:
        raise LimitError(_TOO_LONG)
    return formula_code(expression, EXCEL, cells)


def _all(tests: list[str]) -> str:
    """Return a test of them all that stops at the first to fail, as AND does not."""
    *first, last = [*tests[:_NESTED], f"AND({', '.join(tests[_NESTED:])})"][: len(tests)]
    return "".join(f"IF({test}, " for test in first) + last + ", FALSE)" * len(first)


def _bisection(
    search: RootSearch, cells: Mapping[Symbol, str], first: int
) -> tuple[str, list[str]]:
    """Return the root's formula, and the rows from `first` on, each a step towards it."""
    trial = {**cells, search.symbol: "@"}
    test = _all([f"{_code(condition, trial)} > 0" for condition in search.conditions])
    rows = [f"trial\t={1 + _START if search.positive else _START}"]
    for number in range(_HALVINGS):
        cell = f"B{first + number}"
        # An error is an overflow, so the trial is too far from no growth, on whichever side.
        sign = f"IF(IFERROR({test.replace('@', cell)}, {cell} > {int(search.positive)}), -1, 1)"
        if search.positive:
            rows.append(f"trial\t={cell}*EXP({sign}*POWER(2, {2 - number}))")
        else:
            rows.append(f"trial\t={cell} + {sign}*POWER(2, {7 - number})")
    root = f"B{first + _HALVINGS}"
    residual = _code(search.equation, trial).replace("@", root)
    return f"=IF(ABS({residual}) < 0.000001, {root}, NA())", rows
