"""A tuning's winner against the defaults, on runs that had no part in choosing it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.analysis import significance as tests
from experiments.analysis.duels import Duel, duels, paired
from experiments.analysis.results import Sample
from experiments.console import counted, first_few
from tracking.records import as_overrides
from tracking.store import Store

DEFAULTS, TUNED = "defaults", "tuned"  # the labels in the study of the check


def check_name(store: Store, tuning: str) -> str:
    """Return the name of the tuning's check: NAME-check, or the next that no other study has."""
    taken, name, number = store.names(), f"{tuning}-check", 1
    # A check has the config of its tuning, with the tuning's name.
    while name in taken and store.study(name).config.get("name") != tuning:
        number += 1
        name = f"{tuning}-check-{number}"
    return name


def listed(settings: dict[str, Any]) -> str:
    return as_overrides(settings) or "the defaults"


@dataclass(frozen=True)
class Check:
    winner: dict[str, Any]
    tuned_on: dict[str, Duel]  # by problem: the winner against the defaults
    held_out: dict[str, Duel]

    @classmethod
    def of(cls, winner: dict[str, Any], samples: list[Sample], holdout: Collection[str]) -> "Check":
        pairs: dict[str, dict[str, Sample]] = defaultdict(dict)
        for sample in samples:
            pairs[sample.cell.instance][sample.cell.label] = sample
        check = cls(winner, {}, {})
        for problem, pair in pairs.items():
            if pair.keys() >= {DEFAULTS, TUNED}:
                is_held_out = pair[TUNED].cell.spec["problem"] in holdout
                found = duels({label: pair[label] for label in (DEFAULTS, TUNED)}, DEFAULTS)[TUNED]
                (check.held_out if is_held_out else check.tuned_on)[problem] = found
        return check

    def answers(self) -> list[tuple[str, str]]:
        """A verdict with its evidence, and another for any problems that were held out."""
        subject, (verdict, evidence) = f"winner ({listed(self.winner)})", _verdict(self.tuned_on)
        if not verdict:
            found = [(f"The {subject} is not checked:", evidence)]
        else:
            found = [(f"On fresh seeds the {subject} is {verdict} the defaults:", evidence)]
        if self.held_out:
            verdict, evidence = _verdict(self.held_out)
            where = f"On the {counted(len(self.held_out), 'problem')} that it was not tuned on"
            state = f"{verdict} the defaults" if verdict else "not checked"
            found.append((f"{where}, it is {state}:", evidence))
        if unsolved := self._never_feasible():
            lead = f"The winner found no feasible point on {first_few(unsolved)}."
            found.append((lead, "There only its violations are compared."))
        return found

    def _never_feasible(self) -> list[str]:
        return [
            problem
            for problem, duel in (self.tuned_on | self.held_out).items()
            if duel.sample.violation is not None and duel.sample.at(measure="violation").all()
        ]


def _verdict(found: dict[str, Duel]) -> tuple[str, str]:
    """Variants of one function share their seeds, so run k of them all is one pair."""
    gaps: dict[tuple[str, int], list[Any]] = defaultdict(list)
    for duel in found.values():
        spec = duel.sample.cell.spec
        gaps[spec["problem"], spec["dim"]].append(
            tests.differences(*paired(duel.sample, duel.opponent))
        )
    votes = [np.sign(own).sum(axis=0) for own in gaps.values() if len(set(map(len, own))) == 1]
    tally = tests.Tally.of(np.concatenate([np.empty(0), *votes]))
    if sum(tally) < (needed := tests.pairs_needed(1)):
        return "", (
            f"{sum(tally)} paired runs are too few for any difference to be significant. "
            f"It takes at least {needed}."
        )
    p = tests.sign_test(tally.better, tally.worse)
    verdict = "better than" if tally.better > tally.worse else "worse than"
    evidence = f"{tally} paired runs won/tied/lost, sign test p = {p:.2g}."
    worse = [problem for problem, duel in found.items() if duel.outcome > 0]
    if worse and (tally.better > tally.worse or p >= tests.ALPHA):
        evidence += f" But it is worse on {first_few(worse)}."
    return verdict if p < tests.ALPHA else "not significantly different from", evidence


def outcome_in_words(duel: Duel) -> str:
    if duel.has_too_few_runs:
        return "too few runs to tell"
    return ("better", "not significantly different", "worse")[duel.outcome + 1]
