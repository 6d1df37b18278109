"""Formulas for the solutions of small equations."""
