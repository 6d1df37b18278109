"""SBML files, read through python-libsbml as systems of equations."""
