"""Tuning with and without a race: the evaluations, and the winners on fresh seeds"""

import io
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from statistics import mean

import numpy as np

from benchmarks.timing import header, row
from experiments import cli
from experiments.analysis import significance
from experiments.analysis.results import load_samples
from experiments.tuning.race import score_trials
from tracking.store import ResultsStore

SEEDS = range(0, 20, 2)  # each check takes the next one
SPACES = {
    "de: F, CR and pop_size": (
        "algorithm=de algorithm.F=interval(0.1,1) algorithm.CR=interval(0,1) "
        "algorithm.pop_size=tag(log,interval(8,200)) problem=cec2022_f01,cec2022_f04,cec2022_f06,"
        "cec2022_f07"
    ),
    "sacdehas: p_ac, pop_size and strategy": (
        "algorithm=sacdehas algorithm.p_ac=tag(log,interval(1e-5,0.1)) "
        "algorithm.pop_size=tag(log,interval(10,250)) algorithm.strategy=rand/1,best/1,rand/2 "
        "problem=cec2005_f02,cec2005_f06,cec2005_f10,cec2005_f13"
    ),
}
PROTOCOL = "runs=10 budget=10000 tune.trials=40 tracking=none report=false cluster=serial"


def tuned(space: str, seed: int, race: bool) -> tuple[int, dict[str, list[np.ndarray]]]:
    """The search's evaluations, and the check's results by label."""
    with tempfile.TemporaryDirectory() as folder:
        words = f"tune name=t {space} {PROTOCOL} seed={seed} tune.race={race}".split()
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()) as messages:
            status = cli.main([*words, "--results", folder])
        if status:
            raise SystemExit(messages.getvalue())
        with ResultsStore(Path(folder)) as store:
            spent = sum(int(s.spent.sum()) for s in load_samples(store, store.study("t")))
            checked: dict[str, list[np.ndarray]] = {"defaults": [], "tuned": []}
            for sample in load_samples(store, store.study("t-check")):
                checked[sample.cell.label].append(sample.final_scores)
    return spent, checked


def main() -> None:
    names = "score: defaults", "full", "raced", "raced won/tied/lost", "sign p"
    header("space", "share of the evaluations", "most", *names)
    for name, space in SPACES.items():
        shares, scored = [], []
        for seed in SEEDS:
            (all_spent, full), (spent, raced) = (
                tuned(f"{space} tune.sampler=tpe", seed, race) for race in (False, True)
            )
            shares.append(spent / all_spent)
            scored.append(score_trials([full["defaults"], full["tuned"], raced["tuned"]]))
        tally = significance.Tally.of([raced - full for _, full, raced in scored])
        p = significance.sign_test(tally.better, tally.worse)
        means = (f"{score:.3f}" for score in np.mean(scored, axis=0))
        row(name, f"{mean(shares):.0%}", f"{max(shares):.0%}", *means, tally, f"{p:.2g}")
