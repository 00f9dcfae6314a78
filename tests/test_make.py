"""How `make` builds its environment."""

import os
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

PIP_CONFIG = """\
:env:.index-url='https://me:secret@mirror.example/simple'
:env:.disable-pip-version-check='1'
download.no-binary=':all:'
global.cert='/global.pem'
global.find-links='\\n/a\\n/b'
global.index-url='https://other.example/simple'
install.cert='/install.pem'
"""


@pytest.fixture
def script(repository):
    return runpy.run_path(repository / "scripts/install.py")


@pytest.fixture
def make(repository, tmp_path):
    """With an environment of its own, and nowhere to install from."""

    def run(*args):
        command = "make", "-C", repository, f"VENV={tmp_path}/env", f"PYTHON={sys.executable}"
        offline = os.environ | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}
        return subprocess.run([*command, *args], env=offline, capture_output=True, text=True)

    return run


def test_uv_gets_pips_settings_or_else_is_not_used(script):
    settings = script["settings_in"](PIP_CONFIG)
    assert script["for_uv"](settings) == {
        "UV_INDEX_STRATEGY": "unsafe-best-match",
        "UV_INDEX_URL": "https://me:secret@mirror.example/simple",
        "UV_FIND_LINKS": "/a,/b",
        "SSL_CERT_FILE": "/install.pem",
    }
    for key in ("no-index", "require-hashes", "only-binary", "client-cert"):
        assert script["for_uv"](settings | {key: "1"}) is None


def test_uv_takes_constraints_unless_they_may_name_an_index(script):
    Path("pins").write_text("# a remark - no option\nhydra-core==1.3.2\n")
    Path("more").write_text("six==1.0\n  --index-url file:///mine\n")
    assert script["for_uv"]({"constraint": "pins"})["UV_CONSTRAINT"] == "pins"
    for files in ("pins more", "https://mirror.example/pins"):
        assert script["for_uv"]({"constraint": files}) is None


@pytest.mark.parametrize(
    ("line", "variables"),
    [("quiet = 1", {}), ("", {"PIP_QUIET": "2"}), ("", {"PIP_INDEX_URL": ""})],
)
def test_a_private_index_is_never_overlooked(script, monkeypatch, line, variables):
    Path("pip.conf").write_text(f"[install]\nindex-url = file:///mine\n[global]\n{line}\n")
    monkeypatch.delenv("PIP_INDEX_URL", raising=False)
    for name, value in (variables | {"PIP_CONFIG_FILE": "pip.conf"}).items():
        monkeypatch.setenv(name, value)
    assert script["pips_settings"]()["index-url"] == "file:///mine"


def test_what_was_cut_short_is_made_again(make):
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", "env"], check=True)
    assert "--force-reinstall" not in make("--dry-run", "demo").stdout
    assert make("demo").returncode
    assert Path("env/bin/pip").exists() and not Path("env/.base").exists()
    for target in ("demo", "test"):
        assert "--force-reinstall" in make("--dry-run", target).stdout


def test_an_environment_of_another_python_is_named_and_left(make):
    Path("env").mkdir()
    Path("env/pyvenv.cfg").write_text("version = 3.10.13\n")
    refusal = make("demo")
    assert refusal.returncode and "env has Python 3.10. Remove that folder" in refusal.stderr
    assert os.listdir("env") == ["pyvenv.cfg"]


def test_an_old_python_is_named(repository, monkeypatch):
    main = runpy.run_path(repository / "scripts/make_venv.py")["main"]
    with monkeypatch.context() as old, pytest.raises(SystemExit, match=r"3\.11 or later.* 3\.10"):
        old.setattr(sys, "version_info", (3, 10, 13))
        main(Path("env"))
    assert not Path("env").exists()


def test_the_two_commands_of_the_readme(make):
    """Other tests install the package and run the study, which takes a minute."""
    assert make("--dry-run", "demo").stdout.count("/bin/delab run study=quickstart\n") == 1
    assert "/bin/pytest " in make("--dry-run", "test").stdout
