"""Exact Bayesian inference for non-linear state space models.

This package runs the `ehmm` program and reads what it writes. All statistics are the program's.
"""

from ehmm._commands import calibrate, compare, fit, run
from ehmm._errors import EhmmError, EhmmWarning, InputError
from ehmm._result import Result, load
from ehmm._tables import Calibration, Check, Comparison

__all__ = [
    "Calibration",
    "Check",
    "Comparison",
    "EhmmError",
    "EhmmWarning",
    "InputError",
    "Result",
    "calibrate",
    "compare",
    "fit",
    "load",
    "run",
]
