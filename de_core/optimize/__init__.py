"""The two ways to make one run: `minimize` calls your function, `Optimizer` leaves that to you."""

from de_core.optimize.minimizer import minimize
from de_core.optimize.optimizer import Optimizer

__all__ = ["Optimizer", "minimize"]
