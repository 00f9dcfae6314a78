"""`delab tune`: an Optuna search over one algorithm's settings, and a check of its winner.

Optuna keeps no state of its own here. Its proposals follow from the seed and the results so far,
and those are in the store, so repeating the command replays the finished trials and goes on.
"""

import dataclasses
import itertools
import os
import re
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from de_core.errors import InputError, simplified, unknown
from de_core.worker.job import OFFICIAL_SEEDS, Job
from experiments import studies
from experiments.analysis.results import Sample, load_samples
from experiments.analysis.winner import DEFAULTS, TUNED, Check, check_name, listed, outcome_in_words
from experiments.console import counted, say, show_paragraph, show_table, warn
from experiments.execution.session import Session, exclusive
from experiments.planning.interpolation import Deferred, referenced_in
from experiments.planning.layers import settings_of
from experiments.planning.options import tune_options
from experiments.planning.overrides import from_keywords
from experiments.planning.plan import MAX_RUNS, Plan, make_plan
from experiments.planning.request import Request, read_studies
from experiments.planning.study import Study as PlannedStudy
from experiments.planning.values import Interval, Sweep, per_dimension
from experiments.report.table import Number, form_of
from experiments.tuning import race
from experiments.tuning.space import Settings, distribution, propose
from tracking.records import Cell, Study, name_cells, shown_statistics

_MOST_FAILED_TRIALS = 8  # with so many and no run that succeeded, the search ends


@dataclasses.dataclass
class Trial:
    settings: Settings
    plan: Plan  # on the problems that are not held out, with the runs that it has made
    results: race.Results = dataclasses.field(default_factory=list)
    dropped: int = 0  # after so many runs


def _joined(plans: list[Plan]) -> Plan:
    cells = [cell for plan in plans for cell in plan.cells]
    name_cells(cells)
    return Plan(cells, {key: job for plan in plans for key, job in plan.jobs.items()})


def _cut(plan: Plan, runs: int) -> Plan:
    return Plan([dataclasses.replace(c, runs=min(c.runs, runs)) for c in plan.cells], plan.jobs)


def _make_every_run(session: Session, plan: Plan) -> None:
    """Give up on no cell, however often it fails: a score must rest on runs that were made."""
    session.executor.complete(plan, announce=False, may_give_up=False)


def _portable_path(file: str) -> str:
    """Return the path from the current folder, so that it holds in a copy of the project."""
    shared = Path(os.path.commonpath([file, os.getcwd()]))
    return file if shared == shared.parent else Path(os.path.relpath(file)).as_posix()


def _rounds(runs: int) -> list[int]:
    """After how many runs a race looks: 1, 2, 3, 4, 6, 9..."""
    found = [1]
    while found[-1] < runs:
        found.append(min(max(found[-1] + 1, found[-1] * 3 // 2), runs))
    return found


def _evaluations(plan: Plan) -> int:
    return sum(cell.runs * cell.spec["budget"] for cell in plan.cells)


def _held_out(wanted: list[str] | float, cells: list[Cell]) -> list[str]:
    """Whole functions, as one dimension of a function says much about another."""
    problems = list(dict.fromkeys(cell.spec["problem"] for cell in cells))
    if isinstance(wanted, float):
        count = max(1, round(wanted * len(problems)))
        wanted = [problems[int((k + 0.5) * len(problems) / count)] for k in range(count)]
    spellings = {simplified(name): name for name in problems}
    wanted = [
        name if name in problems else spellings.get(simplified(name), name) for name in wanted
    ]
    for name in set(wanted) - set(problems):
        raise unknown("problem in tune.holdout:", name, problems)
    if set(wanted) == set(problems):
        raise InputError("tune.holdout leaves no problem to tune on.")
    return wanted


def _seed_of(cell: Cell) -> int:
    """No number gives the official seeds, so any other than 0 is fresh."""
    return 0 if cell.spec["seed"] == OFFICIAL_SEEDS else cell.spec["seed"]


def _follows_the_problem(setting: Any) -> bool:
    """As null, 10*D and ${problem.dim} do."""
    if isinstance(setting, Deferred):
        return referenced_in(str(setting)) == {"problem.dim"}
    is_text = isinstance(setting, str)
    return setting is None or (is_text and per_dimension(setting, 1) != per_dimension(setting, 2))


class Tuning:
    def __init__(self, request: Request) -> None:
        options = request.tune or tune_options(None)
        typed = [o for o in request.composition.overrides if o.key.startswith("algorithm.")]
        searched = [
            override
            for override in typed
            if isinstance(override.value, Interval | Sweep) and override.key != "algorithm.label"
        ]
        set_by_hand = {override.key for override in typed}
        fixed = set_by_hand - {override.key for override in searched}
        space = {k: v for k, v in options.space.items() if f"algorithm.{k}" not in fixed}
        space |= {o.key.removeprefix("algorithm."): o.value for o in searched}
        self.request = request
        self._fixed = [
            o for o in request.composition.overrides if not any(o is s for s in searched)
        ]
        self.trials, self.batch, self.check_runs = options.trials, options.batch, options.check_runs
        self.whole, self.races = self._plan({}, "trial 0"), options.race
        self.holdout = _held_out(options.holdout, self.whole.cells)
        self.defaults = self._tuned_on(self.whole)
        first = self.defaults.cells[0]
        if len({c.variant for c in self.whole.cells}) > 1 or not space:
            raise InputError(
                "delab tune needs one algorithm and a space to search, as in "
                "tune=sacdehas_tuning, or algorithm=de 'algorithm.F=interval(0.1,1)'."
            )
        if self.trials * sum(cell.runs for cell in self.defaults.cells) > MAX_RUNS:
            raise InputError(f"the tuning has more than the limit of {MAX_RUNS:,} runs.")
        self.usual, self.seed = studies.all_settings(first), _seed_of(first)
        for name in space.keys() - self.usual.keys():
            raise unknown("setting in tune.space:", name, self.usual)
        self.space = {
            name: distribution(name, given, self.usual[name]) for name, given in space.items()
        }
        ends = [getattr(d, "choices", None) or (d.low, d.high) for d in self.space.values()]  # type: ignore[attr-defined]
        for corner in itertools.islice(itertools.product(*ends), 256):
            self._plan(dict(zip(self.space, corner, strict=True)), "tune.space")

    def _studies(self, settings: Settings, label: str, **protocol: Any) -> list[PlannedStudy]:
        chosen = {f"algorithm.{key}": value for key, value in (settings | {"label": label}).items()}
        overrides = self._fixed + from_keywords(chosen | protocol)
        composition = dataclasses.replace(self.request.composition, overrides=overrides)
        return list(read_studies(composition, self.request.code))

    def _plan(self, settings: Settings, label: str, **protocol: Any) -> Plan:
        return make_plan(self._studies(settings, label, **protocol), self.request.code)

    def _tuned_on(self, plan: Plan) -> Plan:
        cells = [cell for cell in plan.cells if cell.spec["problem"] not in self.holdout]
        return Plan(cells, {cell.key: plan.jobs[cell.key] for cell in cells})

    def size(self) -> str:
        cells = self.defaults.cells
        runs = self.trials * sum(cell.runs for cell in cells)
        held = f", with {', '.join(self.holdout)} held out" if self.holdout else ""
        return (
            f"{self.request.name}: {counted(self.trials, 'trial')} over {', '.join(self.space)} on "
            f"{counted(len(cells), 'problem')}{held}; {'at most ' * self.races}{runs:,} runs, and "
            f"{2 * self.check_runs * len(self.whole.cells):,} to check the winner."
        )

    def _finals(self, session: Session, plan: Plan) -> race.Results:
        """A failed run counts as the worst."""
        found = {
            s.cell.key: s.final for s in load_samples(session.store, Study("", {}, plan.cells))
        }
        return [
            np.append(found.get(c.key, []), np.full(c.runs, np.inf))[: c.runs] for c in plan.cells
        ]

    def _search(self, session: Session) -> Settings | None:
        trials: list[Trial] = []
        while len(trials) < self.trials:
            tried = [trial.settings for trial in trials] or [{}]
            scored = race.scores([trial.results for trial in trials]) if trials else np.zeros(1)
            wanted = min(len(trials) + self.batch, self.trials) - len(tried)
            tried += propose(self.space, self.seed, tried, scored, wanted)
            ended = len(trials)
            for number, settings in list(enumerate(tried))[ended:]:
                trials.append(
                    Trial(settings, self._tuned_on(self._plan(settings, f"trial {number}")))
                )
            self._run_batch(session, trials, ended)
            if not any(session.store.done(cell) for trial in trials for cell in trial.plan.cells):
                if len(trials) < min(_MOST_FAILED_TRIALS, self.trials):
                    continue
                say(f"The search ends: every run of {counted(len(trials), 'trial')} has failed.")
                return None
            scored = race.scores([trial.results for trial in trials])
            best = int(np.argmin(scored + [bool(trial.dropped) for trial in trials]))
            say(f"{len(trials)}/{self.trials} trials; best is {best}: {listed(tried[best])}")
        self._register(session, trials, len(trials))
        if self.races:
            dropped = counted(sum(bool(trial.dropped) for trial in trials), "trial")
            say(f"The race dropped {dropped}, and took {self._share(trials):.0%} of the budget.")
        return trials[best].settings

    def _run_batch(self, session: Session, trials: list[Trial], ended: int) -> None:
        """In a race, a run at a time on every problem. The defaults always make all theirs."""
        plans = {number: trials[number].plan for number in range(ended, len(trials))}
        most = max(cell.runs for cell in self.defaults.cells)
        for runs in _rounds(most) if self.races else [most]:
            racing = [number for number in plans if not trials[number].dropped]
            for number in racing:
                trials[number].plan = _cut(plans[number], runs)
            self._register(session, trials, ended)
            _make_every_run(session, _joined([trials[n].plan for n in racing]))
            for number in racing:
                trials[number].results = self._finals(session, trials[number].plan)
            finished = [number for number in range(ended) if not trials[number].dropped]
            results = [trial.results for trial in trials]
            for number in race.clearly_behind(results, racing, finished) if runs < most else ():
                trials[number].dropped = runs if number else 0
            if all(trials[number].dropped for number in racing):
                return

    def _share(self, trials: list[Trial]) -> float:
        spent = sum(_evaluations(trial.plan) for trial in trials)
        return spent / (len(trials) * _evaluations(self.defaults))

    def _register(self, session: Session, trials: list[Trial], ended: int) -> None:
        usual = {name: self.usual[name] for name in self.space}
        scored = race.scores([trial.results for trial in trials[:ended]]) if ended else np.empty(0)
        shown = [
            {"number": number, "settings": usual | trial.settings, "score": float(score)}
            | ({"dropped": trial.dropped} if trial.dropped else {})
            for number, (trial, score) in enumerate(zip(trials, scored, strict=False))
        ]
        logs = [name for name, allowed in self.space.items() if getattr(allowed, "log", False)]
        about = {
            "holdout": self.holdout,
            "log": logs,
            "share": self._share(trials[:ended] or trials),
        }
        plan = _joined([trial.plan for trial in trials])
        session.register(self.request.name, plan, keep=False, trials=shown, tuning=about)

    def _check(self, session: Session, winner: Settings, name: str) -> None:
        searched = max(map(_seed_of, self.whole.cells))
        fresh = {"seed": (searched + 1) % 2**63, "runs": self.check_runs}
        plan = _joined([self._plan({}, DEFAULTS, **fresh), self._plan(winner, TUNED, **fresh)])
        session.register(name, plan, keep=False)
        _make_every_run(session, plan)
        samples = load_samples(session.store, Study(name, {}, plan.cells))
        check, rows = Check.of(winner, samples, self.holdout), []
        for problem, duel in (check.tuned_on | check.held_out).items():
            problem += " (held out)" * (problem in check.held_out)
            means = map(_mean_of, (duel.opponent, duel.sample))
            rows.append([problem, outcome_in_words(duel), *means, f"{duel.rank_sum:.2g}"])
        header = ["problem", "tuned is", "defaults", "tuned", "rank-sum p"]
        show_table(header, rows, left=2, fits=True)
        for answer in check.answers():
            show_paragraph(" ".join(answer))

    def _portable(self, winner: Settings, jobs: list[Job]) -> Settings:
        """The winner's settings for any problem, also in another dimension."""
        study = self._studies(winner, "tuned")[0]
        part = next(part for part in study.parts if part.algorithms)
        given, found = settings_of(study, part, part.algorithms[0]), {}
        for key, value in jobs[0].settings.items():
            if _follows_the_problem(rule := given.get(key, value)):
                value = rule and str(rule)
            elif any(job.settings.get(key) != value for job in jobs):
                warn(f"{key} differs between the problems, so the winner's file leaves it out.")
                continue
            if str(value) not in jobs[0].code.objects:
                found[key] = value
        return found

    def _write_winner(self, winner: Settings, folder: Path) -> None:
        jobs = list(self._plan(winner, "tuned").jobs.values())
        name, snapshot = jobs[0].algorithm, jobs[0].code.algorithm
        if snapshot and (module := snapshot.modules.get(snapshot.module)) and module.file:
            name = f"{_portable_path(module.file)}:{snapshot.attribute}"
        shared = self._portable(winner, jobs)
        if snapshot and snapshot.declared:
            shared["files"] = list(snapshot.declared)
        stem = re.sub(r"\W", "_", self.request.name, flags=re.ASCII) + "_tuned"
        path = folder / self.request.name / "conf" / "algorithm" / f"{stem}.yaml"
        path.parent.mkdir(parents=True, exist_ok=True)
        content = yaml.safe_dump({"name": name, **shared}, sort_keys=False, allow_unicode=True)
        path.write_text(f"# The winner of the tuning {self.request.name}.\n{content}", "utf-8")
        use = shlex.join(["--config-dir", str(path.parents[1]), f"algorithm={stem}"])
        print(f"Winner: {path}\nUse it: delab run {use} problem=...")

    def run(self, folder: Path) -> int:
        """Returns how many runs failed."""
        with ExitStack() as stack:
            session, names = Session(self.request, folder, stack), [self.request.name]
            say(self.size())
            if (winner := self._search(session)) is not None:
                names.append(check_name(session.store, self.request.name))
                stack.enter_context(exclusive(folder, names[-1]))
                self._check(session, winner, names[-1])
                self._write_winner(winner, folder)
            session.release_cluster()
            studies.conclude(session, *names)
            return session.executor.failed


def _mean_of(sample: Sample) -> str:
    found = shown_statistics(sample.cell, sample.at())
    mean = str(Number(float(found["mean"]), form_of(sample.cell)))
    return f"{found['feasible']:.0%} feasible: {mean}" if sample.cell.is_constrained else mean
