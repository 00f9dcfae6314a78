"""Run a tuning's trials batch by batch, and find the best one."""

from dataclasses import dataclass, field, replace

import numpy as np

from de_core.jit import Floats
from experiments import studies
from experiments.analysis.results import load_samples
from experiments.analysis.tuning_check import describe_settings
from experiments.common.console import format_count, say
from experiments.execution.session import Session
from experiments.planning.expand.plan import Plan
from experiments.planning.values import Values
from experiments.tuning import race
from experiments.tuning.planner import TuningPlanner, join_plans
from experiments.tuning.space import is_log_scaled, propose_settings
from tracking.records import StoredTrial, Study

_MAX_FAILED_TRIALS = 8  # the search ends after so many trials if none of their runs has succeeded


@dataclass
class Trial:
    """One choice of the searched settings, and its results so far."""

    settings: Values  # empty for trial 0, which has the defaults
    plan: Plan  # on the problems that are not held out; a race limits it to the runs so far
    results: race.TrialResults = field(default_factory=list)
    dropped_after: int = 0  # the number of runs after which a race dropped it, or 0

    @property
    def is_dropped(self) -> bool:
        return self.dropped_after > 0


class SettingsSearch:
    """The search of one tuning. It stores its trials as the cells of the tuning's study."""

    def __init__(self, planner: TuningPlanner, session: Session) -> None:
        self._planner = planner
        self._options = planner.options
        self._session = session
        self._trials: list[Trial] = []  # a trial's number is its index
        self._ended_count = 0  # the trials after so many are the current batch

    def run(self) -> Values | None:
        """Run all trials and return the best one's settings, or None if every run has failed."""
        trials = self._trials
        while len(trials) < self._options.trials:
            self._add_batch()
            self._run_batch()
            self._ended_count = len(trials)
            if self._has_finished_run():
                self._save_study()
                best = self._best_trial_number()
                settings = describe_settings(trials[best].settings)
                say(f"{len(trials)}/{self._options.trials} trials; best is {best}: {settings}")
            elif len(trials) >= min(_MAX_FAILED_TRIALS, self._options.trials):
                say(
                    f"The search ends: every run of {format_count(len(trials), 'trial')} has "
                    "failed."
                )
                return None
        if self._options.race:
            dropped = format_count(sum(trial.is_dropped for trial in trials), "trial")
            share = self._budget_share(trials)
            say(f"The race dropped {dropped}, and took {share:.0%} of the budget.")
        return trials[best].settings

    def _add_batch(self) -> None:
        """Propose and plan the next trials. The first batch opens with the defaults."""
        planner = self._planner
        if self._trials:
            tried = [trial.settings for trial in self._trials]
            scores = _score(self._trials)
        else:
            tried = [{}]
            scores = np.zeros(1)
        end = min(len(self._trials) + self._options.batch, self._options.trials)
        proposed = propose_settings(planner.space, planner.seed, tried, scores, end - len(tried))
        all_settings = tried + proposed
        for number in range(len(self._trials), end):
            settings = all_settings[number]
            self._trials.append(Trial(settings, planner.plan_trial(number, settings)))

    def _run_batch(self) -> None:
        """Make the runs of the current batch: all at once, or in the rounds of a race."""
        trials = self._trials
        batch = range(self._ended_count, len(trials))
        full_plans = {number: trials[number].plan for number in batch}
        max_runs = max(cell.runs for cell in self._planner.defaults_plan.cells)
        rounds = race.runs_by_round(max_runs) if self._options.race else [max_runs]
        for runs in rounds:
            racing = [number for number in batch if not trials[number].is_dropped]
            if not racing:
                return
            for number in racing:
                trials[number].plan = _limit_runs(full_plans[number], runs)
            self._save_study()
            make_every_run(self._session, join_plans([trials[number].plan for number in racing]))
            for number in racing:
                trials[number].results = self._load_results(trials[number].plan)
            if runs < max_runs:
                self._drop_trials_behind(racing, runs)

    def _drop_trials_behind(self, racing: list[int], runs: int) -> None:
        trials = self._trials
        finished = [number for number in range(self._ended_count) if not trials[number].is_dropped]
        results = [trial.results for trial in trials]
        for number in race.trials_clearly_behind(results, racing, finished):
            if number != 0:  # the defaults always make all their runs
                trials[number].dropped_after = runs

    def _load_results(self, plan: Plan) -> race.TrialResults:
        """Return the final scores of each cell's runs, with infinity for each run that failed."""
        samples = load_samples(self._session.store, Study("", {}, plan.cells))
        scores_by_key = {sample.cell.key: sample.final_scores for sample in samples}
        results = []
        for cell in plan.cells:
            padded = np.append(scores_by_key.get(cell.key, []), np.full(cell.runs, np.inf))
            results.append(padded[: cell.runs])
        return results

    def _has_finished_run(self) -> bool:
        store = self._session.store
        return any(store.finished_runs(cell) for trial in self._trials for cell in trial.plan.cells)

    def _best_trial_number(self) -> int:
        # Scores lie between 0 and 1, so adding 1 puts the dropped trials behind all others.
        penalties = [trial.is_dropped for trial in self._trials]
        return int(np.argmin(_score(self._trials) + penalties))

    def _budget_share(self, trials: list[Trial]) -> float:
        """Return the trials' budget as a share of what it would be without a race."""
        spent = sum(studies.total_budget(trial.plan) for trial in trials)
        return spent / (len(trials) * studies.total_budget(self._planner.defaults_plan))

    def _save_study(self) -> None:
        """Store the cells of all trials, and the scores of those that have ended."""
        planner = self._planner
        ended = self._trials[: self._ended_count]
        about_search = {
            "holdout": planner.holdout,
            "log": [name for name in planner.space if is_log_scaled(planner.space[name])],
            "share": self._budget_share(ended or self._trials),
        }
        self._session.register(
            planner.request.name,
            join_plans([trial.plan for trial in self._trials]),
            keep=False,
            trials=self._trial_records(ended),
            tuning=about_search,
        )

    def _trial_records(self, trials: list[Trial]) -> list[StoredTrial]:
        if not trials:
            return []
        defaults = {name: self._planner.default_settings[name] for name in self._planner.space}
        scores = _score(trials)
        records = []
        for number, trial in enumerate(trials):
            record: StoredTrial = {
                "number": number,
                "settings": defaults | trial.settings,
                "score": float(scores[number]),
            }
            if trial.is_dropped:
                record["dropped"] = trial.dropped_after
            records.append(record)
        return records


def make_every_run(session: Session, plan: Plan) -> None:
    """Make the plan's missing runs, and give up on no cell, however often it fails.

    A score must rest on runs that were made.
    """
    session.executor.complete(plan, announce=False, may_give_up=False)


def _score(trials: list[Trial]) -> Floats:
    return race.score_trials([trial.results for trial in trials])


def _limit_runs(plan: Plan, runs: int) -> Plan:
    return Plan([replace(cell, runs=min(cell.runs, runs)) for cell in plan.cells], plan.jobs)
