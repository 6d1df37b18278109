"""What is said when more individuals leave a node than there are. This loads no sympy."""

from lewisnet.aliases import Node
from lewisnet.errors import Advice, Option

ROUNDING = 1e-9
"""By how much chances may add up to more than 1."""

RESCALE = Advice(
    "If it is rounding, scale them down to 1 with {}.",
    Option("rescale", True, python="model.rescaled()"),
)
POOL_CURE = "Write pool(d) with d the deaths plus every other way out, or mark the edges as births."


def excess_reason(node: Node, total: str) -> str:
    """Say that the branches from a node are not probabilities."""
    return (
        f'the branches that leave "{node}" add up to {total}, so they are not the chances '
        "of one individual. Look for rounding, or for births that are not marked as births."
    )


def overdrawn_reason(node: Node, taken: str, loss: str) -> str:
    """Say that more leave a pool than it loses."""
    return (
        f'the edges that leave the pool "{node}" take {taken} per head, but it loses only {loss}. '
        f"{POOL_CURE}"
    )
