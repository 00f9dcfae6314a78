"""Ray leaves nothing in its caller's process, and a kill leaves no temporary folder for good."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from de_core.worker.sandbox.isolation import Isolation
from experiments.execution.clusters import ray_start

pytestmark = pytest.mark.long

CALLER = """
import faulthandler, json, logging, os, re, resource, signal, sys
from experiments.execution.clusters import ray_cluster
from experiments.planning.options import cluster_options

def state():
    caught = re.search(r"SigCgt:\\s*(\\w+)", open("/proc/self/status").read())[1]
    return {
        **os.environ,
        "hook": repr(sys.excepthook),
        "log records": repr(logging.getLogRecordFactory()),
        "faulthandler": faulthandler.is_enabled(),
        "open files": resource.getrlimit(resource.RLIMIT_NOFILE),
        "signals": int(caught, 16) % 2**31,  # the higher ones belong to the C library
    }

signal.signal(signal.SIGTERM, print)
resource.setrlimit(resource.RLIMIT_NOFILE, (1000, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
before = state()
with ray_cluster.connect(cluster_options({"mode": "local", "workers": 1})) as ray:
    assert os.environ["RAY_AUTH_TOKEN"]
after = state()
changed = [name for name in before | after if before.get(name) != after.get(name)]
own = ray._private
try:
    has_token = ray._raylet.AuthenticationTokenLoader.instance().has_token()
except ray.exceptions.AuthenticationError:
    has_token = False
print(json.dumps({
    "changed": changed,
    "functions": [own.node.Node.start_api_server.__name__, own.utils.get_entrypoint_name.__name__],
    "constants": [own.ray_constants.ENABLE_RAY_CLUSTER, ray.logger.level],
    "has token": has_token,
}))
"""


def test_an_embedded_ray_leaves_the_process_as_it_was():
    environment = {name: text for name, text in os.environ.items() if not name.startswith("RAY_")}
    environment.update(RAY_USAGE_STATS_ENABLED="false", HOME=os.getcwd())
    printed = subprocess.check_output([sys.executable, "-c", CALLER], env=environment)
    assert json.loads(printed) == {
        "changed": [],
        "functions": ["start_api_server", "get_entrypoint_name"],
        "constants": [True, 20],
        "has token": False,
    }


def make_folder_of_ray():
    with ray_start._folder_with_reaper():
        pass


def make_folder_of_runs():
    with Isolation() as isolation:
        isolation.processes.new_folder()


# The helper processes that would remove the folder are killed too, as when a job is ended.
KILLED = """
import os, psutil
from de_core.worker.sandbox.isolation import Isolation
from experiments.execution.clusters import ray_start

isolation, of_ray = Isolation(), ray_start._folder_with_reaper()
{}
for process in [*psutil.Process().children(recursive=True), psutil.Process()]:
    process.kill()
"""


@pytest.mark.parametrize(
    ("killed", "later"),
    [
        ("of_ray.__enter__()", make_folder_of_ray),
        ("isolation.processes.new_folder()", make_folder_of_runs),
    ],
)
def test_a_later_command_removes_the_folder_of_a_killed_one(monkeypatch, killed, later):
    with tempfile.TemporaryDirectory(dir="/tmp") as parent:  # Ray needs a short path
        monkeypatch.setattr(tempfile, "tempdir", parent)
        monkeypatch.setenv("TMPDIR", parent)
        monkeypatch.setenv("RAY_TMPDIR", parent)
        subprocess.run([sys.executable, "-c", KILLED.format(killed)])
        assert len(list(Path(parent).glob("delab-*"))) == 1
        later()
        assert not list(Path(parent).glob("delab-*"))
