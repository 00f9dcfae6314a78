"""A journal after damage, after a full disk, on another CPU, and from an earlier version."""

import errno
import fcntl
import json
import math
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

from de_core import InputError, minimize

BOUNDS = [(-5, 5)] * 3
DE = {"algorithm": "de", "pop_size": 10, "budget": 60, "journal": "j"}
LOG = {"bounds": [(1.05, 40.4), (-5, 5)], "log_scale": [True, False], "algorithm": "de"}
LOG |= {"pop_size": 5, "budget": 15, "seed": 0}


class Bowl:
    """It counts its calls, which a journal does not see."""

    def __init__(self, noise=0.0):
        self.calls, self.noise = 0, noise

    def __getstate__(self):
        return None

    def __call__(self, x):
        self.calls += 1
        return float(((x - 1) ** 2).sum()) + self.noise


def members(result):
    return result.fun, result.population.tolist(), result.population_values.tolist()


def change_line(index, change):
    lines = Path("j").read_bytes().split(b"\n")
    lines[index] = change(lines[index])
    Path("j").write_bytes(b"\n".join(lines))


def with_fields(**fields):
    return lambda line: json.dumps(json.loads(line) | fields).encode()


@pytest.mark.parametrize(
    "change",
    [
        with_fields(value=-1.0),
        with_fields(x=[0.0, 0.0, 0.0]),
        with_fields(evaluation=3),
        lambda line: with_fields(value=-1.0)(line).partition(b', "checksum')[0] + b"}",
        lambda line: bytes(len(line)),
        lambda line: b"\xff" + line[1:],
        lambda line: b"7",
    ],
)
def test_a_damaged_record_alone_is_evaluated_again(change):
    whole = minimize(Bowl(), BOUNDS, **DE)
    change_line(20, change)
    for calls in (1, 0):
        with pytest.warns(UserWarning, match="line 21 .* is damaged") as caught:
            assert members(minimize(function := Bowl(), BOUNDS, **DE)) == members(whole)
        assert (function.calls, caught[0].filename) == (calls, __file__)


@pytest.mark.parametrize(("index", "calls"), [(0, 0), (1, 1)])
def test_the_records_outlive_the_lines_before_them(index, calls):
    whole = minimize(Bowl(), BOUNDS, **DE)
    change_line(index, lambda line: bytes(len(line)))
    with pytest.warns(UserWarning, match="is damaged"):
        with pytest.raises(InputError, match=r"another (call|objective)"):
            minimize(lambda x: 0.0, BOUNDS, **DE)
        assert members(minimize(function := Bowl(), BOUNDS, **DE)) == members(whole)
    assert function.calls == calls


def test_a_lost_value_that_comes_out_differently_leads_on():
    minimize(Bowl(), BOUNDS, seed=0, **DE)
    change_line(20, lambda line: b"")
    with pytest.warns(UserWarning, match="is damaged|goes on with new evaluations") as caught:
        result = minimize(function := Bowl(noise=-1000), BOUNDS, seed=0, **DE)
    assert len(caught) == 2
    assert 1 < function.calls <= 41
    assert result.fun == function(result.x)


@pytest.mark.filterwarnings("ignore:the objective or its args have changed")
def test_a_journal_of_version_0_1_goes_on(repository):
    shutil.copy(repository / "tests/data/fit_0.1.0.journal", "j")  # with 10 evaluations
    whole = minimize(Bowl(), **LOG)
    for calls in (1 + 5, 0):
        assert members(minimize(function := Bowl(), journal="j", **LOG)) == members(whole)
        assert function.calls == calls


def test_points_do_not_depend_on_numpys_log(monkeypatch):
    whole, log = minimize(Bowl(), **LOG), np.log
    monkeypatch.setattr(np, "log", lambda *args, **keywords: log(*args, **keywords) * (1 + 1e-15))
    assert members(minimize(Bowl(), **LOG)) == members(whole)


def test_points_that_another_cpu_rounded_differently_are_replayed(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(math, "log", lambda x, log=math.log: math.nextafter(log(x), math.inf))
        there = minimize(Bowl(), journal="j", **LOG)
    here = minimize(function := Bowl(), journal="j", **LOG)
    assert here.population.tolist() != there.population.tolist()
    assert (here.fun, function.calls) == (there.fun, 0)


def test_a_call_goes_on_after_a_full_disk():
    whole = minimize(Bowl(), BOUNDS, seed=0, **DE | {"journal": None})
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large") as kept:  # as a notebook keeps it
            minimize(Bowl(), BOUNDS, seed=0, **DE)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert kept.value.filename == str(Path("j").absolute())
    stored = Path("j").read_bytes().count(b"\n") - 2
    assert members(minimize(function := Bowl(), BOUNDS, **DE)) == members(whole)
    assert (function.calls, kept.value.errno) == (60 - stored, errno.EFBIG)


def test_without_file_locks_a_journal_works_and_names_its_lock_file(monkeypatch):
    def refuse(*args):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    with pytest.raises(InputError, match=r"another call is writing.*delete .*\.j\.lock"):
        minimize(lambda x: minimize(Bowl(), BOUNDS, **DE).fun, BOUNDS, **DE)
    assert minimize(Bowl(), BOUNDS, **DE).nfev == 60


def test_a_drawn_seed_outlives_the_first_lines():
    whole = minimize(Bowl(), BOUNDS, **DE)
    Path("j").write_bytes(bytes(600) + Path("j").read_bytes()[600:])
    with pytest.warns(UserWarning, match="damaged"):
        assert members(minimize(Bowl(), BOUNDS, **DE)) == members(whole)


def test_args_that_another_cpu_rounded_differently_are_accepted():
    def scaled(x, scale):
        return scale * float(x @ x)

    first = minimize(scaled, BOUNDS, args=(1.0,), **DE)
    with pytest.warns(UserWarning, match="have changed"):
        assert minimize(scaled, BOUNDS, args=(1 + 1e-15,), **DE).fun == first.fun
    with pytest.raises(InputError, match="another objective"):
        minimize(scaled, BOUNDS, args=(1 + 1e-9,), **DE)


def test_a_link_to_a_journal_shares_its_lock():
    Path("link").symlink_to("j")
    with pytest.raises(InputError, match="another call is writing"):
        minimize(lambda x: minimize(sum, BOUNDS, journal="link").fun, BOUNDS, **DE)
