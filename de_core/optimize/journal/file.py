"""`minimize(journal=...)`: a text file with a line of JSON for the call and for each evaluation."""

import json
import math
import os
import secrets
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from de_core.errors import InputError
from de_core.evaluations import Cancellation, Evaluation, Event, Suggestion
from de_core.jit import Floats
from de_core.optimize.journal import ROUNDING
from de_core.optimize.journal.identity import (
    ObjectiveDigests,
    ObjectiveIdentity,
    continuing,
    describe_call,
    first_difference,
)
from de_core.optimize.journal.lines import JsonLinesFile, Line
from de_core.optimize.journal.resumed_noise import NoiseSources
from de_core.optimize.objective import ObjectiveFunction
from de_core.spec import RunSpec

_FORMAT_KEY = "delab journal"
_HEADER = {_FORMAT_KEY: 1}
_SEED_EVERY = 10  # lines; a seed that was drawn must outlast damage to the start of the file
_SHARED_WAIT_SECONDS = 60.0  # for the lock, which each process holds for one call at a time
_CHECKED = "Its last point still has the same value, so the journal is used."
_NOT_CHECKED = "Noisy values cannot be checked, so the journal is used as it is."
_ADVICE = {
    "seed": ", or give no seed to use the journal's",
    "budget": ", or give that number as the `horizon`",
}


class JournalFile:
    """A `Journal` in a file, which is locked within a `with` block.

    Before the run starts, call `complete`, `check_call` and `check_objective`, in this order. One
    that `is_shared` has no objective, and is entered for each call of an `Optimizer`.
    """

    def __init__(self, path: str | os.PathLike[str], is_shared: bool = False) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"journal must be the name of a file, not {path!r:.80}.")
        self._path = Path(path).absolute()
        self._file = JsonLinesFile(self._path, _HEADER)
        self._is_shared = is_shared
        self._noise: NoiseSources | None = None
        self._stored: dict[int, Evaluation] = {}
        self._unread: list[Event] = []
        self._line_count = 0
        self._polish_values: dict[tuple[str, bytes], list[float]] = {}  # by objective and point
        self._first_digests = ObjectiveDigests("", "")  # before this call's first evaluation
        self._call: Line = {}
        self._seed: int | None = None
        self._objective_digests: set[str] = set()  # of the states in which it has been accepted
        self._objective: ObjectiveIdentity | None = None
        self._damaged_lines: list[int] = []  # counted from 1
        self._has_diverged = self._expects_divergence = self._is_noisy = False

    def __enter__(self) -> Self:
        self._file.open(_SHARED_WAIT_SECONDS if self._is_shared else 0.0)
        try:
            if not self._is_shared:
                self._noise = NoiseSources()  # before the algorithm has made its own generator
            self._load()
        except BaseException:
            self._file.close()
            raise
        return self

    def __exit__(self, *error: object) -> None:
        try:
            if self._objective:  # with the state that it has now, for the next call in this process
                self._accept_objective(self._objective.digests())
        finally:
            self._file.close()

    def _load(self) -> None:
        damaged_before = len(self._damaged_lines)
        for line in self._file.read():
            self._line_count += 1
            try:
                self._load_line(line)
            except (ValueError, TypeError, KeyError):
                self._damaged_lines.append(self._line_count)
        if len(self._damaged_lines) > damaged_before:
            warnings.warn(
                f"line {self._damaged_lines[0]} of the journal {self._path} is damaged "
                f"({len(self._damaged_lines)} in all). Such lines are not used, and any evaluation "
                "that is missing is made again.",
                stacklevel=6,
            )

    def _load_line(self, line: Line | None) -> None:
        if line is None:
            raise ValueError("the line is damaged")
        if _FORMAT_KEY in line:
            self._call = line
        elif "objective" in line:
            self._objective_digests |= {line[key] for key in ("objective", "syntax") if key in line}
        elif "suggested" in line:
            self._unread.append(Suggestion(line["suggested"]))
        elif "cancelled" in line:
            self._unread.append(Cancellation(line["cancelled"] - 1, line["proposals"]))
        elif "polish" in line:
            point = np.array(line["polish"], dtype=float).tobytes()
            self._polish_values.setdefault((line["of"], point), []).append(float(line["value"]))
        else:
            evaluation = _evaluation_from_line(line)
            self._stored[evaluation.id] = evaluation
            self._unread.append(evaluation)
            if self._noise:
                self._noise.used.update(line.get("generators", ()))
        self._seed = line.get("seed", self._seed)

    def complete(self, spec: RunSpec) -> RunSpec:
        """Return the spec with what it leaves to the journal: its seed, and its horizon.

        Without either, the seed is a new one.
        """
        if spec.protocol.seed is None:
            spec = self.with_stored_seed(_with_seed(spec, secrets.randbits(63)))
        return continuing(self._call, spec) if self._call else spec

    def with_stored_seed(self, spec: RunSpec) -> RunSpec:
        """Return the spec with the journal's seed in place of its own, if the journal has one."""
        return spec if self._seed is None else _with_seed(spec, int(self._seed))

    def check_call(self, spec: RunSpec) -> None:
        """Write the call into a new journal, or raise InputError if it is another call's.

        If the first line is lost, only the stored points can tell.
        """
        call = _HEADER | describe_call(spec)
        self._seed = call["seed"]
        # A larger budget searches on where the earlier one began to measure, or took its last
        # evaluation at the highest fidelity.
        has_own_ending = spec.problem.noisy or spec.problem.space.variables.lowest_fidelity
        self._expects_divergence = bool(has_own_ending and spec.protocol.horizon)
        self._is_noisy = spec.problem.noisy
        if not self._call and not self._stored:
            self._file.append(call)
            self._line_count += 1
        if self._call and (name := first_difference(self._call, call, spec.algorithm)):
            verb = "are" if name in ("bounds", "settings", "constraints", "variables") else "is"
            advice = _ADVICE.get(name, "")
            then, now = _without_common_entries(self._call.get(name), call[name])
            difference = f"{verb} {then!r:.80}, not {now!r:.80}"
            if name == "y0" or now is True or then is True:  # a digest or None would say little
                difference = "differs"
            raise InputError(
                f"{self._path} is the journal of another call: its {name} {difference}. "
                f"Name another file{advice}."
            )

    def check_objective(self, objective: ObjectiveFunction) -> None:
        """Raise InputError if the objective has changed, and gives other values than it did."""
        identity = ObjectiveIdentity(objective)
        digests = identity.digests()
        had_an_objective = self._objective_digests or self._damaged_lines
        if had_an_objective and self._objective_digests.isdisjoint(digests):
            samples = self._samples()
            for sample in [] if self._is_noisy else samples:
                self._check_sample(sample, objective)
            if samples and self._objective_digests:
                verdict = _NOT_CHECKED if self._is_noisy else _CHECKED
                warnings.warn(
                    f"the objective or its args have changed since {self._path} was written. "
                    + verdict,
                    stacklevel=4,
                )
        self._objective, self._first_digests = identity, digests
        self._accept_objective(digests)
        assert self._noise
        self._noise.reseed_used_generators(len(self._stored))

    def _samples(self) -> list[Evaluation]:
        """Return the last evaluation with a value, and the last that was infeasible."""
        finite = [stored for stored in self._stored.values() if math.isfinite(stored.value)]
        infeasible = [stored for stored in self._stored.values() if stored.violation]
        return finite[-1:] + infeasible[-1:]

    def _check_sample(self, then: Evaluation, objective: ObjectiveFunction) -> None:
        now = Evaluation.complete(then.id, then.point, objective.evaluate(then.x.copy()))
        if _agree_but_for_rounding(then, now):
            return
        ending = ", and those that are damaged." if self._damaged_lines else "."
        raise InputError(
            f"{self._path} is the journal of another objective: its last point gave "
            f"{_describe_output(then)}, and now gives {_describe_output(now)}. Name another file; "
            f'or, if that is only noise, delete its lines that begin with {{"objective"{ending}'
        )

    def _accept_objective(self, digests: ObjectiveDigests) -> None:
        if self._objective_digests.isdisjoint(digests):
            self._objective_digests.update(digests)
            # The seed is repeated in case line 1 is lost.
            self._file.append(
                {"objective": digests.text, "syntax": digests.syntax, "seed": self._seed}
            )

    def read(self) -> Iterable[Event]:
        """Return the events that have been loaded since the last call."""
        unread, self._unread = self._unread, []
        return unread

    def read_related(self) -> Sequence[Sequence[Evaluation]]:
        return ()

    def should_record(self, first_id: int) -> bool:
        if self._noise:
            self._noise.start_batch()
        return True

    def append(self, event: Event) -> None:
        self._line_count += 1
        if isinstance(event, Suggestion):
            self._file.append({"suggested": event.proposals})
            return
        if isinstance(event, Cancellation):
            self._file.append({"cancelled": event.id + 1, "proposals": event.proposals})
            return
        line = _line_from_evaluation(event)
        if line["evaluation"] % _SEED_EVERY == 0:
            line["seed"] = self._seed
        if self._noise and (generators := self._noise.newly_used()):
            line["generators"] = generators
        self._file.append(line)

    def take_polish_value(self, x: Floats) -> float | None:
        """Return a value that an earlier polish got at this point, or None. Each serves once.

        A polish is a local search after the run. Its evaluations have no ids, because a later call
        may take the run further. They serve only an unchanged objective, because the check of a
        changed one does not cover them.
        """
        for digest in self._first_digests:
            if values := self._polish_values.get((digest, x.tobytes())):
                return values.pop(0)
        return None

    def append_polish_value(self, x: Floats, value: float) -> None:
        """Keep a new evaluation of a polish."""
        digest = self._first_digests.syntax
        self._file.append({"polish": x.tolist(), "value": float(value), "of": digest})

    def may_replay_after_divergence(self, id: int) -> bool:
        """Raise InputError if the first stored point differs. Otherwise warn once, and go on."""
        if self._has_diverged:
            return True
        advice = "An algorithm of your own must draw only from its `rng`."
        if id == min(self._stored):
            raise InputError(
                f"{self._path} is the journal of another call: evaluation {id + 1} was at "
                f"another point. {advice}"
            )
        if self._expects_divergence:
            return True
        self._has_diverged = True
        warnings.warn(
            f"evaluation {id + 1} is not at the point that {self._path} has for it, so the "
            "run goes on with new evaluations. That happens if a lost value comes out "
            f"differently, or if the algorithm has changed. {advice}",
            stacklevel=1,
        )
        return True


def _with_seed(spec: RunSpec, seed: int) -> RunSpec:
    return replace(spec, protocol=replace(spec.protocol, seed=seed))


def _without_common_entries(first: object, second: object) -> tuple[object, object]:
    """Return two dicts without what they share, so that a short message shows where they differ."""
    if not (isinstance(first, dict) and isinstance(second, dict)):
        return first, second
    return (
        {key: value for key, value in first.items() if (key, value) not in second.items()},
        {key: value for key, value in second.items() if (key, value) not in first.items()},
    )


def _line_from_evaluation(evaluation: Evaluation) -> Line:
    line = {"evaluation": evaluation.id + 1, "value": evaluation.value, "x": evaluation.x.tolist()}
    if evaluation.constraints is not None:
        line |= {"constraints": evaluation.constraints, "violation": evaluation.violation}
    if evaluation.named:
        line["outputs"] = evaluation.named
    if evaluation.proposals is not None:
        line["proposals"] = evaluation.proposals
    return line


def _evaluation_from_line(line: Line) -> Evaluation:
    point = np.array(line["x"], dtype=float).tobytes()
    evaluation = Evaluation(line["evaluation"] - 1, point, float(line["value"]))
    evaluation = evaluation._replace(named=line.get("outputs"), proposals=line.get("proposals"))
    if "constraints" in line:
        return evaluation._replace(constraints=line["constraints"], violation=line["violation"])
    return evaluation


def _agree_but_for_rounding(then: Evaluation, now: Evaluation) -> bool:
    """Return whether two values and their constraints differ only as two CPUs' may."""
    first, second = _all_numbers(then), _all_numbers(now)
    if len(first) != len(second):
        return False
    return np.allclose(first, second, rtol=ROUNDING, atol=0, equal_nan=True)


def _all_numbers(evaluation: Evaluation) -> list[float]:
    numbers = [evaluation.value]
    for values in evaluation.constraints or ():
        numbers += values or ()
    return numbers


def _describe_output(evaluation: Evaluation) -> str:
    if evaluation.constraints is None:
        return repr(evaluation.value)
    return f"{evaluation.value!r} with the constraints {json.dumps(evaluation.constraints)}"
