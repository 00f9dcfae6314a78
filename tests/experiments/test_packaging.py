import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path


def test_the_wheel_runs_from_a_folder_with_its_own_conf_experiments_and_tracking(
    repository, tmp_path
):
    """The environment borrows this one's libraries, but not its editable delab."""
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path],
        cwd=repository,
        check=True,
    )
    venv.create("env")
    [packages] = Path("env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    [wheel] = tmp_path.glob("*.whl")
    shutil.unpack_archive(wheel, packages, "zip")
    assert not (packages / "conf").exists()

    for decoy in ("conf/config.yaml", "experiments/__init__.py", "tracking.py"):
        Path("work", decoy).parent.mkdir(parents=True, exist_ok=True)
        Path("work", decoy).write_text("raise SystemExit('the wrong one')")
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    command = [
        tmp_path / "env/bin/python",
        "-P",
        "-m",
        "experiments",
        "run",
        "runs=2",
        "budget=500",
    ]
    for study in (["study=quickstart"], ["study=sacdehas", "problem=cec2011_t01"]):
        done = subprocess.run(
            command + study, cwd="work", env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "warning" not in done.stderr
    assert Path("work/results/quickstart/report.html").exists()
    assert Path("work/results/mlflow.db").exists()
