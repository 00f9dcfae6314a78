"""Create, migrate and check the schemas of MLflow databases.

The results folder's own database is kept at the schema of the installed MLflow. A team's database
is only checked, and never migrated.
"""

import shutil
import sqlite3
from contextlib import closing, suppress
from importlib import metadata
from pathlib import Path

from filelock import Timeout

from de_core import versions
from de_core.errors import InputError
from de_core.jit import cache
from de_core.locks import file_lock, stale_lock_advice
from de_core.scratch import replacing
from tracking.uris import sqlite_file

_STALE_LOCK_SECONDS = 60  # how long to wait for a lock that a killed command may have left behind


def ensure_database(folder: Path, notices: list[str] | None = None) -> Path:
    """Create or migrate the results folder's MLflow database as needed, and return its path.

    A file of another schema is backed up, and a message about it is appended to `notices`.
    """
    path = folder / "mlflow.db"
    stamp_file = (
        folder / ".mlflow.schema"
    )  # saves asking MLflow for its schema, which takes seconds
    with suppress(OSError):
        if stamp_file.read_text() == _schema_stamp(path):
            return path
    lock = file_lock(folder / ".mlflow.lock")
    advice = stale_lock_advice(lock)
    try:
        acquired = lock.acquire(timeout=_STALE_LOCK_SECONDS if advice else -1)
    except Timeout:
        raise InputError(f"another command is creating it.{advice}") from None
    with acquired:
        revision = _read_revision(path)
        if revision is None or revision != _installed_revision():
            _replace_database(path, exists=revision is not None, notices=notices)
        stamp_file.write_text(_schema_stamp(path))
    return path


def sqlite_uri(path: Path) -> str:
    """Return the SQLAlchemy URI of a SQLite file."""
    import sqlalchemy

    return sqlalchemy.URL.create("sqlite", database=str(path)).render_as_string()


def check_shared_schema(uri: str) -> None:
    """Raise InputError if a team's database has another schema than the installed MLflow.

    MLflow's client would migrate the database unasked, and lock out the team's older MLflow.
    """
    import sqlalchemy

    file = sqlite_file(uri)
    if file and not file.exists():
        return
    revisions = []
    with sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect() as db:
        tables = set(sqlalchemy.inspect(db).get_table_names())
        if "alembic_version" in tables:
            revisions = list(db.scalars(sqlalchemy.text("SELECT version_num FROM alembic_version")))
    is_in_use = bool(revisions) or bool(tables & {"experiments", "runs"})
    if is_in_use and revisions != [_installed_revision()]:
        raise InputError(
            f"its schema is not that of MLflow {metadata.version('mlflow')}, so it is left as it "
            "is. Use the team's server, or back it up and run `mlflow db upgrade` on it."
        )


def _installed_revision() -> str:
    """Return the schema revision that the installed MLflow uses."""
    try:
        from mlflow.store.db.utils import _get_latest_schema_revision
    except ImportError:
        raise InputError(
            f"this MLflow does not tell its schema ({versions.mismatch('mlflow')}). Install one "
            "of those, or give an MLflow server as tracking.uri."
        ) from None
    return _get_latest_schema_revision()


def _read_revision(path: Path) -> str | None:
    """Return a database's schema revision, "" if it records none, or None if there is no database.

    An empty file is no database: SQLite leaves one behind when it opens a missing file.
    """
    if not path.exists() or not path.stat().st_size:
        return None
    with closing(sqlite3.connect(path, timeout=10)) as db:
        if not db.execute("SELECT 1 FROM sqlite_master WHERE name = 'alembic_version'").fetchall():
            return ""
        return " ".join(row[0] for row in db.execute("SELECT version_num FROM alembic_version"))


def _schema_stamp(path: Path) -> str:
    """Return text that changes with the installed MLflow and with the database's schema."""
    return f"MLflow {metadata.version('mlflow')}, schema {_read_revision(path)}"


def _replace_database(path: Path, exists: bool, notices: list[str] | None) -> None:
    """Put a database of the installed schema at `path`: a migrated copy, or else an empty one.

    It is built under another name, because MLflow cannot open a file whose creation was cut short.
    """
    draft = path.with_name(".mlflow.db.new")
    for leftover in path.parent.glob(f"{draft.name}*"):
        leftover.unlink()
    is_migrated = exists and _try_migrating(path, draft)
    if not is_migrated:
        _create_empty(draft)
    if exists:
        backup = _back_up(path)
        if notices is not None:
            action = "migrated" if is_migrated else "built anew from the store"
            notices.append(
                f"{path} was of another MLflow, and is {action}. The old file is {backup}."
            )
    draft.replace(path)


def _create_empty(draft: Path) -> None:
    """Create an empty MLflow database. That takes MLflow seconds, so the cache keeps a template."""
    template = cache.folder() / f"mlflow-{metadata.version('mlflow')}.db"
    with suppress(OSError, sqlite3.Error):
        if _copy_template(template, draft):
            return
    draft.unlink(missing_ok=True)
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    SqlAlchemyStore(sqlite_uri(draft), str(draft.parent / ".artifacts")).engine.dispose()
    with suppress(OSError), replacing(template) as new_template:
        shutil.copyfile(draft, new_template)


def _copy_template(template: Path, draft: Path) -> bool:
    """Copy the cached empty database, and return whether the copy is sound.

    Its only experiment, MLflow's default one, gets an artifact location in the draft's folder.
    """
    shutil.copyfile(template, draft)
    location = str(draft.parent.absolute() / ".artifacts" / "0")
    with closing(sqlite3.connect(draft)) as db, db:
        update = db.execute("UPDATE experiments SET artifact_location = ?", (location,))
        return update.rowcount == 1 and db.execute("PRAGMA quick_check").fetchall() == [("ok",)]


def _try_migrating(path: Path, draft: Path) -> bool:
    """Write a migrated copy of a database to `draft`, and return whether that succeeded.

    MLflow can migrate an older schema, but not a newer one.
    """
    import sqlalchemy

    shutil.copyfile(path, draft)
    engine = sqlalchemy.create_engine(sqlite_uri(draft), poolclass=sqlalchemy.NullPool)
    try:
        from mlflow.store.db.utils import _upgrade_db

        _upgrade_db(engine)
    except Exception:  # each migration fails in its own way
        draft.unlink()
        return False
    return True


def _back_up(path: Path) -> Path:
    """Copy a file to the first free name of NAME.old, NAME.old1 and so on. Return the copy."""
    backup = path.with_name(f"{path.name}.old")
    number = 0
    while backup.exists():
        number += 1
        backup = path.with_name(f"{path.name}.old{number}")
    shutil.copy2(path, backup)
    return backup
