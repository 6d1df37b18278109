"""Names for the types that layers pass to each other. Importing this loads no other library."""

from collections.abc import Hashable, Mapping, Sequence
from decimal import Decimal
from fractions import Fraction
from typing import TYPE_CHECKING, Literal, SupportsFloat, TypeAlias

if TYPE_CHECKING:
    import flint
    import mpmath
    import numpy as np
    from numpy.typing import ArrayLike, NDArray
    from sympy import Expr as Expr
    from sympy import MatrixBase
    from sympy import Symbol as Symbol

    Real: TypeAlias = float | mpmath.mpf
    Complex: TypeAlias = complex | mpmath.mpc
    Ball: TypeAlias = flint.arb | flint.acb
    Array: TypeAlias = NDArray[np.float64]
    Value: TypeAlias = float | str | Fraction | Decimal | Expr
    Values: TypeAlias = Mapping[str, Value | None] | Mapping[Symbol, Value | None]
    Vector: TypeAlias = Sequence[Value] | ArrayLike
    Matrix: TypeAlias = str | Sequence[Sequence[Value]] | ArrayLike | MatrixBase
    Abundances: TypeAlias = Vector | Mapping[str, Value]
else:
    # The nearest that can be said without the libraries, which are slow to import.
    from numbers import Complex as Complex
    from numbers import Real as Real

    Ball = Expr = Symbol = SupportsFloat
    Abundances = Array = Vector = Matrix = Sequence
    Value = float | str | Fraction | Decimal | Expr
    Values = Mapping[str, Value | None]

Node: TypeAlias = Hashable
Time: TypeAlias = Literal["discrete", "continuous"]
