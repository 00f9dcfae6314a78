"""`delab tune`: an Optuna search over one algorithm's settings, and a check of its winner.

Optuna keeps no state of its own here. Its proposals follow from the seed and the results so far,
and those are in the store, so repeating the command replays the finished trials and goes on.
"""

import dataclasses
import itertools
import re
import shlex
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import optuna
import yaml
from optuna.distributions import (
    BaseDistribution,
    CategoricalDistribution,
    FloatDistribution,
    IntDistribution,
)
from scipy.stats import rankdata

from de_core.errors import InputError, flag, real, unknown, whole
from de_core.jit import Floats
from experiments import studies
from experiments.analysis import significance as tests
from experiments.analysis.comparison import duels, paired
from experiments.analysis.results import Sample, load_samples
from experiments.analysis.summary import number
from experiments.console import counted, say, show_table
from experiments.execution.session import Session
from experiments.planning.overrides import Interval, Sweep
from experiments.planning.plan import MAX_RUNS, Plan, make_plan
from experiments.planning.request import Request
from tracking.records import Study, as_overrides, name_cells, statistics

Settings = dict[str, Any]
MAX_TRIALS = 5000


def _distribution(name: str, given: Any, default: Any) -> BaseDistribution:
    if isinstance(given, list) and given and all(isinstance(v, str | int | float) for v in given):
        return CategoricalDistribution(given)
    if not isinstance(given, dict) or not {"low", "high"} <= given.keys() <= {"low", "high", "log"}:
        raise InputError(
            f"tune.space.{name} must be a list of choices, or have low, high and perhaps log; "
            f"not {given!r}."
        )
    low, high = (real(f"tune.space.{name}.{end}", given[end]) for end in ("low", "high"))
    log = flag(f"tune.space.{name}.log", given.get("log", False))
    if not low < high or (log and low <= 0):
        raise InputError(f"tune.space.{name} needs low < high, and low > 0 with log; not {given}.")
    if type(default) is int:
        first, last = (whole(f"tune.space.{name}", end, -(10**15), 10**15) for end in (low, high))
        return IntDistribution(first, last, log=log)
    return FloatDistribution(low, high, log=log)


def _joined(plans: list[Plan]) -> Plan:
    cells = [cell for plan in plans for cell in plan.cells]
    name_cells(cells)
    return Plan(cells, {key: job for plan in plans for key, job in plan.jobs.items()})


def scores(results: list[list[Floats]]) -> Floats:
    """For each trial, the share of all runs that beat its runs, averaged over the problems.

    `results` holds final scores by trial and problem. Only ranks count, so no scale dominates.
    """
    shares = []
    for problem in zip(*results, strict=True):
        ranks = rankdata(np.array(problem)).reshape(len(problem), -1)
        shares.append((ranks.mean(axis=1) - 0.5) / ranks.size)
    return np.mean(shares, axis=0)


class Tuning:
    def __init__(self, request: Request) -> None:
        options = request.config.get("tune") or {}
        searched = {
            key: value
            for key, value in request.overrides.items()
            if key.startswith("algorithm.") and isinstance(value, Interval | Sweep)
        }
        fixed = {key: value for key, value in request.overrides.items() if key not in searched}
        space = {
            k: v for k, v in (options.get("space") or {}).items() if f"algorithm.{k}" not in fixed
        }
        space |= {key.removeprefix("algorithm."): value for key, value in searched.items()}
        self.request = dataclasses.replace(request, overrides=fixed)
        self.trials = whole("tune.trials", options.get("trials", 40), 2, MAX_TRIALS)
        self.batch = whole("tune.batch", options.get("batch", 8), 1, MAX_TRIALS)
        self.check_runs = whole("tune.check_runs", options.get("check_runs", 25), 2, MAX_RUNS)
        self.defaults = self._plan({}, "trial 0")
        first = self.defaults.cells[0]
        if len({c.variant for c in self.defaults.cells}) > 1 or not space:
            raise InputError(
                "delab tune needs one algorithm and a space to search, as in tune=sacdehas, or "
                "algorithm=de 'algorithm.F=interval(0.1,1)'."
            )
        if self.trials * sum(cell.runs for cell in self.defaults.cells) > MAX_RUNS:
            raise InputError(f"the tuning has more than the limit of {MAX_RUNS:,} runs.")
        self.usual, self.seed = first.spec["settings"], first.spec["seed"]
        for name in space.keys() - self.usual.keys():
            raise unknown("setting in tune.space:", name, self.usual)
        self.space = {
            name: _distribution(name, given, self.usual[name]) for name, given in space.items()
        }
        ends = [getattr(d, "choices", None) or (d.low, d.high) for d in self.space.values()]  # type: ignore[attr-defined]
        for corner in itertools.islice(itertools.product(*ends), 256):
            self._plan(dict(zip(self.space, corner, strict=True)), "tune.space")

    def _plan(self, settings: Settings, label: str, **protocol: Any) -> Plan:
        chosen = {f"algorithm.{key}": value for key, value in (settings | {"label": label}).items()}
        config, overrides = (
            self.request.config | protocol,
            self.request.overrides | chosen | protocol,
        )
        return make_plan(dataclasses.replace(self.request, config=config, overrides=overrides))

    def size(self) -> str:
        cells = self.defaults.cells
        runs, check = self.trials * sum(c.runs for c in cells), 2 * self.check_runs * len(cells)
        return (
            f"{self.request.name}: {counted(self.trials, 'trial')} over {', '.join(self.space)} on "
            f"{counted(len(cells), 'problem')}; {runs:,} runs, and {check:,} to check the winner."
        )

    def _propose(self, tried: list[Settings], scored: Floats, count: int) -> list[Settings]:
        optuna.logging.set_verbosity(optuna.logging.WARNING)
        seed = int(np.random.SeedSequence([self.seed, len(tried)]).generate_state(1)[0])
        search = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
        for settings, score in zip(tried[1:], scored[1:], strict=True):  # defaults may lie outside
            search.add_trial(
                optuna.create_trial(params=settings, distributions=self.space, value=score)
            )
        proposals = [search.ask(self.space).params for _ in range(count)]
        return [
            {k: self._rounded(k, v) if isinstance(v, float) else v for k, v in settings.items()}
            for settings in proposals
        ]

    def _rounded(self, name: str, value: float) -> float:
        """Four digits read better, and a replay on another machine still finds its stored runs."""
        space, rounded = self.space[name], float(f"{value:.4g}")
        return (
            rounded
            if isinstance(space, FloatDistribution) and space.low <= rounded <= space.high
            else value
        )

    def _finals(self, session: Session, plan: Plan) -> list[Floats]:
        """For each problem; a failed run counts as the worst."""
        found = {
            s.cell.key: s.final for s in load_samples(session.store, Study("", {}, plan.cells))
        }
        return [
            np.append(found.get(c.key, []), np.full(c.runs, np.inf))[: c.runs] for c in plan.cells
        ]

    def _search(self, session: Session) -> Settings | None:
        tried: list[Settings] = [{}]
        plans, results, scored = [self.defaults], list[list[Floats]](), np.zeros(1)
        while len(results) < self.trials:
            wanted = min(len(results) + self.batch, self.trials) - len(tried)
            for settings in self._propose(tried, scored, wanted):
                plans.append(self._plan(settings, f"trial {len(tried)}"))
                tried.append(settings)
            self._register(session, plans, tried, scored[: len(results)])
            session.executor.complete(_joined(plans[len(results) :]), announce=False)
            results += [self._finals(session, plan) for plan in plans[len(results) :]]
            if not any(session.store.done(cell) for plan in plans for cell in plan.cells):
                return None
            scored = scores(results)
            best = int(np.argmin(scored))
            say(f"{len(results)}/{self.trials} trials; best is {best}: {_listed(tried[best])}")
        self._register(session, plans, tried, scored)
        return tried[best]

    def _register(
        self, session: Session, plans: list[Plan], tried: list[Settings], scored: Floats
    ) -> None:
        usual = {name: self.usual[name] for name in self.space}
        trials = [
            {"number": i, "settings": usual | tried[i], "score": score}
            for i, score in enumerate(scored.tolist())
        ]
        session.register(self.request.name, _joined(plans), keep=False, trials=trials)

    def _check(self, session: Session, winner: Settings, name: str) -> None:
        fresh = {"seed": (self.seed + 1) % 2**63, "runs": self.check_runs}
        plan = _joined([self._plan({}, "defaults", **fresh), self._plan(winner, "tuned", **fresh)])
        session.register(name, plan, keep=False)
        session.executor.complete(plan, announce=False)
        by_problem: dict[str, dict[str, Sample]] = {}
        for sample in load_samples(session.store, Study(name, {}, plan.cells)):
            by_problem.setdefault(sample.cell.instance, {})[sample.cell.label] = sample
        rows, gaps = [], [np.empty(0)]
        for problem, pair in by_problem.items():
            if len(pair) == 2:
                duel = duels(pair, "defaults")["tuned"]
                means = [number(float(statistics(sample.at())["mean"])) for sample in pair.values()]
                verdict = ("better", "no different", "worse")[duel.outcome + 1]
                rows.append([problem, *means, number(duel.rank_sum, 2), verdict])
                gaps.append(tests.differences(*paired(pair["tuned"], pair["defaults"])))
        show_table(["problem", "mean, defaults", "mean, tuned", "rank-sum p", "tuned is"], rows)
        tally = tests.Tally.of(np.concatenate(gaps))
        p = tests.sign_test(tally.better, tally.worse)
        verdict = "better than" if tally.better > tally.worse else "worse than"
        print(
            f"On fresh seeds the winner ({_listed(winner)}) is "
            f"{verdict if p < tests.ALPHA else 'not significantly different from'} the defaults: "
            f"{tally} paired runs won/tied/lost, sign test p = {p:.2g}."
        )

    def _write_winner(self, winner: Settings, folder: Path) -> None:
        jobs = list(self._plan(winner, "tuned").jobs.values())
        name, source = jobs[0].algorithm, jobs[0].algorithm_source
        if source and source.root:
            name = f"{Path(source.root, *source.module.split('.'))}.py:{source.attribute}"
        shared = {
            k: v for k, v in jobs[0].settings.items() if all(j.settings[k] == v for j in jobs)
        }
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
                names.append(f"{self.request.name}-check")
                self._check(session, winner, names[-1])
                self._write_winner(winner, folder)
            session.release_cluster()
            studies.conclude(session, *names)
            return session.executor.failed


def _listed(settings: Settings) -> str:
    return as_overrides(settings) or "the defaults"
