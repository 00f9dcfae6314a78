"""What happens after each of SciPy's iterations: `disp`, `callback`, `tol` and `maxiter`.

An iteration is as many evaluations as SciPy's population has members. In SciPy's method that is
one generation. Another algorithm has generations of its own, which may have any size.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

from de_core.engine.run import Run
from de_core.errors import InputError
from de_core.optimize.monitor import Callback, Monitor
from de_core.optimize.scipy_method import takes_a_result
from de_core.scipy_api.convergence import OtherAlgorithmStop, Tolerances
from de_core.scipy_api.method import state_of, take_first_population
from de_core.scipy_api.results import result_so_far

if TYPE_CHECKING:
    from scipy.optimize import OptimizeResult

# Programs compare `result.message` with these, so they are SciPy's to the letter.
_CONVERGED = "Optimization terminated successfully."
_MAXITER = "Maximum number of iterations has been exceeded."
_CALLBACK = "callback function requested stop early"
_IN_PROGRESS = "in progress"


class Iterations:
    """Counts a run's iterations, reports on each, and ends the run by SciPy's rules."""

    def __init__(
        self,
        size: int,
        maxiter: int,
        tolerances: Tolerances,
        callback: Callable[..., object] | None,
        disp: bool,
        vectorized: bool,
    ) -> None:
        if not (callback is None or callable(callback)):
            raise InputError(f"callback must be callable, not {callback!r:.80}.")
        self._size, self._maxiter, self._tolerances = size, maxiter, tolerances
        self._callback, self._disp, self._vectorized = callback, disp, vectorized
        self._callback_takes_result = callback is not None and takes_a_result(callback)
        self._other_stop = OtherAlgorithmStop(tolerances)
        self._reported = 0  # the number of the last iteration that was reported
        self._batches = 0  # the calls of a vectorized objective
        self._points_in_batches = 0

    def monitor(self, run: Run) -> Monitor:
        """Return the monitor for this run. Its callbacks are in the order of their precedence."""
        each_generation: list[Callback] = []
        if self._callback is not None or self._disp:
            each_generation.append(self._report)
        if state_of(run):
            each_generation = [take_first_population, *each_generation, self._stop_method]
        else:  # whose budget stands for maxiter
            each_generation.append(self._other_stop)
        each_step = [self._count_batch] if self._vectorized else []
        return Monitor(each_step=each_step, each_generation=each_generation)

    def final_result(self, run: Run) -> "OptimizeResult":
        """Return the result of a run that has ended."""
        if run.stopped_by == _CALLBACK:
            return self._result(run, _CALLBACK, success=False)
        # Another algorithm may have converged, and then spent its budget seeking a better basin.
        if run.stopped_by == _CONVERGED or self._other_stop.has_converged:
            return self._result(run, _CONVERGED, success=True)
        return self._result(run, _MAXITER, success=False)

    def _nit(self, run: Run) -> int:
        return max(run.ledger.evaluations // self._size - 1, 0)

    def _result(self, run: Run, message: str, success: bool) -> "OptimizeResult":
        nfev = self._batches if self._vectorized else run.objective_calls
        return result_so_far(run, self._nit(run), nfev, message, success)

    def _count_batch(self, run: Run) -> None:
        """Count as SciPy does, whose `nfev` is the number of calls of a vectorized objective."""
        self._batches += run.objective_calls > self._points_in_batches
        self._points_in_batches = run.objective_calls

    def _report(self, run: Run) -> None:
        if self._nit(run) == self._reported:
            return
        self._reported = self._nit(run)
        result = self._result(run, _IN_PROGRESS, success=True)
        if self._disp:
            print(f"differential_evolution step {result.nit}: f(x)= {result.fun}")
        if self._callback is not None and self._callback_asks_to_stop(result):
            run.stop(_CALLBACK)

    def _callback_asks_to_stop(self, result: "OptimizeResult") -> bool:
        assert self._callback is not None
        result.convergence = self._tolerances.convergence(result.population_energies)
        try:
            if self._callback_takes_result:
                return bool(self._callback(intermediate_result=result))
            return bool(self._callback(result.x, result.convergence))
        except StopIteration:
            return True

    def _stop_method(self, run: Run) -> None:
        state = state_of(run)
        assert state
        if state.generation > 0 and self._tolerances.are_met(run.minimised_value(state.fitness)):
            run.stop(_CONVERGED)
        elif state.generation >= self._maxiter:
            run.stop(_MAXITER)
