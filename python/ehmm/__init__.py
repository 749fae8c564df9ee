"""Exact Bayesian inference for non-linear state space models.

This package runs the `ehmm` program and reads what it writes. All statistics are the program's.
"""

from ehmm._commands import fit, run
from ehmm._errors import EhmmError, EhmmWarning, InputError
from ehmm._result import Result, load

__all__ = ["EhmmError", "EhmmWarning", "InputError", "Result", "fit", "load", "run"]
