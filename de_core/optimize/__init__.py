"""The two ways to make one run: `minimize` calls your function, `Optimizer` leaves that to you.

Both turn their arguments into a `RunSpec`. The `evaluation_loop` then takes the run through its
batches with one of the `evaluators`, and with a `journal` if there is one.
"""

from de_core.optimize.minimizer import minimize
from de_core.optimize.optimizer import Optimizer
from de_core.optimize.trials import Trial

__all__ = ["Optimizer", "Trial", "minimize"]
