"""Where a run finds its snapshot's files, and the folder that it works in.

Code runs in the user's own folders, so that relative paths and undeclared files work as they do in
a script. Where those folders are missing, or no longer hold the snapshot's files, it runs in a
copy of them.
"""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from de_core.errors import InputError
from de_core.identity.packages import is_installed
from de_core.worker.snapshot import Code, Snapshot, file_digest, stamp

WORKDIRS = ("shared", "run", "evaluation")


class Place:
    def __init__(self, code: Code, scratch: Path, must_copy: bool) -> None:
        self.files, self._cwd = code.files(), code.snapshots()[0].cwd
        declared = {path for snapshot in code.snapshots() for path in snapshot.declared.values()}
        self._empty_folders = set(map(Path, declared - self.files.keys()))
        self.differing = {p for p, file in self.files.items() if file_digest(p) != file.digest}
        for path in self.differing:
            if self.files[path].content is None:
                raise InputError(
                    f"{path} is too large to send, and is missing here or has changed since the "
                    "command began."
                )
        # Python's own sources are loaded from memory, so an edit to them needs no copy.
        harmless = all(self.files[p].is_source and os.path.isfile(p) for p in self.differing)
        is_whole = harmless and os.path.isdir(self._cwd)
        self.prefix = "" if is_whole and not must_copy else tempfile.mkdtemp(dir=scratch)
        self._folders: set[Path] = set()
        if self.prefix:
            self._copy()
        self._stamps = {path: stamp(path) for path in self.files}
        self._copy_stamps = {path: stamp(self.prefix + path) for path in self.files}

    def _copy(self) -> None:
        """The snapshot's files under the prefix, with links to everything else beside them."""
        self._folders = {Path(self._cwd), *Path(self._cwd).parents}
        for path, file in self.files.items():
            self._folders.update(Path(path).parents)
            if file.content is not None:
                file.write(Path(self.prefix + path))
        for folder in self._empty_folders:
            self._folders.update([folder, *folder.parents])
        for folder in self._folders:
            Path(f"{self.prefix}{folder}").mkdir(parents=True, exist_ok=True)
        self.exchange()

    def exchange(self) -> None:
        """Move what was written into the copy to where it was meant to go, and renew the links."""
        for folder in filter(Path.is_dir, self._folders):
            copy = Path(f"{self.prefix}{folder}")
            with suppress(OSError):
                for entry in copy.iterdir():
                    original = folder / entry.name
                    is_ours = original in self._folders or str(original) in self.files
                    if not is_ours and not entry.is_symlink():
                        shutil.move(entry, original)
                for name in set(os.listdir(folder)) - set(os.listdir(copy)):
                    (copy / name).symlink_to(folder / name)

    def here(self, path: str) -> str:
        moves = self.prefix and not is_installed(path) and os.path.lexists(self.prefix + path)
        return self.prefix + path if moves else path

    def enter(self) -> None:
        _change_folder(self.prefix + self._cwd)

    def saved_since(self) -> set[str]:
        """The files whose originals are not, or were not all the time, as in the snapshot."""
        return self.differing | {p for p, then in self._stamps.items() if stamp(p) != then}

    def forgive_own_writing(self) -> None:
        """Importing may have built a file again, as it did for the snapshot."""
        for path in self.saved_since() - self.differing:
            if file_digest(path) == self.files[path].digest:
                self._stamps[path] = stamp(path)
        self._copy_stamps = {path: stamp(self.prefix + path) for path in self.files}

    def copy_is_spoilt(self) -> bool:
        stamps = self._copy_stamps.items()
        return bool(self.prefix) and any(stamp(self.prefix + p) != then for p, then in stamps)


def _change_folder(folder: str) -> None:
    """Change the working folder, and set PWD as a shell does, since some programs read it."""
    os.chdir(folder)
    named = os.environ.get("PWD", "")  # which may rightly name it through a link
    if not (os.path.isabs(named) and os.path.isdir(named) and os.path.samefile(named, ".")):
        os.environ["PWD"] = os.getcwd()


def files_and_empty_folders(path: Path, above: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield what an entry of `files` stands for, through any links but those that lead back up."""
    if path.is_file():
        yield path
    elif path.is_dir() and path.name != "__pycache__":
        real = path.resolve()
        if any(folder.is_relative_to(real) for folder in above):
            return
        is_empty = True
        for name in sorted(os.listdir(path)) if os.access(path, os.R_OK | os.X_OK) else ():
            for found in files_and_empty_folders(path / name, (*above, real)):
                is_empty = False
                yield found
        if is_empty:
            yield path


@contextmanager
def private_folder(parent: Path, snapshots: list[Snapshot]) -> Iterator[None]:
    """Work in a new folder that holds the declared files and folders."""
    previous, folder = os.getcwd(), tempfile.mkdtemp(dir=parent)
    for snapshot in snapshots:
        for name, path in snapshot.declared.items():
            if path in snapshot.files:
                snapshot.files[path].write(Path(folder, name))
            else:
                Path(folder, name).mkdir(parents=True, exist_ok=True)
    _change_folder(folder)
    try:
        yield
    finally:
        _change_folder(previous)
        shutil.rmtree(folder, ignore_errors=True)


def each_in_its_folder(
    function: Callable[..., Any], parent: Path, snapshots: list[Snapshot]
) -> Callable[..., Any]:
    def evaluate(*args: Any) -> Any:
        with private_folder(parent, snapshots):
            return function(*args)

    return evaluate
