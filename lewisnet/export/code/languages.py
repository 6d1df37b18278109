"""What differs from one language to the next: its words, functions and statements."""

# ruff: noqa: SIM905 (tables of names read best as running words)

import keyword
from dataclasses import dataclass

from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.pycode import PythonCodePrinter
from sympy.printing.rcode import RCodePrinter

NO_ROOT = "the formulas do not hold at these values"
HALVINGS = 80

_SHARED = "exp log sqrt sin cos tan asin acos atan sinh cosh tanh".split()
_CALLS = {name: f"{name}({{0}})" for name in _SHARED} | {
    "atan2": "atan2({0}, {1})",
    "re": "real({0})",
    "im": "imag({0})",
    "arg": "angle({0})",
    "Pi": "pi",
    "Exp1": "exp(1)",
}
"""What Python has in numpy, and the other languages have built in."""

_USUAL = _CALLS | {
    "Abs": "abs({0})",
    "Min": "min({all})",
    "Max": "max({all})",
    "gamma": "gamma({0})",
    "step": "((({0}) > 0) + ({1}) * (({0}) == 0))",
    "NaN": "NaN",
    "ImaginaryUnit": "1i",
    "Infinity": "Inf",
}
"""The forms that a language has unless it gives its own."""


@dataclass(frozen=True)
class Language:
    """`forms` writes sympy's functions and constants, by their class's name; others are refused.

    The arguments of a sum or an integral are its term, variable and limits. The form `require`
    stops the function, and `unless` makes a test false. No parameter is given
    a word of `forms` or `search` as its name, nor one that is `reserved`.
    """

    title: str
    printer: type
    reserved: frozenset[str]
    forms: dict[str, str]
    search: str = ""
    comment: str = "#"
    assignment: str = "{} = {}"
    both: str = " && "
    equal: str = "=="
    indent: int = 4
    opening: tuple[str, str] = ("function {}(", ")")  # on either side of a function's arguments
    returning: str = "return {}"
    closing: tuple[str, ...] = ("end",)
    packages: tuple[tuple[str, str], ...] = ()  # how code shows its use, and the import


R = Language(
    "R",
    RCodePrinter,
    frozenset(
        """if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA NA_integer_
        NA_real_ NA_complex_ NA_character_ T F list isTRUE""".split()
    ),
    _USUAL
    | {
        "re": "Re({0})",
        "im": "Im({0})",
        "arg": "Arg({0})",
        "polygamma": "psigamma({1}, {0})",
        "near_zero": "ifelse(abs({0}) < 1e-5, {1}, {2})",
        "require": 'if (!isTRUE({0})) stop("{1}")',
        "unless": "if (!isTRUE({0})) return(FALSE)",
        "weibull_shape": "uniroot(function(shape_) lgamma(1 + 2/shape_) - 2*lgamma(1 + 1/shape_) "
        "- log1p(({0})^2), lower = 0.01, upper = 1e4, tol = 1e-14)$root",
        "Sum": "sum(unlist(lapply({2} - 1 + seq_len(max(0, {3} - ({2}) + 1)), function({1}) {0})))",
        "Integral": "integrate(Vectorize(function({1}) {0}), {2}, {3}, rel.tol = 1e-10)$value",
    },
    """lower <- -1e-6
upper <- 2e-6
while (!{above}({upper}) || {above}({lower})) {{
  if (upper > 1e9) stop("{failure}")
  lower <- 2*lower
  upper <- 2*upper
}}
for (halving in 1:{halvings}) {{
  middle <- (lower + upper)/2
  if ({above}({middle})) upper <- middle else lower <- middle
}}
{root} <- {upper}
if (!isTRUE(abs({equation}({root})) < 1e-6)) stop("{failure}")""",
    assignment="{} <- {}",
    indent=2,
    opening=("{} <- function(", ") {"),
    returning="{}",
    closing=("}",),
)

PYTHON = Language(
    "Python",
    PythonCodePrinter,
    frozenset([*keyword.kwlist, "np", "scipy"]),
    _USUAL
    | {name: f"np.{form}" for name, form in _CALLS.items()}
    | {
        "gamma": "scipy.special.gamma({0})",
        "polygamma": "scipy.special.polygamma({0}, {1})",
        "near_zero": "({1} if abs({0}) < 1e-5 else {2})",
        "NaN": "np.nan",
        "require": 'if not ({0}):\n    raise ValueError("{1}")',
        "unless": "if not ({0}):\n    return False",
        "weibull_shape": "scipy.optimize.brentq(lambda shape_: scipy.special.gammaln(1 + 2/shape_) "
        "- 2*scipy.special.gammaln(1 + 1/shape_) - np.log1p(({0})**2), 0.01, 1e4)",
        "Sum": "sum({0} for {1} in np.arange({2}, {3} + 0.5))",
        "Integral": "scipy.integrate.quad(lambda {1}: {0}, {2}, {3}, epsabs=0, epsrel=1e-10)[0]",
        "ImaginaryUnit": "1j",
        "Infinity": "np.inf",
    },
    """lower, upper = -1e-6, 2e-6
while not {above}({upper}) or {above}({lower}):
    if upper > 1e9:
        raise ValueError("{failure}")
    lower, upper = 2*lower, 2*upper
for halving in range({halvings}):
    middle = (lower + upper)/2
    lower, upper = (lower, middle) if {above}({middle}) else (middle, upper)
{root} = {upper}
if not abs({equation}({root})) < 1e-6:
    raise ValueError("{failure}")""",
    both=" and ",
    opening=("def {}(", "):"),
    closing=(),
    packages=(("np.", "import numpy as np"), ("scipy.", "import scipy")),
)

JULIA = Language(
    "Julia",
    JuliaCodePrinter,
    frozenset(
        """baremodule begin break catch const continue do else elseif end export false finally for
        function global if import in isa let local macro module public quote return struct true try
        using where while abstract mutable primitive type nothing missing NaN""".split()
    ),
    _USUAL
    | {
        "atan2": "atan({0}, {1})",
        "gamma": "SpecialFunctions.gamma({0})",
        "polygamma": "SpecialFunctions.polygamma({0}, {1})",
        "near_zero": "(abs({0}) < 1e-5 ? {1} : {2})",
        "require": '({0}) || error("{1}")',
        "unless": "({0}) || return false",
        "Sum": "sum({1} -> {0}, float({2}):({3}); init = 0.0)",
        "Integral": "QuadGK.quadgk({1} -> {0}, {2}, {3}; rtol = 1e-10)[1]",
        "ImaginaryUnit": "im",
    },
    """lower, upper = -1e-6, 2e-6
while !{above}({upper}) || {above}({lower})
    upper > 1e9 && error("{failure}")
    lower, upper = 2*lower, 2*upper
end
for halving in 1:{halvings}
    middle = (lower + upper)/2
    lower, upper = {above}({middle}) ? (lower, middle) : (middle, upper)
end
{root} = {upper}
abs({equation}({root})) < 1e-6 || error("{failure}")""",
    packages=(("QuadGK.", "import QuadGK"), ("SpecialFunctions.", "import SpecialFunctions")),
)

MATLAB = Language(
    "MATLAB",
    OctaveCodePrinter,
    frozenset(
        """arguments break case catch classdef continue do else elseif end for function global if
        otherwise parfor persistent return spmd switch try until while nargin nargout varargin
        varargout result NaN endif endfor endwhile endswitch endfunction endparfor endspmd
        endclassdef endmethods endproperties endevents endenumeration endarguments end_try_catch
        unwind_protect unwind_protect_cleanup end_unwind_protect""".split()
    ),
    _USUAL
    | {
        "Min": "min([{all}])",
        "Max": "max([{all}])",
        "polygamma": "psi({0}, {1})",
        # There is no conditional expression, but min passes over a NaN.
        "near_zero": "min([({1} + 0/(abs({0}) < 1e-5)), ({2} + 0/(abs({0}) >= 1e-5))])",
        "require": "if ~({0}), error('{1}'); end",
        "unless": "if ~({0}), result = false; return; end",
        "Sum": "sum(arrayfun(@({1}) {0}, ({2}):({3})))",
        "Integral": "integral(@(points_) arrayfun(@({1}) {0}, points_), {2}, {3}, 'RelTol', 1e-10)",
    },
    """lower = -1e-6;
upper = 2e-6;
while ~{above}({upper}) || {above}({lower})
    if upper > 1e9, error('{failure}'); end
    lower = 2*lower;
    upper = 2*upper;
end
for halving = 1:{halvings}
    middle = (lower + upper)/2;
    if {above}({middle}), upper = middle; else, lower = middle; end
end
{root} = {upper};
if ~(abs({equation}({root})) < 1e-6), error('{failure}'); end""",
    comment="%",
    assignment="{} = {};",
    opening=("function result = {}(", ")"),
    returning="result = {};",
)

EXCEL = Language(
    "Excel",
    RCodePrinter,
    frozenset(),
    {name: f"{name.upper()}({{0}})" for name in (*_SHARED, "Abs", "gamma")}
    | {
        "log": "LN({0})",
        "atan2": "ATAN2({1}, {0})",
        "Pow": "POWER({0}, {1})",  # to Excel, -x^2 is (-x)^2
        "Min": "MIN({all})",
        "Max": "MAX({all})",
        "step": "IF({0} = 0, {1}, IF({0} > 0, 1, 0))",
        "near_zero": "IF(ABS({0}) < 0.00001, {1}, {2})",
        "NaN": "NA()",
        "Pi": "PI()",
        "Exp1": "EXP(1)",
    },
    equal="=",
)

LANGUAGES = {"r": R, "python": PYTHON, "julia": JULIA, "matlab": MATLAB, "excel": EXCEL}
