"""Run a tuning's trials batch by batch, and find the best one."""

from dataclasses import dataclass, field, replace

import numpy as np

from de_core.jit import Floats
from experiments import studies
from experiments.analysis.results import load_samples, ranks_by_speed
from experiments.analysis.tuning_check import describe_settings
from experiments.common.console import format_count, say, warn
from experiments.execution.session import Session
from experiments.planning.expand.plan import Plan
from experiments.planning.options import SAMPLERS
from experiments.planning.values import Values
from experiments.tuning import race
from experiments.tuning.planner import TuningPlanner, join_plans
from experiments.tuning.samplers import propose_settings
from tracking.records import StoredTrial, Study, TuningSearch

_MAX_FAILED_TRIALS = 8  # the search ends after so many trials if none of their runs has succeeded


@dataclass
class Trial:
    """One choice of the searched settings, and its results so far."""

    settings: Values  # empty for trial 0, which has the defaults
    plan: Plan  # on the problems that are not held out; a race limits it to the runs so far
    results: race.TrialResults = field(default_factory=list)
    reached: race.TrialResults = field(default_factory=list)  # the evaluations to the target
    dropped_after: int = 0  # the number of runs after which a race dropped it, or 0

    @property
    def is_dropped(self) -> bool:
        return self.dropped_after > 0


class SettingsSearch:
    """The search of one tuning. It stores its trials as the cells of the tuning's study."""

    _is_from_earlier_release = False

    def __init__(self, planner: TuningPlanner, session: Session) -> None:
        self._planner = planner
        self._options = planner.options
        self._session = session
        self._trials: list[Trial] = []  # a trial's number is its index
        self._ended_count = 0  # the trials after so many are the current batch
        self._sampler, self._ranks_by_speed = self._choose_method()

    def _choose_method(self) -> tuple[str, bool]:
        """Return the sampler, and whether the faster of two runs that tie wins.

        A stored tuning keeps its sampler. One from an earlier release also keeps its ties.
        """
        store, name = self._session.store, self._planner.request.name
        sampler = self._options.sampler
        cells = self._planner.defaults_plan.cells
        has_target = any(cell.protocol.target is not None for cell in cells)
        if name not in store.study_names() or not store.study(name).is_tuning:
            return sampler or SAMPLERS[0], has_target
        stored: TuningSearch = store.study(name).info.get("tuning", {})
        if "sampler" in stored or sampler not in (None, "tpe"):
            return sampler or stored["sampler"], has_target
        if has_target:
            warn(
                f"an earlier delab began {name}, so its search still takes all runs that reach the "
                "target as equal. With another `name`, or tune.sampler=gp_de, the faster ones win."
            )
        self._is_from_earlier_release = True
        return "tpe", False

    def run(self) -> Values | None:
        """Run all trials and return the best one's settings, or None if every run has failed."""
        trials = self._trials
        while len(trials) < self._options.trials:
            self._add_batch()
            if len(trials) == self._ended_count:
                say("The search ends: every choice of settings has been tried.")
                break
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
        return trials[self._best_trial_number()].settings if self._has_finished_run() else None

    def _add_batch(self) -> None:
        """Propose and plan the next trials. The first batch opens with the defaults."""
        planner = self._planner
        if self._trials:
            tried = [trial.settings for trial in self._trials]
            scores = self._score(self._trials)
        else:
            tried = [{}]
            scores = np.zeros(1)
        end = min(len(self._trials) + self._options.batch, self._options.trials)
        proposed = propose_settings(
            self._sampler, planner.space, planner.seed, tried, scores, end - len(tried)
        )
        all_settings = tried + proposed
        for number in range(len(self._trials), len(all_settings)):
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
                self._load_results(trials[number])
            if runs < max_runs:
                self._drop_trials_behind(racing, runs)

    def _drop_trials_behind(self, racing: list[int], runs: int) -> None:
        trials = self._trials
        finished = [number for number in range(self._ended_count) if not trials[number].is_dropped]
        for number in race.trials_clearly_behind(self._results(trials), racing, finished):
            if number != 0:  # the defaults always make all their runs
                trials[number].dropped_after = runs

    def _load_results(self, trial: Trial) -> None:
        """Give a trial the outcome of each of its runs, with infinity for each run that failed."""
        samples = load_samples(self._session.store, Study("", {}, trial.plan.cells))
        by_key = {sample.cell.key: sample for sample in samples}
        trial.results, trial.reached = [], []
        for cell in trial.plan.cells:
            sample, missing = by_key.get(cell.key), np.full(cell.runs, np.inf)
            trial.results.append(
                np.append(sample.final_scores if sample else [], missing)[: cell.runs]
            )
            trial.reached.append(np.append(sample.reached if sample else [], missing)[: cell.runs])

    def _results(self, trials: list[Trial]) -> list[race.TrialResults]:
        """Return for each trial the numbers by which its runs rank."""
        if not self._ranks_by_speed:
            return [trial.results for trial in trials]
        by_problem = [
            ranks_by_speed([t.results[k] for t in trials], [t.reached[k] for t in trials])
            for k in range(len(trials[0].results))
        ]
        return [list(of_trial) for of_trial in zip(*by_problem, strict=True)]

    def _score(self, trials: list[Trial]) -> Floats:
        return race.score_trials(self._results(trials))

    def _has_finished_run(self) -> bool:
        store = self._session.store
        return any(store.finished_runs(cell) for trial in self._trials for cell in trial.plan.cells)

    def _best_trial_number(self) -> int:
        # Scores lie between 0 and 1, so adding 1 puts the dropped trials behind all others.
        penalties = [trial.is_dropped for trial in self._trials]
        return int(np.argmin(self._score(self._trials) + penalties))

    def _budget_share(self, trials: list[Trial]) -> float:
        """Return the trials' budget as a share of what it would be without a race."""
        spent = sum(studies.total_budget(trial.plan) for trial in trials)
        return spent / (len(trials) * studies.total_budget(self._planner.defaults_plan))

    def _save_study(self) -> None:
        """Store the cells of all trials, and the scores of those that have ended."""
        planner = self._planner
        ended = self._trials[: self._ended_count]
        about_search: TuningSearch = {
            "holdout": planner.holdout,
            "log": planner.space.log_scaled,
            "share": self._budget_share(ended or self._trials),
        }
        if not self._is_from_earlier_release:
            about_search |= {"sampler": self._sampler, "by_speed": self._ranks_by_speed}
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
        defaults = {
            name: self._planner.default_settings[name] for name in self._planner.space.names
        }
        scores = self._score(trials)
        records = []
        for number, trial in enumerate(trials):
            record: StoredTrial = {
                "number": number,
                "settings": trial.settings if number else defaults,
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


def _limit_runs(plan: Plan, runs: int) -> Plan:
    return Plan([replace(cell, runs=min(cell.runs, runs)) for cell in plan.cells], plan.jobs)
