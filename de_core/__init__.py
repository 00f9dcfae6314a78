"""Differential evolution, compiled: one run of one algorithm on one problem."""

from de_core.algorithms import Algorithm, list_algorithms
from de_core.errors import InputError
from de_core.optimize import Optimizer, Trial, minimize
from de_core.problems import Problem, get_problem, list_problems
from de_core.result import Progress, Result, Trace
from de_core.scipy_api import differential_evolution
from de_core.variants import variant

__version__ = "0.3.0"
__all__ = [
    "Algorithm",
    "InputError",
    "Optimizer",
    "Problem",
    "Progress",
    "Result",
    "Trace",
    "Trial",
    "differential_evolution",
    "get_problem",
    "list_algorithms",
    "list_problems",
    "minimize",
    "variant",
]
