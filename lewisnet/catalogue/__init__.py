"""The one table of quantities, which every analysis with ``of=`` reads."""
