"""Check a tuning's winner against the defaults, on runs that had no part in choosing it."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from de_core.jit import Floats
from experiments.analysis import significance
from experiments.analysis.comparison import Conclusion
from experiments.analysis.pairwise import PairwiseTest, compare_with_opponent
from experiments.analysis.ranking import BlockKey, block_of
from experiments.analysis.results import Sample, load_report_samples, ranks_by_speed
from experiments.analysis.significance import ALPHA, Tally
from experiments.common.console import format_count, join_first_few
from tracking.records import StoredTrial, Study, as_overrides, as_text, winning_trial
from tracking.store import ResultsStore

# The labels of the two algorithms in the study that makes the check.
DEFAULTS = "defaults"
TUNED = "tuned"

_RELATIONS = {-1: "better than", 0: "not significantly different from", 1: "worse than"}
_NOT_CHECKED = Conclusion(
    "The winner has not been checked on fresh seeds yet.",
    "Repeat the command to resume the tuning.",
)
_DEFAULTS_WON = Conclusion(
    "No trial beat the defaults.",
    "Trial 0, which has the default settings, won the search, so there is nothing to test against "
    "them. More trials or other ranges may find better settings.",
)
_DEFAULTS_LEAD = Conclusion("No trial has beaten the defaults so far.", _NOT_CHECKED.evidence)
_ALL_FAILED = Conclusion("Every run of the search has failed.", "There is no winner.")


def check_study_name(store: ResultsStore, tuning: str) -> str:
    """Return the name of the tuning's check: NAME-check, or the next that no other study has."""
    taken = store.study_names()
    name = f"{tuning}-check"
    number = 1
    # A check has the config of its tuning, with the tuning's name.
    while name in taken and store.study(name).config.get("name") != tuning:
        number += 1
        name = f"{tuning}-check-{number}"
    return name


def checked_tuning(store: ResultsStore, study: Study) -> Study | None:
    """Return the stored tuning whose check the study is, or None if it is no tuning's check."""
    name = study.config.get("name")
    if name == study.name or name not in store.study_names():
        return None
    tuning = store.study(name)
    is_its_check = tuning.is_tuning and check_study_name(store, name) == study.name
    return tuning if is_its_check else None


def winner_cell_keys(tuning: Study) -> list[str]:
    """Return the keys of the winning trial's cells, which its check stores as `checked_cells`."""
    label = _trial_label(winning_trial(tuning.info["trials"]))
    return sorted(cell.key for cell in tuning.cells if cell.label == label)


def without_repeated_defaults(check: Study) -> Study:
    """Return a check's study without the winner's cells if those are the defaults' own."""
    default_keys = {cell.key for cell in check.cells if cell.label == DEFAULTS}
    if default_keys != {cell.key for cell in check.cells if cell.label == TUNED}:
        return check
    return replace(check, cells=[cell for cell in check.cells if cell.label != TUNED])


def describe_settings(settings: dict[str, Any]) -> str:
    """Return the settings as one would type them, or "the defaults" if there are none."""
    return as_overrides(settings) or "the defaults"


def outcome_in_words(test: PairwiseTest) -> str:
    """Return a test's outcome as words that complete "tuned is"."""
    if test.has_too_few_runs:
        return "too few runs to tell"
    return {-1: "better", 0: "not significantly different", 1: "worse"}[test.outcome]


@dataclass(frozen=True)
class TuningCheck:
    """The tests of a tuning's winner against the defaults, on fresh seeds."""

    winner: dict[str, Any]  # its settings, which are empty if the defaults won
    tuned_on: dict[str, PairwiseTest]  # by problem
    held_out: dict[str, PairwiseTest]  # likewise, for the problems that the search did not see

    @classmethod
    def of(
        cls, winner: dict[str, Any], samples: list[Sample], holdout: Collection[str]
    ) -> "TuningCheck":
        """Test the winner on each problem on which both it and the defaults have a sample."""
        by_problem: dict[str, dict[str, Sample]] = defaultdict(dict)
        for sample in samples:
            by_problem[sample.cell.problem_label][sample.cell.label] = sample
        tuned_on = {}
        held_out = {}
        for problem, by_label in by_problem.items():
            if DEFAULTS not in by_label or TUNED not in by_label:
                continue
            pair = _with_ties_broken({DEFAULTS: by_label[DEFAULTS], TUNED: by_label[TUNED]})
            test = compare_with_opponent(pair, DEFAULTS)[TUNED]
            if pair[TUNED].cell.problem.name in holdout:
                held_out[problem] = test
            else:
                tuned_on[problem] = test
        return cls(winner, tuned_on, held_out)

    @property
    def all_tests(self) -> dict[str, PairwiseTest]:
        """The tests on all problems, with the held-out ones last."""
        return self.tuned_on | self.held_out

    @property
    def has_target(self) -> bool:
        return any(sample.has_target for sample in self.samples)

    @property
    def samples(self) -> list[Sample]:
        """The samples of the defaults and of the winner, on all problems."""
        return [own for test in self.all_tests.values() for own in (test.opponent, test.sample)]

    def conclusions(self) -> list[Conclusion]:
        """Return the conclusion on the problems that were tuned on, and on any held-out ones.

        A last one warns of problems on which the winner found no feasible point.
        """
        conclusions = self._conclude_against_defaults() if self.winner else [_DEFAULTS_WON]
        infeasible = [
            name
            for name, test in self.all_tests.items()
            if test.sample.violation is not None and test.sample.at(measure="violation").all()
        ]
        if infeasible:
            headline = f"The winner found no feasible point on {join_first_few(infeasible)}."
            evidence = "There only its violations are compared."
            if not self.winner:
                evidence = "None of its runs on fresh seeds is feasible there."
            conclusions.append(Conclusion(headline, evidence))
        return conclusions

    def _conclude_against_defaults(self) -> list[Conclusion]:
        subject = f"winner ({describe_settings(self.winner)})"
        relation, evidence = _relation_to_defaults(self.tuned_on)
        if relation:
            headline = f"On fresh seeds the {subject} is {relation} the defaults:"
        else:
            headline = f"The {subject} is not checked:"
        conclusions = [Conclusion(headline, evidence)]

        if self.held_out:
            relation, evidence = _relation_to_defaults(self.held_out)
            where = f"On the {format_count(len(self.held_out), 'problem')} that it was not tuned on"
            state = f"{relation} the defaults" if relation else "not checked"
            conclusions.append(Conclusion(f"{where}, it is {state}:", evidence))
        return conclusions


def _with_ties_broken(pair: dict[str, Sample]) -> dict[str, Sample]:
    """Return copies whose `final_scores` rank runs that tie by their speed to the target."""
    if not pair[TUNED].has_target:
        return pair
    copies = {label: replace(sample) for label, sample in pair.items()}
    scores = [sample.final_scores for sample in pair.values()]
    ranks = ranks_by_speed(scores, [sample.reached for sample in pair.values()])
    for (label, copy), own_ranks in zip(copies.items(), ranks, strict=True):
        copy.final_mean, copy.final_scores = pair[label].final_mean, own_ranks
    return copies


def median_to_target(sample: Sample) -> str:
    """Return the median of the evaluations to the target, or "missed" if most runs missed it."""
    median = np.median(sample.reached)
    return f"{median:,.0f}" if np.isfinite(median) else "missed"


def tuning_conclusions(store: ResultsStore, tuning: Study) -> list[Conclusion]:
    """Return a tuning's verdict, with which its report and that of its check open."""
    if check := load_check(store, tuning):
        return check.conclusions()
    has_finished_run = any(map(store.finished_runs, tuning.cells))
    if not has_finished_run and any(map(store.failures, tuning.cells)):
        return [_ALL_FAILED]
    trials = tuning.info["trials"]
    return [_DEFAULTS_LEAD if trials and winning_trial(trials)["number"] == 0 else _NOT_CHECKED]


def finished_check(store: ResultsStore, tuning: Study) -> Study | None:
    """Return the study that has checked the tuning's winner.

    There is none if the stored check is unfinished, of an earlier winner, or of other problems.
    """
    name = check_study_name(store, tuning.name)
    if not tuning.info["trials"] or name not in store.study_names():
        return None
    study = store.study(name)
    is_finished = all(
        set(store.missing_runs(cell)) <= store.failures(cell).keys() for cell in study.cells
    )
    winner = winning_trial(tuning.info["trials"])
    return study if is_finished and _is_check_of(study, tuning, winner) else None


def load_check(store: ResultsStore, tuning: Study) -> TuningCheck | None:
    """Return the tests of the tuning's winner, or None if it has no `finished_check`."""
    study = finished_check(store, tuning)
    if study is None:
        return None
    winner = winning_trial(tuning.info["trials"])
    settings = winner["settings"] if winner["number"] else {}  # trial 0 has the defaults
    holdout = tuning.info.get("tuning", {}).get("holdout", [])
    return TuningCheck.of(settings, load_report_samples(store, study), holdout)


def _is_check_of(check: Study, tuning: Study, winner: StoredTrial) -> bool:
    if check.info.get("checked_cells") == winner_cell_keys(tuning):
        return True
    # Earlier releases stored no keys. This misses a check whose options refer to the seed.
    return _setups_of(tuning, _trial_label(winner)) <= _setups_of(check, TUNED)


def _trial_label(trial: StoredTrial) -> str:
    return f"trial {trial['number']}"


def _setups_of(study: Study, label: str) -> set[str]:
    """Return, for each cell with this label, a text that identifies it apart from its seed."""
    setups = set()
    for cell in study.cells:
        if cell.label == label:
            problem = [cell.problem.name, cell.problem.dim, cell.problem.options]
            algorithm = [cell.algorithm.settings, cell.algorithm.revision]
            setups.add(as_text([problem, algorithm, cell.protocol.budget]))
    return setups


def _tally_paired_runs(tests: Collection[PairwiseTest]) -> Tally:
    """Count the paired runs that the winner won, tied and lost.

    The problems of one block share their seeds. So run k of them all is one pair, which the
    majority decides. A block whose problems differ in their numbers of runs is left out.
    """
    differences_by_block: dict[BlockKey, list[Floats]] = defaultdict(list)
    for test in tests:
        differences_by_block[block_of(test.sample)].append(test.paired_differences())
    votes: list[float] = []
    for differences in differences_by_block.values():
        if len({len(on_problem) for on_problem in differences}) == 1:
            votes.extend(np.sign(differences).sum(axis=0))
    return Tally.of(votes)


def _relation_to_defaults(tests: dict[str, PairwiseTest]) -> tuple[str | None, str]:
    """Return words such as "better than", or None if the runs are too few, and the evidence."""
    tally = _tally_paired_runs(tests.values())
    needed = significance.pairs_needed(1)
    if tally.total < needed:
        count = format_count(tally.total, "paired run")
        return None, (
            f"{count} {'is' if tally.total == 1 else 'are'} too few for any difference to be "
            f"significant. It takes at least {needed}."
        ) + _describe_single_problems(tests, outcome=0)
    p = significance.sign_test(tally.better, tally.worse)
    outcome = int(np.sign(tally.worse - tally.better)) if p < ALPHA else 0
    evidence = f"{tally} paired runs won/tied/lost, sign test p = {p:.2g}."
    if any(test.sample.has_target for test in tests.values()):
        evidence += " Of two runs that tie, the one that reached the target sooner wins."
    return _RELATIONS[outcome], evidence + _describe_single_problems(tests, outcome)


def _describe_single_problems(tests: dict[str, PairwiseTest], outcome: int) -> str:
    """Return sentences on where the tests of single problems depart from the overall outcome."""
    text = ""
    worse = [problem for problem, test in tests.items() if test.outcome > 0]
    better = [problem for problem, test in tests.items() if test.outcome < 0]
    if worse and outcome <= 0:
        text += f" But it is worse on {join_first_few(worse)}."
    if better and outcome >= 0:
        text += f" The rank-sum test finds it better on {join_first_few(better)}"
        text += ", but the sign test decides."
    if outcome and not (better if outcome < 0 else worse):
        text += " The rank-sum test shows that on no single problem, but the sign test decides."
    return text
