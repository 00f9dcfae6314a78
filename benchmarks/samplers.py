"""`delab tune` with gp_de and with TPE: the winners on fresh seeds"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from benchmarks.racing import SPACES, tuned
from benchmarks.timing import header, row
from experiments.analysis import significance
from experiments.tuning.race import score_trials

SEEDS = range(0, 40, 2)  # each check takes the next one


def scores(space: str, seed: int) -> np.ndarray:
    """Return the scores of the defaults, of gp_de's winner and of TPE's."""
    ours, theirs = (
        tuned(f"{space} tune.sampler={s}", seed, race=False)[1] for s in ("gp_de", "tpe")
    )
    return score_trials([ours["defaults"], ours["tuned"], theirs["tuned"]])


def main() -> None:
    header("space", "score: defaults", "gp_de", "TPE", "gp_de won/tied/lost", "sign p")
    with ProcessPoolExecutor() as pool:
        for name, space in SPACES.items():
            scored = list(pool.map(partial(scores, space), SEEDS))
            tally = significance.Tally.of([ours - theirs for _, ours, theirs in scored])
            p = significance.sign_test(tally.better, tally.worse)
            row(name, *(f"{score:.3f}" for score in np.mean(scored, axis=0)), tally, f"{p:.2g}")
