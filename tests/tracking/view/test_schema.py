"""The results folder's own MLflow database follows the schema of the installed MLflow."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

SMALL = "name=s", "algorithm=de", "problem=yao_f01", "problem.dim=2", "budget=3000", "runs=2"


@pytest.mark.parametrize("schema", ["newer", "older"])
def test_a_database_of_another_schema_is_kept_and_replaced(
    study, delab, mlflow_runs, empty_database, schema
):
    study(*SMALL)
    if schema == "newer":
        shutil.copy(empty_database, "results")
        with closing(sqlite3.connect("results/mlflow.db")) as db, db:
            db.execute("UPDATE alembic_version SET version_num = 'ffffffffffff'")
    else:
        import sqlalchemy
        from mlflow.store.tracking.dbmodels.initial_models import Base

        Base.metadata.create_all(sqlalchemy.create_engine("sqlite:///results/mlflow.db"))
        with closing(sqlite3.connect("results/mlflow.db")) as db, db:
            db.execute("INSERT INTO experiments VALUES (7, 'by hand', '', 'active')")
    old = Path("results/mlflow.db").read_bytes()
    stderr = delab("sync", "s").err
    assert {"newer": "built anew", "older": "is migrated"}[schema] in stderr
    assert Path("results/mlflow.db.old").read_bytes() == old
    found = mlflow_runs("s")
    assert len(found.runs) == 1
    assert bool(found.client.get_experiment_by_name("by hand")) == (schema == "older")
