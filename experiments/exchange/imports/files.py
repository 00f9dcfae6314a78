"""The files behind the paths that a user names: in folders and zip archives too."""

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
from experiments.exchange.imports.choices import name_pattern
from experiments.text_files import read_bytes

MAX_BYTES, MAX_FILES = 300_000_000, 20_000


@dataclass(frozen=True)
class File:
    path: Path  # within an archive, the archive's path comes first
    read: Callable[[], bytes]
    folders: tuple[str, ...] = ()  # from the one that was named down to it
    is_named: bool = False  # by the user, so it must not be ignored
    fields: dict[str, str] = field(default_factory=dict)  # that --pattern finds in its path


def is_of_ioh(path: Path) -> bool:
    return path.name.lower().startswith("iohprofiler_")


def is_ioh_description(path: Path) -> bool:
    return is_of_ioh(path) and path.suffix.lower() in (".json", ".info")


def is_workbook(content: bytes) -> bool:
    """Or an archive too broken to tell."""
    if not content.startswith(b"PK\x03\x04"):
        return False
    try:
        return "[Content_Types].xml" in zipfile.ZipFile(io.BytesIO(content)).namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        return True


def _is_hidden(parts: Sequence[str]) -> bool:
    """What a system or an editor keeps beside the files."""
    return any(part.startswith((".", "~$", "__MACOSX")) for part in parts)


def _naturally(path: Path | str) -> str:
    """To sort by, so that F10 comes after F9."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(9), str(path))


def _on_disk(path: Path, folders: tuple[str, ...] = (), is_named: bool = False) -> File:
    return File(path, partial(read_bytes, path, MAX_BYTES), folders, is_named)


def _unpacked(archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path) -> bytes:
    try:
        return archive.read(member)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError, ValueError) as error:
        raise InputError(f"cannot unpack {path}: {error}.") from None


def _in_archive(path: Path, content: bytes) -> Iterator[File]:
    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_BYTES:,} bytes.")
    for member in archive.infolist():
        name = member.filename.replace("\\", "/")
        parts = posixpath.normpath("/" + name.lstrip("/")).split("/")[1:]
        if not name.endswith("/") and not _is_hidden(parts):
            whole = path.joinpath(*parts)
            yield File(whole, partial(_unpacked, archive, member, whole), (path.stem, *parts[:-1]))


def _in_folder(folder: Path) -> Iterator[File]:
    name = folder.resolve().name
    for path in folder.rglob("*"):
        parts = path.relative_to(folder).parts
        if path.is_file() and not _is_hidden(parts):
            yield _on_disk(path, (name, *parts[:-1]))


def _behind(path: Path) -> Iterator[File]:
    if path.is_dir():
        yield from _in_folder(path)
        return
    content = read_bytes(path, MAX_BYTES)
    if content.startswith((b"PK\x03\x04", b"PK\x05\x06")) and not is_workbook(content):
        yield from _in_archive(path, content)
        return
    yield File(path, lambda: content, (path.resolve().parent.name,), is_named=True)
    if is_ioh_description(path):
        function = path.stem.split("_")[1]
        for data in path.parent.glob("data_*"):
            yield from _in_folder(data) if data.name.split("_")[1] == function else ()


def gather(paths: Sequence[Path]) -> dict[Path, File]:
    files: dict[Path, File] = {}
    for path in paths:
        found = list(itertools.islice(_behind(path), MAX_FILES + 1))
        for file in sorted(found, key=lambda file: _naturally(file.path)):
            files.setdefault(file.path, file)
        if max(len(found), len(files)) > MAX_FILES:
            raise InputError(f"there are more files than the limit of {MAX_FILES:,}.")
    return files


def matching(files: dict[Path, File], pattern: str) -> dict[Path, File]:
    """Return the files whose paths fit --pattern, with the fields that it finds there."""
    compiled = name_pattern(pattern)
    found = {
        path: replace(file, fields=match.groupdict())
        for path, file in files.items()
        if (match := compiled.search(path.absolute().as_posix()))
    }
    if files and not found:
        raise InputError(
            f"--pattern {pattern!r} fits no file, such as {next(iter(files))}. It needs the whole "
            "name, with {algorithm}, {function}, {dim} or * for the parts that vary."
        )
    return found
