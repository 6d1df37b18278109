"""Values of formulas in floats, arrays and balls, and how far they can be trusted."""
