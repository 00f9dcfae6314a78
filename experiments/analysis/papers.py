"""The five papers: their protocols, their published figures, and our runs in the same form."""

import csv
import math
from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from de_core.problems import DEFINITIONS
from experiments.analysis.results import Sample
from tracking.records import as_overrides, statistics


@dataclass(frozen=True)
class Paper:
    citation: str
    pairs: list[tuple[str, str]]  # a proposed method and what it is set against; its baseline first
    digits: int  # that it prints
    target: float | None = None
    other_targets: dict[str, float] = field(default_factory=dict)
    subtracts_bias: bool = False  # so that its errors have no digits below about 1e-13

    @property
    def baselines(self) -> dict[str, str]:
        return dict(reversed(self.pairs))

    def had_the_target_of(self, sample: Sample) -> bool:
        spec = sample.cell.spec
        theirs = self.other_targets.get(spec["problem"], self.target)
        return sample.has_target and spec["target"] == theirs

    def compared_with(self, label: str) -> set[str]:
        """The methods of its table, itself included."""
        found = {label}
        for _ in self.pairs:
            found |= {name for pair in self.pairs if found & set(pair) for name in pair}
        return found


CDE_STRATEGIES = ("best/1", "rand/1", "cur-to-best/1", "best/2", "rand/2")
SC_STRATEGIES = ("best/1", "cur-best/1", "best/2", "rand/1", "rand/2")
PAPERS = {
    "sacdehas": Paper(
        "Hu, Xiong, Fang and Su 2014, “A Convergent Differential Evolution Algorithm with Hidden "
        "Adaptation Selection for Engineering Optimization”",
        [("SaCDEhaS", "SaDE")],
        digits=7,
    ),
    "convergent_de": Paper(
        "Hu, Xiong, Su and Zhang 2013, “Sufficient Conditions for Global Convergence of "
        "Differential Evolution Algorithm”",
        [*((f"CDE-um/{s}", f"DE/{s}") for s in CDE_STRATEGIES), ("CCoDE-umbest", "CoDE")],
        digits=3,
        target=1e-12,
        subtracts_bias=True,
    ),
    "subspace_clustering": Paper(
        "Hu, Xiong, Wang, Su, Liu and Chen 2014, “Subspace Clustering Mutation Operator for "
        "Developing Convergent Differential Evolution Algorithm”",
        [(f"CDE/SC_qrtop_{s}", f"DE/{s}") for s in SC_STRATEGIES],
        digits=5,
        subtracts_bias=True,
    ),
    "hspeade": Paper(
        "Mallipeddi 2013, “Harmony Search Based Parameter Ensemble Adaptation for Differential "
        "Evolution”",
        [("HSPEADE1", "JADE"), ("HSPEADE1", "EPDE1"), ("HSPEADE2", "MDE"), ("HSPEADE2", "EPDE2")],
        digits=3,
    ),
    "adaptive_strategy": Paper(
        "Gong, Fialho and Cai 2010, “Adaptive Strategy Selection in Differential Evolution”",
        [
            *((f"PM-AdapSS-DE-{k}", "Uniform-DE") for k in range(1, 5)),
            ("PM-AdapSS-DE-1", "SaDE"),
            *(("PM-AdapSS-DE-1", f"Strategy{k}") for k in range(1, 5)),
        ],
        digits=3,
        target=1e-8,
        other_targets={"yao_f07": 1e-2},
    ),
}
RIVALS = ("SAMODE", "DE-RHC", "Adap.DE", "ED-DE")  # known only by their published figures
_ALIASES = {"PM-AdapSS-DE": "PM-AdapSS-DE-1"}


class Place(NamedTuple):
    """Of a cell in a paper's tables."""

    algorithm: str
    problem: str
    dim: int
    evaluations: int


@dataclass(frozen=True)
class Figure:
    algorithm: str
    problem: str
    dim: int
    evaluations: int
    quantity: str
    statistic: str
    runs: int
    printed: str
    note: str  # why it is suspect, if it is

    @property
    def place(self) -> Place:
        return Place(self.algorithm, self.problem, self.dim, self.evaluations)

    @property
    def value(self) -> float:
        return float(self.printed)

    @property
    def rounding(self) -> float:
        last_digit = int(Decimal(self.printed).as_tuple().exponent)
        return 0.5 * 10.0**last_digit if self.value else 0.0


@cache
def published(paper: str) -> dict[tuple[str, str, int, int, str, str], Figure]:
    """Where two tables print the same figure, the later one counts, unless it is suspect."""
    figures: dict[tuple[str, str, int, int, str, str], Figure] = {}
    with (Path(__file__).parent / "published" / f"{paper}.csv").open(encoding="utf-8") as file:
        for r in csv.DictReader(file):
            cell = _ALIASES.get(r["algorithm"], r["algorithm"]), r["problem"], int(r["dim"])
            key = (*cell, int(r["evaluations"]), r["quantity"], r["statistic"])
            if key not in figures or not r["note"]:
                figures[key] = Figure(*key, int(r["runs"]), r["value"], r["note"])
    return figures


@dataclass(frozen=True)
class Printed:
    """A cell as a paper prints it. NaN stands for what it does not."""

    runs: int
    best: float = math.nan
    mean: float = math.nan
    std: float = math.nan
    rate: float = math.nan  # of success
    time: float = math.nan  # the mean evaluations to the target, and their deviation
    time_std: float = math.nan
    sample: Sample | None = None  # if it is ours


Results = dict[Place, Printed]
_FIELDS = {("success_rate", ""): "rate"}
_FIELDS |= {("evaluations_to_target", "mean"): "time", ("evaluations_to_target", "std"): "time_std"}
_FIELDS |= {(q, name): name for q in ("value", "error") for name in ("best", "mean", "std")}


@cache
def their_results(paper: str, only_trusted: bool = False) -> Results:
    cells: dict[tuple[Place, int], dict[str, float]] = defaultdict(dict)
    for figure in published(paper).values():
        cell = cells[figure.place, figure.runs]
        name = _FIELDS.get((figure.quantity, figure.statistic))
        if name and not (only_trusted and figure.note):
            cell[name] = figure.value
    if paper == "sacdehas":  # it prints a dash for a mean above 1e16
        for cell in cells.values():
            cell.setdefault("mean", math.nan if only_trusted else math.inf)
    return {place: Printed(runs, **cell) for (place, runs), cell in cells.items()}  # type: ignore[arg-type]


def samples_by_place(samples: list[Sample]) -> dict[Place, list[Sample]]:
    """Those whose budget is the place's evaluations; failing that, those that pass them."""
    ending: dict[Place, list[Sample]] = defaultdict(list)
    passing: dict[Place, list[Sample]] = defaultdict(list)
    for sample in samples:
        spec = sample.cell.spec
        for count in sample.checkpoints:
            place = Place(sample.cell.label, spec["problem"], spec["dim"], count)
            (ending if count == spec["budget"] else passing)[place].append(sample)
    return dict(passing | ending)


def our_results(paper: str, samples: list[Sample]) -> Results:
    """At the paper's places, less those where a sweep has put several cells."""
    theirs, places = their_results(paper), samples_by_place(samples)
    return {
        place: _as_printed(PAPERS[paper], found[0], place)
        for place, found in places.items()
        if place in theirs and len(found) == 1
    }


def _as_printed(paper: Paper, sample: Sample, place: Place) -> Printed:
    results = sample.at(place.evaluations)
    if paper.subtracts_bias:
        bias = DEFINITIONS[place.problem].bias
        results = (results + bias) - bias
    figures = {name: statistics(results)[name] for name in ("best", "mean", "std")}
    if paper.had_the_target_of(sample):
        times = sample.reached[sample.reached <= place.evaluations]
        figures["rate"] = len(times) / len(sample.runs)
        if len(times):
            figures |= {"time": np.mean(times), "time_std": statistics(times)["std"]}
    rounded = {name: float(f"{value:.{paper.digits - 1}e}") for name, value in figures.items()}
    return Printed(len(sample.runs), sample=sample, **rounded)


def with_all_runs(paper: str, samples: list[Sample]) -> list[Sample]:
    """Those that have as many finished runs as the paper made."""
    needed = {place[:3]: cell.runs for place, cell in their_results(paper).items()}

    def is_whole(sample: Sample) -> bool:
        place = sample.cell.label, sample.cell.spec["problem"], sample.cell.spec["dim"]
        return not sample.failed and len(sample.runs) >= needed.get(place, 0)

    return list(filter(is_whole, samples))


def readings(paper: str, samples: list[Sample]) -> dict[str, list[Sample]]:
    """A study may run the proposed method in several ways. Each, with the cells that go with it."""
    proposed = [s.cell.swept for s in samples if s.cell.label in PAPERS[paper].baselines]
    ways = {as_overrides(swept): swept for swept in proposed}
    if len(ways) > 1:
        ways.pop("", None)  # a method that the sweep does not touch goes with each way
    return {
        name: [s for s in samples if all(way.get(k, v) == v for k, v in s.cell.swept.items())]
        for name, way in (ways or {"": {}}).items()
    }
