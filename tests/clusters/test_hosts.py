"""Studies on three hosts without a shared disk, which lose a host or their head."""

import os
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import pytest

HOSTS = Path(__file__).parents[3] / "shared" / "tools" / "hosts"
pytestmark = [
    pytest.mark.clusters,
    pytest.mark.skipif(not HOSTS.exists(), reason="needs the test hosts of ../shared/tools"),
    pytest.mark.skipif(os.geteuid() != 0 or not shutil.which("ip"), reason="needs root and ip"),
]

MODEL = """
    import time
    def f(x, pause):
        time.sleep(pause)
        return float(x @ x)
"""
STUDY = (
    "name=s algorithm=de algorithm.pop_size=8 problem=m.py:f problem.bounds=[-1,1] problem.dim=2"
)
STUDY += " tracking=none report=false"
HELPERS = """
    set -f
    count() { "$PYTHON" -c "import sqlite3; print(*sqlite3.connect('file:results/results.db?mode=ro', uri=True).execute('SELECT count(*) FROM evaluations').fetchone())" 2>/dev/null || echo 0; }
    until_stored() { for _ in $(seq 400); do [ "$(count)" -ge "$1" ] && return; sleep 0.5; done; exit 99; }
    until_said() { for _ in $(seq 400); do grep -q "$1" err && return; sleep 0.5; done; exit 98; }
"""  # noqa: E501


@pytest.fixture
def on_hosts():
    """A function that runs a study and a script on the head, for the status and the messages."""

    def on_hosts(words, meanwhile):
        Path("m.py").write_text(textwrap.dedent(MODEL))
        command = f"timeout 240 delab run {STUDY} {words} cluster=remote >out 2>err"
        script = f"{textwrap.dedent(HELPERS)}\n{command} & study=$!\n{meanwhile}\nwait $study"
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        environment = os.environ | {"PATH": path, "PYTHON": sys.executable}
        done = subprocess.run([HOSTS, sys.executable, "bash", "-c", script], env=environment)
        assert "Traceback" not in Path("err").read_text()
        return done.returncode, Path("err").read_text()

    return on_hosts


def values(exported, *place):
    return [row["value"] for row in exported("s", *place)]


@pytest.mark.parametrize(
    "words",
    ["runs=4 budget=60", "runs=1 budget=240 problem.parallel=true"],
    ids=["runs", "parallel"],
)
def test_a_host_that_drops_off_the_network_loses_its_work_to_the_others(
    on_hosts, study, exported, words
):
    comes_back = "until_stored 40; ip link set v3 down; until_said 'is lost'; ip link set v3 up"
    status, messages = on_hosts(f"{words} problem.args.pause=0.25", comes_back)
    assert (status, messages.count("the node 10.77.0.3 is lost")) == (0, 1), messages
    assert "no CPU left" not in messages
    assert Path("out").read_text().startswith("D = 2; ")  # the summary, and nothing of Ray's
    study(*STUDY.split(), *words.split(), "problem.args.pause=0", "--results", "serial")
    assert values(exported) == values(exported, "--results", "serial")


def test_a_head_that_dies_ends_the_command_and_loses_nothing(on_hosts, study):
    head = "$(ps -eo pid,comm | awk '$2 == \"gcs_server\" {print $1}')"  # this namespace has one
    words = "runs=2 budget=400 problem.args.pause=0.25"
    status, messages = on_hosts(words, f"until_stored 20; kill -9 {head}")
    assert (status, "no longer answers" in messages) == (2, True), messages
    with closing(sqlite3.connect("results/results.db")) as db:
        assert db.execute("SELECT count(*) FROM evaluations").fetchone()[0] >= 20
        assert db.execute("SELECT count(*) FROM failures").fetchone()[0] == 0
