"""Exact formulas, certified roots and print-ready output for life-cycle graphs.

The public names are listed in ``__init__.pyi`` and load on first use, so that the command
line starts without sympy.
"""

import os

import lazy_loader

__version__ = "0.1.0"
R_SCRIPT = os.path.join(os.path.dirname(__file__), "lewisnet.R")  # for source() in R

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
