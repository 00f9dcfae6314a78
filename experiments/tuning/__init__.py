"""`delab tune`: a search over one algorithm's settings, and a check of its winner.

`planner` checks the request and plans the runs for any choice of settings. `runner` then has
`search` run the trials, and `winner` check the best one and write its config. The search takes its
proposals from `samplers`, and its scores from `race`.

The sampler keeps no state of its own. Its proposals follow from the seed and the results so far,
and those are in the store, so repeating the command replays the finished trials and goes on.
"""

from experiments.tuning.planner import TuningPlanner
from experiments.tuning.runner import run_tuning

__all__ = ["TuningPlanner", "run_tuning"]
