"""Real jobs on a SLURM of two nodes, in a network with no way out."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress
from itertools import pairwise
from pathlib import Path

import psutil
import pytest

pytestmark = pytest.mark.clusters

OBJECTIVE = """
import os, signal, time
from pathlib import Path

def cost(X):
    node, began = os.environ.get("SLURMD_NODENAME"), time.time()
    if node:
        assert signal.SIGTERM not in signal.pthread_sigmask(signal.SIG_BLOCK, [])
        time.sleep(0.3)
        with open(f"{HERE}/calls", "a") as calls:
            print(node, began, time.time(), file=calls)
        while Path(HERE, "hold").exists() and Path(HERE, "calls").read_text().count(node) > 4:
            time.sleep(0.1)
    return (X**2).sum(axis=1)
"""
RUNS = 10
STUDY = "name=s algorithm=de algorithm.pop_size=10 problem=model.py:cost problem.bounds=[[0,1]]"
STUDY += f" problem.vectorized=true budget=20 runs={RUNS} tracking=none report=false"
DELAB = f"{Path(sys.executable).with_name('delab')} run {STUDY}"
ON_ALL_NODES = f"{DELAB} cluster=slurm"
SCRATCH = "/run/scratch"  # only the test cluster has it
TITLED_BLOCK = re.compile(r'^```\w+ title="(.+?)"\n(.*?)^```$', re.MULTILINE | re.DOTALL)


class SlurmShell:
    """A shell beside the test cluster."""

    def __init__(self, process):
        self._process = process

    def __call__(self, command):
        print(f"{command} </dev/null; echo @$?", file=self._process.stdin, flush=True)
        lines = []
        while not (line := self._process.stdout.readline()).startswith("@"):
            assert line, f"the test cluster has ended: {lines}"
            lines.append(line)
        assert line == "@0\n", lines
        return "".join(lines).strip()

    def submit(self, script, layout="--nodes=2"):
        Path("job").write_text(f"#!/bin/bash\n{script}\n")
        return self.submit_file("job", f"--requeue {layout}")

    def submit_file(self, command, layout):
        """Submit a script with its arguments. The layout wins over its #SBATCH lines."""
        files = f"--chdir={Path.cwd()} -o out -e err --open-mode=append"
        sbatch = f"RAY_TMPDIR={SCRATCH} sbatch --parsable"
        return self(f"{sbatch} {files} {layout} {Path.cwd()}/{command}")

    def is_idle(self):
        return not self("squeue --noheader")

    def leftovers(self):
        """Return the processes that are neither SLURM's own nor a script's."""
        found = []
        for process in psutil.Process(self._process.pid).children(recursive=True):
            with suppress(psutil.Error):
                is_ours = not re.fullmatch(r"slurm.*|munged|bash|sleep", process.name())
                if is_ours and process.status() != psutil.STATUS_ZOMBIE:
                    found.append(process)
        return found


@contextmanager
def sealed_cluster(repository):
    tool = repository.parent / "shared/tools/slurm"
    if not tool.exists():
        pytest.skip(f"needs the test cluster {tool}")
    if os.geteuid() != 0:
        pytest.skip("needs root")
    for program in ("slurmctld", "slurmd", "sbatch", "munged", "ip"):
        if not shutil.which(program):
            pytest.skip(f"needs SLURM and iproute2, and there is no {program}")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([tool, "bash"], text=True, **pipes) as process:
        slurm = SlurmShell(process)
        slurm(f"mkdir {SCRATCH}")
        yield slurm


@pytest.fixture(scope="module")
def cluster(repository):
    """A cluster whose nodes have one CPU each."""
    with sealed_cluster(repository) as slurm:
        yield slurm


def use_and_clean_up(cluster):
    Path("model.py").write_text(f"HERE = {str(Path.cwd())!r}\n{OBJECTIVE}")
    yield cluster
    cluster("scancel --me")
    until(cluster.is_idle)
    cluster(f"rm -rf {SCRATCH}/*")


@pytest.fixture
def slurm(cluster):
    yield from use_and_clean_up(cluster)


@pytest.fixture
def equals_serial(study, exported):
    def check(words=STUDY):
        study(*words.split(), "--results", "serial")
        return exported("s") == exported("s", "--results", "serial")

    return check


def text(name):
    return Path(name).read_text() if Path(name).exists() else ""


def until(condition, seconds=150):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, text("err")
        time.sleep(0.3)


def stored_runs():
    with (
        suppress(sqlite3.Error),
        closing(sqlite3.connect("file:results/results.db?mode=ro", uri=True)) as db,
    ):
        return db.execute("SELECT count(*) FROM runs").fetchone()[0]
    return 0


def calls():
    return [line.split() for line in text("calls").splitlines()]


def submit_held_job(slurm, script, *layout):
    """Return a job with some stored runs, whose objective hangs until `hold` is removed."""
    Path("hold").touch()
    job = slurm.submit(script, *layout)
    until_a_run_is_stored(slurm)
    return job


def submit_held_job_of_manual(slurm, page, command):
    """Return a held job that runs a page's script, with the files and the `.venv` that it needs."""
    for name, content in TITLED_BLOCK.findall(page.read_text()):
        if not Path(name).exists():  # the page may edit the file later
            Path(name).write_text(content)
    Path(".venv").symlink_to(sys.prefix)
    Path("hold").touch()
    job = slurm.submit_file(command, "--nodes=2 --cpus-per-task=1")
    until_a_run_is_stored(slurm)
    return job


def until_a_run_is_stored(slurm):
    until(lambda: stored_runs() >= 1 or slurm.is_idle())
    assert stored_runs(), text("err")


def test_both_nodes_make_runs_with_a_secret_token_and_the_serial_results(slurm, equals_serial):
    submit_held_job(
        slurm, f"RAY_AUTH_MODE=disabled RAY_AUTH_TOKEN=stale {ON_ALL_NODES}; echo status $?"
    )
    until(lambda: {node for node, *_ in calls()} == {"n1", "n2"})
    commands, raylets = [], []
    for process in slurm.leftovers():
        with suppress(psutil.NoSuchProcess):
            commands.append(" ".join(process.cmdline()))
            if process.name() == "raylet":
                raylets.append((commands[-1], process.environ()))
    [token] = {environment["RAY_AUTH_TOKEN"] for _, environment in raylets}
    assert len(token) == 64
    assert {environment["RAY_AUTH_MODE"] for _, environment in raylets} == {"token"}
    assert not any(token in command or "dashboard.py" in command for command in commands)
    assert not slurm(f"(grep -rls {token} {SCRATCH} {Path.cwd()} || true)")
    assert [n for command, _ in raylets for n in re.findall(r"\bCPU,(\d+)", command)] == ["1", "1"]
    Path("hold").unlink()
    until(slurm.is_idle)
    assert "status 0" in text("out"), text("err")
    assert not slurm.leftovers()
    assert equals_serial()


def test_a_requeued_job_resumes_and_workers_caps_the_runs_at_once(slurm, equals_serial, repository):
    """The job is the tutorial's, cut down to one cell with an objective that can be held."""
    one_cell = f"{STUDY} algorithm.F=0.5 algorithm.CR=0.9 problem.dim=1"
    tutorial = repository / "docs/tutorials/cluster-sweep.md"
    job = submit_held_job_of_manual(slurm, tutorial, f"sweep.sh {one_cell} cluster.workers=1")
    slurm(f"scontrol requeue {job}")
    until(lambda: slurm("squeue --noheader --format=%T") == "PENDING")
    before = stored_runs()
    assert 0 < before < RUNS
    Path("hold").unlink()
    slurm(f"scontrol update JobId={job} StartTime=now")  # or it waits two minutes
    until(slurm.is_idle)
    assert f"{before} already stored, {RUNS - before} to run" in text("err")
    assert equals_serial(f"study=sweep.yaml {one_cell}")
    spans = sorted((float(began), float(ended)) for _, began, ended in calls())
    assert all(ended <= began for (_, ended), (began, _) in pairwise(spans))


def assert_stop_leaves_nothing(slurm, stop):
    assert slurm.leftovers()
    assert slurm(f"ls {SCRATCH}")
    slurm(stop)
    until(lambda: not slurm.leftovers(), seconds=30)
    assert not slurm(f"ls {SCRATCH}")
    assert "Traceback" not in text("err")


@pytest.mark.parametrize("override", ["", "cluster=local"], ids=["slurm", "local"])
def test_scancel_stops_the_command_in_order(slurm, override, repository):
    guide = repository / "docs/guides/slurm.md"
    job = submit_held_job_of_manual(slurm, guide, f"job.sh {STUDY} {override}")
    assert_stop_leaves_nothing(slurm, f"scancel {job}")
    assert "the same command resumes" in text("err")


def test_kill_9_of_the_driver_ends_ray_on_all_nodes(slurm):
    # The job outlives the driver, so that it is not SLURM which cleans up.
    submit_held_job(slurm, f"{ON_ALL_NODES} & echo $! >driver; sleep 600")
    assert_stop_leaves_nothing(slurm, f"kill -9 {text('driver').strip()}")


def test_a_node_that_does_not_come_up_is_named(slurm):
    Path("prolog").write_text('#!/bin/sh\n[ "$SLURMD_NODENAME" != n2 ]\n')
    Path("prolog").chmod(0o755)
    slurm.submit(f"SLURM_TASK_PROLOG=$PWD/prolog {ON_ALL_NODES}; echo status $?")
    until(slurm.is_idle)
    assert "status 2" in text("out"), text("err")
    assert re.search(r"error: Ray did not come up on all nodes.*\bn2\b", text("err"), re.DOTALL)
    assert not slurm.leftovers()


LARGER_NODES = """
scontrol shutdown
while pgrep -x 'slurmctld|slurmd' -r R,S,D >/dev/null; do sleep 0.1; done
sed -i 's/CPUs=1/CPUs=4 RealMemory=4000 Gres=gpu:model:2/' $SLURM_CONF
cat >>$SLURM_CONF <<END
GresTypes=gpu
SelectTypeParameters=CR_CPU_Memory
DefMemPerCPU=100
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
SchedulerParameters=bf_interval=1,sched_interval=1,batch_sched_delay=0
PartitionName=low Nodes=n1,n2 PriorityTier=0 GraceTime=15
END
for node in n1 n2; do
  for gpu in 0 1; do mknod /run/slurm/$node-gpu$gpu c 1 3; done
  echo "NodeName=$node Name=gpu Type=model File=/run/slurm/$node-gpu[0-1]" >>/run/slurm/gres.conf
done
slurmctld -D -c >/run/slurm/ctl.log 2>&1 &
for node in n1 n2; do slurmd -D -N $node >/run/slurm/$node.log 2>&1 & done
"""
SHOW_STEPS = """
import subprocess
from experiments.execution.clusters import slurm_job, slurm_steps

for command in slurm_steps._srun_commands(slurm_job.node_counts()):
    options = [word for word in command if word.startswith("--")]
    show = "echo $SLURMD_NODENAME:$SLURM_CPUS_ON_NODE:$CUDA_VISIBLE_DEVICES"
    subprocess.run(["srun", *options, "sh", "-c", show], env=slurm_steps._step_environment())
"""


@pytest.fixture(scope="module")
def larger_cluster(repository, tmp_path_factory):
    """A cluster with four CPUs and two mock GPUs a node, where jobs in `low` can be preempted."""
    script = tmp_path_factory.mktemp("slurm") / "larger"
    script.write_text(LARGER_NODES)
    with sealed_cluster(repository) as slurm:
        slurm(f". {script}")
        until(lambda: slurm("(sinfo -h -p p -t idle -o %D 2>/dev/null || true)") == "2")
        yield slurm


@pytest.fixture
def larger(larger_cluster):
    yield from use_and_clean_up(larger_cluster)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("-N2 --ntasks-per-node=2 --gpus-per-task=1", ["n1:2:0,1", "n2:2:0,1"]),
        ("-N2 --gpus=model:3 --cpus-per-gpu=2", ["n1:4:0,1", "n2:2:0"]),
        ("-N2 --gres=gpu:2", ["n1:1:0,1", "n2:1:0,1"]),
        ("-w n1 -c2 --mem=900 : -w n2 -n2 --gpus-per-task=1 --mem=50", ["n1:2:", "n2:2:0,1"]),
    ],
)
def test_the_steps_get_all_cpus_and_gpus_of_the_job(larger, layout, expected):
    Path("show.py").write_text(SHOW_STEPS)
    larger.submit(f"{sys.executable} show.py", layout)
    until(larger.is_idle)
    assert sorted(text("out").split()) == expected, text("err")


def test_a_job_of_several_steps_that_is_preempted_with_grace_time_is_requeued(larger):
    job = submit_held_job(
        larger, f"exec {ON_ALL_NODES} cluster.gpus_per_run=1", "-p low -N2 --gpus=3"
    )
    assert "only 2 of 3 GPUs can be used" in text("err")  # as each node has one CPU
    until(lambda: {node for node, *_ in calls()} == {"n1", "n2"})
    larger("sbatch -N2 --exclusive -o /dev/null --wrap true")
    until(lambda: re.search("Restarts=1|JobState=FAILED", larger(f"scontrol show job {job}")))
    assert "Restarts=1" in larger(f"scontrol show job {job}")
    until(lambda: "the same command resumes" in text("err"))
    assert "failed" not in text("err")


SOLVER_IN_STEPS = """
algorithm: {name: de, pop_size: 4}
problem:
  command: [srun, --overlap, -n1, sh, -c, "touch HERE/began; sleep 600", "{a}"]
  variables: {a: {low: 0, high: 1}}
  on_error: skip
runs: 1
budget: 8
"""


def test_a_solvers_step_that_preemption_ends_is_no_failed_evaluation(larger):
    Path("s.yaml").write_text(SOLVER_IN_STEPS.replace("HERE", str(Path.cwd())))
    delab = Path(sys.executable).with_name("delab")
    job = larger.submit(f"exec {delab} run study=s.yaml cluster=serial tracking=none", "-p low")
    until(Path("began").exists)
    larger("sbatch -N2 --exclusive -o /dev/null --wrap true")
    until(lambda: re.search("Restarts=1|JobState=FAILED", larger(f"scontrol show job {job}")))
    assert "Restarts=1" in larger(f"scontrol show job {job}")
    assert "This job is preempted" in text("err")
    assert "exit status" not in larger(f"(cd {Path.cwd()}; {delab} logs s --failed 2>&1 || true)")
