"""Checking the address of an MLflow before a study relies on it."""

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

_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_FORMS = "http://host:5000, sqlite:///mlflow.db or file:mlruns"


def is_database(uri: str) -> bool:
    return re.split("[+:]", uri.lower())[0] in _DATABASES and ":" in uri


def checked(given: object) -> str:
    """With its path absolute, if it has one. Raises InputError if it cannot work."""
    uri = str(given).strip()
    scheme = match[1].lower() if (match := re.match(r"([A-Za-z][\w+.-]+):", uri)) else ""
    is_path = not scheme and (uri == "mlruns" or os.sep in uri or os.path.isdir(uri))
    if scheme == "file" or is_path:
        return _folder(uri, Path(url2pathname(urlsplit(uri).path) if scheme else uri)).as_uri()
    if scheme in ("http", "https"):
        return _server(uri)
    if is_database(uri):
        return _database(uri)
    plugins = {entry.name for entry in metadata.entry_points(group="mlflow.tracking_store")}
    if uri == "databricks" or scheme in {"databricks", *plugins}:
        return uri
    raise InputError(
        f"MLflow cannot use {redact(uri)!r}. tracking.uri must be a URI, such as {_FORMS}."
    )


def _writable(uri: str, path: Path) -> Path:
    path = path.expanduser().absolute()
    nearest = next(place for place in (path, *path.parents) if place.exists())
    if not os.access(nearest, os.W_OK) or (nearest != path and not nearest.is_dir()):
        raise InputError(f"MLflow cannot use {uri}, as it cannot write in {nearest}.")
    return path


def _folder(uri: str, path: Path) -> Path:
    if uri.startswith("file:") and urlsplit(uri).netloc not in ("", "localhost"):
        raise InputError(f"{uri} names another machine. Write file:///absolute or file:relative.")
    if path.is_file():
        raise InputError(
            f"{path} is a file, and no folder. For a database, write sqlite:///{path}."
        )
    return _writable(uri, path)


def _server(uri: str) -> str:
    try:
        parts = urlsplit(redact(uri))
        is_whole = bool(parts.hostname) and parts.port != 0 and not parts.fragment
    except ValueError:
        is_whole = False
    if not is_whole:
        raise InputError(f"{redact(uri)!r} is not a server's address, such as http://host:5000.")
    return uri


def _database(uri: str) -> str:
    import sqlalchemy

    try:
        url = sqlalchemy.make_url(uri)
        url.get_dialect().import_dbapi()
    except ImportError as error:
        package = {"psycopg2": "psycopg2-binary", "MySQLdb": "mysqlclient"}.get(error.name or "")
        raise InputError(
            f"{redact(uri)} needs a database driver: pip install {package or error.name}"
        ) from None
    except (sqlalchemy.exc.SQLAlchemyError, ValueError):
        raise InputError(
            f"{redact(uri)!r} is not a database's URI. Give one such as {_FORMS}."
        ) from None
    if url.get_backend_name() != "sqlite":
        return uri
    if url.host or url.database in (None, "", ":memory:") or os.path.isdir(url.database or ""):
        raise InputError(
            f"{uri} names no file. Write sqlite:///relative.db or sqlite:////absolute.db."
        )
    path = _writable(uri, Path(url.database or ""))
    if path.name == "results.db" or (path.exists() and not _is_mlflows(path)):
        raise InputError(f"{path} is no MLflow database. Name another file in tracking.uri.")
    return url.set(database=str(path)).render_as_string()


def _is_mlflows(path: Path) -> bool:
    """Or empty. One that is locked may well be."""
    try:
        with closing(sqlite3.connect(path, timeout=1)) as db:
            names = {name for (name,) in db.execute("SELECT name FROM sqlite_master")}
    except sqlite3.DatabaseError as error:
        return isinstance(error, sqlite3.OperationalError)
    return not names or "experiments" in names


def sqlite_file(uri: str) -> Path | None:
    if not uri.startswith("sqlite"):
        return None
    import sqlalchemy

    return Path(sqlalchemy.make_url(uri).database or "").resolve()
