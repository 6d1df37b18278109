"""A transfer function with its name, for printing."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from lewisnet.algebra.expressions import substitute
from lewisnet.aliases import Node
from lewisnet.display import Block, Formula, Heading, Result
from lewisnet.flowgraph.derivation import transfer_name
from lewisnet.flowgraph.formulas import quotient, require_solvable, transfer_parts
from lewisnet.model.network import NetworkLike, as_network


@dataclass(frozen=True)
class TransferFunction(Result):
    """The transfer function from `source` to `target`."""

    source: Node
    target: Node
    transfer_function: sympy.Expr
    latex_names: Mapping[str, str]
    _printed: sympy.Expr
    _legend: Sequence[Block] = ()

    def blocks(self) -> list[Block]:
        """Show the formula."""
        return [
            Heading(f"Transfer function from {self.source} to {self.target}"),
            Formula(transfer_name(self.source, self.target), self._printed),
            *self._legend,
        ]


def named_transfer_function(
    model: NetworkLike, source: Node, target: Node, with_values: bool = False
) -> TransferFunction:
    """Return the transfer function, in the parameters' names or with their values."""
    net = as_network(model)
    parts = transfer_parts(net, source, target)
    if with_values:
        values = net.values()
        parts = substitute(parts[0], values), substitute(parts[1], values)
        require_solvable(net, parts[1])
    printed = formula = quotient(*parts)
    if not with_values and net.in_names() is not net:
        printed = quotient(*transfer_parts(net.in_names(), source, target))
    legend = net.definitions.legend(printed)
    return TransferFunction(source, target, formula, dict(net.latex_names), printed, legend)
