"""Distributions of delays, and the moments of any transform."""
