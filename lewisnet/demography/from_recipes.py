"""What the quantities of one network take from its recipes."""

from typing import Any

from lewisnet.demography.quantity import printable
from lewisnet.demography.symbolic.recipes import Recipes


def fields_from(recipes: Recipes, digits: int) -> dict[str, Any]:
    """Return the fields of a `Quantity` that say how its formula is printed and checked."""
    shown = {"latex_names": recipes.latex_names, "digits": digits}
    return shown | {"_printable": printable(recipes.net), "_check": recipes.check}
