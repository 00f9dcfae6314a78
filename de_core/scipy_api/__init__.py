"""`differential_evolution`: SciPy's call and SciPy's method, on delab's engine.

function        the public function, which takes the steps below in order
given_keywords  what depends on which keywords the caller wrote
arguments       SciPy's arguments as a `RunSpec`
randomness      `rng` and `seed`
user_functions  the objective and the constraints, in the form that evaluators call
method          the compiled algorithm, whose first population comes from `sampling`
own_strategy    the run for a `strategy` that is a Python function
iterations      `disp`, `callback` and `maxiter`, with `tol` from `convergence`
results         the `OptimizeResult`
polish          the local search at the end

SciPy is imported only within functions, so that `import de_core` does not load it.
"""

from de_core.scipy_api.function import differential_evolution

__all__ = ["differential_evolution"]
