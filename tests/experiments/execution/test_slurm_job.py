"""What is read from scontrol, and when a command waits to be requeued."""

import os

import pytest

from de_core.errors import InputError
from experiments.execution.clusters import slurm_job, slurm_steps

RECORD = """JobId=7 JobName=job
   JobState=RUNNING Reason=None
   Requeue=1 Restarts=0 BatchFlag=1
   PreemptEligibleTime=2026-01-01T08:00:00 PreemptTime=2026-01-01T09:00:00
   SuspendTime=None SecsPreSuspend=0
     Nodes=n1 CPU_IDs=0-1 Mem=0 GRES=gpu:a100:2(IDX:0-1),gpu:v100:1(IDX:2),nic:1(IDX:0)
     Nodes=n2 CPU_IDs=0 Mem=0 GRES=gpu:1(IDX:0)
"""


@pytest.fixture
def shown(monkeypatch):
    """What scontrol shows of job 7. Each sleep takes the first away, and leaves the next."""
    texts = []

    def scontrol(*words):
        return words[-1] if "hostnames" in words else "".join(texts[:1])

    for name in [name for name in os.environ if name.startswith("SLURM_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setattr(slurm_job, "_scontrol", scontrol)
    monkeypatch.setattr(slurm_job.time, "sleep", lambda _: texts.pop(0))
    return texts


def fail():
    with pytest.raises(InputError, match="no nodes"), slurm_job.await_requeue_on_error():
        raise InputError("no nodes")


def test_a_preempted_job_waits_until_it_no_longer_runs(shown):
    pending = RECORD.replace("RUNNING", "PENDING")
    shown += [RECORD.replace("RUNNING", "SIGNALING"), RECORD, pending]
    fail()
    assert shown == [pending]


@pytest.mark.parametrize(
    "change",
    [
        ("PreemptTime=2026-01-01T09:00:00", "PreemptTime=None"),
        ("PreemptTime=2026-01-01T09:00:00", ""),  # on a cluster without preemption
        ("SuspendTime=None", "SuspendTime=2026-01-01T09:00:00"),
        ("Requeue=1", "Requeue=0"),
        ("BatchFlag=1", "BatchFlag=0"),
        ("JobId=7", "JobId=71 ArrayJobId=7"),
    ],
)
def test_no_other_job_waits(shown, change):
    shown.append(RECORD.replace(*change))
    fail()
    assert shown


def test_a_slow_failure_stops_a_preempted_job_only(shown):
    shown.append(RECORD.replace("PreemptTime=2026-01-01T09:00:00", "PreemptTime=None"))
    slurm_job.stop_if_preempted([2.0])
    shown[0] = RECORD.replace("Requeue=1", "Requeue=0")
    slurm_job.stop_if_preempted([0.001])
    with pytest.raises(InputError, match="not stored"):
        slurm_job.stop_if_preempted([0.001, 0.025])


def test_gpus_of_all_types_are_counted(shown):
    assert slurm_job.gpus_by_node(RECORD) == {"n1": 3, "n2": 1}


def test_gpus_that_scontrol_does_not_show_are_warned_of(shown, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_GPUS", "3")
    assert len(slurm_steps._srun_commands([2])) == 1
    assert "may stay unused" in capsys.readouterr().err
