"""List the files behind the paths that a user names, including those in folders and archives."""

import io
import itertools
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from de_core.errors import InputError
from experiments.common.sheets import MAX_BYTES, check_unpacked_size
from experiments.common.text_files import read_bytes
from experiments.exchange.imports.options import parse_pattern

MAX_FILES = 20_000
_ZIP_SIGNATURE = b"PK\x03\x04"
_EMPTY_ZIP_SIGNATURE = b"PK\x05\x06"


@dataclass(frozen=True)
class InputFile:
    """A file to import, on disk or in a zip archive."""

    path: Path  # a member of an archive is under the archive's path
    read: Callable[[], bytes]
    folders: tuple[str, ...] = ()  # the names from the folder that the user gave down to the file's
    is_explicit: bool = False  # the user named this very file, so it must not be ignored
    pattern_fields: dict[str, str] = field(default_factory=dict)  # what --pattern finds in its path


def list_files(paths: Sequence[Path]) -> dict[Path, InputFile]:
    """Return the files at or under each path, in natural order, without hidden ones."""
    files: dict[Path, InputFile] = {}
    for path in paths:
        listed = list(itertools.islice(_files_at(path), MAX_FILES + 1))
        for file in sorted(listed, key=_natural_sort_key):
            files.setdefault(file.path, file)
        if max(len(listed), len(files)) > MAX_FILES:
            raise InputError(f"there are more files than the limit of {MAX_FILES:,}.")
    return files


def filter_by_pattern(files: dict[Path, InputFile], pattern: str) -> dict[Path, InputFile]:
    """Return the files whose paths fit --pattern, each with the fields that it finds there."""
    expression = parse_pattern(pattern)
    fitting = {}
    for path, file in files.items():
        if match := expression.search(path.absolute().as_posix()):
            fitting[path] = replace(file, pattern_fields=match.groupdict())
    if files and not fitting:
        raise InputError(
            f"--pattern {pattern!r} fits no file, such as {next(iter(files))}. It needs the whole "
            "name, with {algorithm}, {function}, {dim} or * for the parts that vary."
        )
    return fitting


def is_ioh_file(path: Path) -> bool:
    """Return whether a file is named like one of IOHprofiler's descriptions or data files."""
    return path.name.lower().startswith("iohprofiler_")


def is_ioh_description(path: Path) -> bool:
    """Return whether a file is named like one of IOHprofiler's descriptions."""
    return is_ioh_file(path) and path.suffix.lower() in (".json", ".info")


def is_workbook(content: bytes) -> bool:
    """Return whether a file is an xlsx workbook, or a zip archive too damaged to tell."""
    if not content.startswith(_ZIP_SIGNATURE):
        return False
    try:
        return "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True


def _files_at(path: Path) -> Iterator[InputFile]:
    """Yield the files of a folder or an archive, or else the file itself.

    An IOHprofiler description is followed by the data files of its function.
    """
    if path.is_dir():
        yield from _files_in_folder(path)
        return
    content = read_bytes(path, MAX_BYTES)
    if content.startswith((_ZIP_SIGNATURE, _EMPTY_ZIP_SIGNATURE)) and not is_workbook(content):
        yield from _files_in_archive(path, content)
        return
    yield InputFile(path, lambda: content, (path.resolve().parent.name,), is_explicit=True)
    if is_ioh_description(path):
        function = path.stem.split("_")[1]
        for data_folder in path.parent.glob("data_*"):
            if data_folder.name.split("_")[1] == function:
                yield from _files_in_folder(data_folder)


def _files_in_folder(folder: Path) -> Iterator[InputFile]:
    folder_name = folder.resolve().name
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if path.is_file() and not _is_hidden(parts):
            read = partial(read_bytes, path, MAX_BYTES)
            yield InputFile(path, read, folders=(folder_name, *parts[:-1]))


def _files_in_archive(path: Path, content: bytes) -> Iterator[InputFile]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    check_unpacked_size(archive, path)
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        parts = posixpath.normpath("/" + name.lstrip("/")).split("/")[1:]
        if not name.endswith("/") and not _is_hidden(parts):
            member_path = path.joinpath(*parts)
            read = partial(_read_member, archive, member, member_path)
            yield InputFile(member_path, read, folders=(path.stem, *parts[:-1]))


def _read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> bytes:
    try:
        return archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise InputError(f"cannot unpack {path}: {error}.") from None


def _is_hidden(parts: Sequence[str]) -> bool:
    """Return whether a path belongs to what a system or an editor keeps beside a user's files."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def _natural_sort_key(file: InputFile) -> str:
    """Return the path with its numbers padded, so that F10 sorts after F9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), str(file.path))
