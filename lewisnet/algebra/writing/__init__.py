"""Formulas as people read them: the order of terms, names for parts, and text."""
