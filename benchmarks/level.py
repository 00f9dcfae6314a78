"""How often the report calls identical algorithms significantly different"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from benchmarks.timing import header, row
from experiments.analysis.comparison import compare
from experiments.analysis.results import Sample
from experiments.analysis.significance import ALPHA
from experiments.report import verdicts
from tracking.records import Cell

ERRORS: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "skewed": lambda rng, runs: rng.lognormal(0, 2, runs),
    "tied": lambda rng, runs: rng.choice([0.0, 1, 4], runs, p=[0.8, 0.15, 0.05]),
}
KINDS = "beats", "mark", "mark, named", "ahead", "Friedman"


@dataclass(frozen=True)
class Scenario:
    errors: str
    algorithms: int
    runs: tuple[int, ...]  # of the algorithms, in turn
    problems: int = 30

    def samples(self, rng: np.random.Generator, problems: int) -> Iterator[Sample]:
        for problem in range(problems):
            for algorithm in range(self.algorithms):
                errors = ERRORS[self.errors](rng, self.runs[algorithm % len(self.runs)])[:, None]
                runs = np.arange(len(errors))
                spec = {"problem": f"p{problem}", "dim": 2, "budget": 1, "checkpoints": [1]}
                spec |= {"target": None, "stop_at_target": True}
                cell = Cell("", spec, f"a{algorithm}", len(runs), "error")
                yield Sample(cell, runs, errors, errors, errors[:, 0] + np.inf, runs, runs, [], {})

    def false_statements(self, studies: int, kinds: tuple[str, ...] = KINDS) -> dict[str, float]:
        """For each kind, the share of the studies that make at least one."""
        rng, made = np.random.default_rng(0), Counter[str]()
        for _ in range(studies):
            one = list(self.samples(rng, 1))
            [chosen], [named] = compare(one, None), compare(one, "a0")
            made["beats"] += sum(map(len, chosen.leaders("p0"))) < self.algorithms
            made["mark"] += any(duel.outcome for duel in chosen.reference_tests["p0"].values())
            made["mark, named"] += any(
                duel.outcome for duel in named.reference_tests["p0"].values()
            )
            [many] = compare(list(self.samples(rng, self.problems)), None)
            made["ahead"] += "is significantly ahead" in verdicts.conclude(many)[1]
            made["Friedman"] += "Friedman" in kinds and many.friedman_p < ALPHA
        return {kind: made[kind] / studies for kind in kinds}


def main() -> None:
    header("errors", "algorithms", "runs", *KINDS)
    for errors in ERRORS:
        for algorithms in (2, 3, 9, 24):
            for runs in ((25,), (5, 25, 10)):
                shares = Scenario(errors, algorithms, runs).false_statements(400)
                figures = (f"{share:.1%}" for share in shares.values())
                row(errors, algorithms, ", ".join(map(str, runs)), *figures)
