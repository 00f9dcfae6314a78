"""MLflow's schemas: the results folder's own database follows the installed one, a team's never."""

import shutil
import sqlite3
from contextlib import closing, suppress
from importlib import metadata
from itertools import count
from pathlib import Path

from filelock import Timeout

from de_core import versions
from de_core.errors import InputError
from de_core.jit import cache
from de_core.locks import file_lock, stale_lock_advice
from de_core.scratch import replacing
from tracking.uris import sqlite_file

_CREATION_SECONDS = 60


def database(folder: Path, notes: list[str] | None = None) -> Path:
    """`notes` is told if a file of another schema has been set aside.

    It is made under another name first: MLflow cannot open a file whose creation was cut short.
    """
    path, draft, known = folder / "mlflow.db", folder / ".mlflow.db.new", folder / ".mlflow.schema"
    with suppress(OSError):  # asking MLflow for its schema takes seconds
        if known.read_text() == _description(path):
            return path
    lock = file_lock(folder / ".mlflow.lock")
    advice = stale_lock_advice(lock)
    try:
        acquired = lock.acquire(timeout=_CREATION_SECONDS if advice else -1)
    except Timeout:
        raise InputError(f"another command is creating it.{advice}") from None
    with acquired:
        revision = _revision(path)
        if revision is None or revision != _latest_revision():
            for leftover in folder.glob(f"{draft.name}*"):
                leftover.unlink()
            is_migrated = revision is not None and _migrate(path, draft)
            if not is_migrated:
                _create(draft)
            if revision is not None and (kept := _keep(path)) and notes is not None:
                fate = "migrated" if is_migrated else "built anew from the store"
                notes.append(
                    f"{path} was of another MLflow, and is {fate}. The old file is {kept}."
                )
            draft.replace(path)
        known.write_text(_description(path))
    return path


def uri_of(path: Path) -> str:
    import sqlalchemy

    return sqlalchemy.URL.create("sqlite", database=str(path)).render_as_string()


def _latest_revision() -> str:
    try:
        from mlflow.store.db.utils import _get_latest_schema_revision
    except ImportError:
        raise InputError(
            f"this MLflow does not tell its schema ({versions.mismatch('mlflow')}). Install one "
            "of those, or give an MLflow server as tracking.uri."
        ) from None
    return _get_latest_schema_revision()


def check_shared(uri: str) -> None:
    """MLflow's client would migrate a team's database unasked, and shut out their older MLflow."""
    import sqlalchemy

    if (file := sqlite_file(uri)) and not file.exists():
        return
    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as db:
        tables, revisions = set(sqlalchemy.inspect(db).get_table_names()), []
        if "alembic_version" in tables:
            revisions = list(db.scalars(sqlalchemy.text("SELECT version_num FROM alembic_version")))
    is_used = bool(revisions) or bool(tables & {"experiments", "runs"})
    if is_used and revisions != [_latest_revision()]:
        raise InputError(
            f"its schema is not that of MLflow {metadata.version('mlflow')}, so it is left as it "
            "is. Use the team's server, or back it up and run `mlflow db upgrade` on it."
        )


def _description(path: Path) -> str:
    return f"MLflow {metadata.version('mlflow')}, schema {_revision(path)}"


def _revision(path: Path) -> str | None:
    """None if there is no database. Opening a missing one with SQLite leaves an empty file."""
    if not path.exists() or not path.stat().st_size:
        return None
    with closing(sqlite3.connect(path, timeout=10)) as db:
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchall():
            return ""
        return " ".join(row[0] for row in db.execute("SELECT version_num FROM alembic_version"))


def _create(draft: Path) -> None:
    """MLflow takes seconds to make an empty database, so the cache keeps one to copy."""
    blank = cache.folder() / f"mlflow-{metadata.version('mlflow')}.db"
    with suppress(OSError, sqlite3.Error):
        if _copy_blank(blank, draft):
            return
    draft.unlink(missing_ok=True)
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(uri_of(draft), str(draft.parent / ".artifacts")).engine.dispose()
    with suppress(OSError), replacing(blank) as copy:
        shutil.copyfile(draft, copy)


def _copy_blank(blank: Path, draft: Path) -> bool:
    """Whether it was sound. Its one experiment, MLflow's default, moves to this folder."""
    shutil.copyfile(blank, draft)
    place = str(draft.parent.absolute() / ".artifacts" / "0")
    with closing(sqlite3.connect(draft)) as db, db:
        moved = db.execute("UPDATE experiments SET artifact_location = ?", (place,)).rowcount
        return moved == 1 and db.execute("PRAGMA quick_check").fetchall() == [("ok",)]


def _migrate(path: Path, draft: Path) -> bool:
    """MLflow can do that for an older schema, but not for a newer one."""
    import sqlalchemy

    shutil.copyfile(path, draft)
    engine = sqlalchemy.create_engine(uri_of(draft), poolclass=sqlalchemy.NullPool)
    try:
        from mlflow.store.db.utils import _upgrade_db

        _upgrade_db(engine)
    except Exception:  # each migration fails in its own way
        draft.unlink()
        return False
    return True


def _keep(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.old{n or ''}") for n in count())
    return Path(shutil.copy2(path, next(name for name in names if not name.exists())))
