"""Validate an MLflow tracking URI before a study relies on it."""

import os
import re
import sqlite3
from contextlib import closing
from importlib import metadata
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

from de_core.errors import InputError
from tracking.credentials import redact

_DATABASE_DIALECTS = ("sqlite", "postgresql", "mysql", "mssql")
_DRIVER_PACKAGES = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}  # by module name
_EXAMPLES = "http://host:5000, sqlite:///mlflow.db or file:mlruns"


def is_database(uri: str) -> bool:
    """Return whether a URI names a SQL database of a kind that MLflow supports."""
    dialect = re.split("[+:]", uri.lower())[0]
    return dialect in _DATABASE_DIALECTS and ":" in uri


def is_own_database(uri: str | None, folder: Path) -> bool:
    """Return whether a tracking URI, or its absence, stands for a results folder's `mlflow.db`."""
    return not uri or sqlite_file(uri) == (folder / "mlflow.db").resolve()


def sqlite_file(uri: str) -> Path | None:
    """Return the resolved path of the file that a SQLite URI names, or None for any other URI."""
    if not uri.startswith("sqlite"):
        return None
    import sqlalchemy

    return Path(sqlalchemy.make_url(uri).database or "").resolve()


def validate_uri(given: object) -> str:
    """Return a tracking URI with any path in it made absolute.

    Raise InputError if MLflow could not use the URI. No server is contacted.
    """
    uri = str(given).strip()
    scheme = _scheme_of(uri)
    if scheme == "file":
        return _validate_folder(uri, Path(url2pathname(urlsplit(uri).path)))
    if not scheme and (uri == "mlruns" or os.sep in uri or os.path.isdir(uri)):
        return _validate_folder(uri, Path(uri))
    if scheme in ("http", "https"):
        return _validate_server(scheme + uri[len(scheme) :])  # its readers look for "http"
    if is_database(uri):
        return _validate_database(uri)
    plugins = {entry.name for entry in metadata.entry_points(group="mlflow.tracking_store")}
    if uri == "databricks" or scheme == "databricks" or scheme in plugins:
        return uri
    raise InputError(
        f"MLflow cannot use {redact(uri)!r}. tracking.uri must be a URI, such as {_EXAMPLES}."
    )


def _scheme_of(uri: str) -> str:
    """Return the URI's scheme in lower case, or "" if it has none. A drive letter is no scheme."""
    match = re.match(r"([A-Za-z][\w+.-]+):", uri)
    return match[1].lower() if match else ""


def _validate_writable(uri: str, path: Path) -> Path:
    """Return the absolute path. Raise InputError if it can be neither written nor created."""
    path = path.expanduser().absolute()
    existing = next(candidate for candidate in (path, *path.parents) if candidate.exists())
    is_below_a_file = existing != path and not existing.is_dir()
    if is_below_a_file or not os.access(existing, os.W_OK):
        raise InputError(f"MLflow cannot use {uri}, as it cannot write in {existing}.")
    return path


def _validate_folder(uri: str, path: Path) -> str:
    """Return the absolute URI of a folder. Raise InputError unless it is local and writable."""
    if _scheme_of(uri) == "file" and urlsplit(uri).netloc not in ("", "localhost"):
        raise InputError(f"{uri} names another machine. Write file:///absolute or file:relative.")
    if path.is_file():
        raise InputError(
            f"{path} is a file, and no folder. For a database, write sqlite:///{path}."
        )
    return _validate_writable(uri, path).as_uri()


def _validate_server(uri: str) -> str:
    """Return an HTTP URI as it is. Raise InputError if it is malformed."""
    try:
        parts = urlsplit(redact(uri))
        is_valid = bool(parts.hostname) and parts.port != 0 and not parts.fragment
    except ValueError:  # such as a port that is not a number
        is_valid = False
    if not is_valid:
        raise InputError(f"{redact(uri)!r} is not a server's address, such as http://host:5000.")
    return uri


def _validate_database(uri: str) -> str:
    """Return a database's URI, with an absolute path for SQLite.

    Raise InputError if the URI is malformed, its driver is missing, or its file cannot be used.
    """
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(uri)
        url.get_dialect().import_dbapi()
    except ImportError as error:
        package = _DRIVER_PACKAGES.get(error.name or "", error.name)
        raise InputError(f"{redact(uri)} needs a database driver: pip install {package}") from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError):
        raise InputError(
            f"{redact(uri)!r} is not a database's URI. Give one such as {_EXAMPLES}."
        ) from None
    if url.get_backend_name() != "sqlite":
        return uri
    file = url.database or ""
    if url.host or file in ("", ":memory:") or os.path.isdir(file):
        raise InputError(
            f"{uri} names no file. Write sqlite:///relative.db or sqlite:////absolute.db."
        )
    path = _validate_writable(uri, Path(file))
    if path.name == "results.db" or (path.exists() and not _may_be_mlflow_database(path)):
        raise InputError(f"{path} is no MLflow database. Name another file in tracking.uri.")
    return url.set(database=str(path)).render_as_string()


def _may_be_mlflow_database(path: Path) -> bool:
    """Return whether a file is an MLflow database, is empty, or is locked and cannot be checked."""
    try:
        with closing(sqlite3.connect(path, timeout=1)) as db:
            names = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    except sqlite3.DatabaseError as error:
        return isinstance(error, sqlite3.OperationalError)
    return not names or "experiments" in names
