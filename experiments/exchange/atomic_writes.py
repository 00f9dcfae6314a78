"""Write an export so that a failure or a kill leaves no partial file in its place."""

import shutil
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from de_core.scratch import ScratchFolder, replacing
from experiments.common.console import format_count, warn


class ExportFile(NamedTuple):
    """One file of an export that has several."""

    name: str  # relative to the export's folder or archive
    content: str | bytes


@contextmanager
def atomic_output(out: Path) -> Iterator[Path]:
    """Yield a temporary path, which replaces `out` when the block succeeds.

    A device or a pipe cannot be replaced, so its own path is yielded.
    """
    is_device = out.parent in (Path("/dev"), Path("/dev/fd"))
    if is_device or (out.exists() and not out.is_file()):
        yield out
        return
    with replacing(out.resolve()) as draft:
        yield draft
        if out.exists():
            shutil.copymode(out, draft)


def write_files(out: Path, files: Iterable[ExportFile]) -> None:
    """Write files into the folder `out`, or into an archive if its name ends in `.zip`."""
    if out.suffix.lower() != ".zip":
        _write_folder(out, files)
        return
    with atomic_output(out) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files:
            archive.writestr(name, content)


def _write_folder(out: Path, files: Iterable[ExportFile]) -> None:
    """Write all files as drafts, and only then move them into place."""
    out.mkdir(exist_ok=True)
    with ScratchFolder(out, ".draft-") as drafts:
        paths = []
        for number, (name, content) in enumerate(files):
            encoded = content.encode() if isinstance(content, str) else content
            (drafts / str(number)).write_bytes(encoded)
            paths.append(out / name)
        for number, path in enumerate(paths):
            path.parent.mkdir(parents=True, exist_ok=True)
            (drafts / str(number)).replace(path)
    _warn_of_other_files(out, set(paths))


def _warn_of_other_files(out: Path, written: set[Path]) -> None:
    """Warn of files, as from an earlier export, that a tool would read along with the new ones."""
    similar: set[Path] = set()
    for folder, suffix in {(path.parent, path.suffix) for path in written}:
        similar.update(folder.glob(f"*{suffix}"))
    if others := sorted(similar - written):
        warn(
            f"{out} also has {format_count(len(others), 'file')} from before, such as {others[0]}."
        )
