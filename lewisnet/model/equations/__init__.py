"""Systems of equations, as a way to write a network."""
