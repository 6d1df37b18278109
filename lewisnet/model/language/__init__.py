"""From what a user types to sympy: the parser, and the names that a model defines."""
