"""A tracking URI that MLflow cannot use is refused before any run."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from de_core import InputError
from tracking import uris

SMALL = "name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=3000", "runs=2"


@pytest.mark.parametrize(
    ("uri", "message"),
    [
        ("localhost:5000", "must be a URI"),
        ("htp://me:secret@host", "must be a URI"),
        ("http://", "not a server's address"),
        ("http://me:secret@host:port", "not a server's address"),
        ("sqlite://x.db", "names no file"),
        ("sqlite:///:memory:", "names no file"),
        ("sqlite:///a_file/x.db", "cannot write in"),
        ("./a_file", "is a file"),
        ("sqlite:///a_file", "no MLflow database"),
        ("sqlite:///other.db", "no MLflow database"),
        ("sqlite:///results/results.db", "no MLflow database"),
        ("file://host/runs", "another machine"),
        ("FILE://host/runs", "another machine"),
        ("mysql+pymysql://me:secret@host/db", "pip install pymysql"),
        ("postgresql+nothing://me:secret@host/db", "not a database's URI"),
    ],
)
def test_a_uri_that_cannot_work_is_refused(uri, message):
    Path("a_file").write_text("some text " * 50)
    with closing(sqlite3.connect("other.db")) as db:
        db.execute("CREATE TABLE mine (x)")
    with pytest.raises(InputError, match=message) as refusal:
        uris.validate_uri(uri)
    assert "secret" not in str(refusal.value)


def test_without_tracking_the_uri_is_ignored(study, delab, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "nonsense")
    study(*SMALL)
    assert "must be a URI" in delab("run", *SMALL, status=2).err


def test_a_servers_scheme_is_put_in_lower_case():
    """Its login is moved out of the URI only if that starts with "http"."""
    assert uris.validate_uri("HTTP://User:Pw@127.0.0.1:1") == "http://User:Pw@127.0.0.1:1"
