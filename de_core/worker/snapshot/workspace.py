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
from de_core.worker.snapshot.records import Code, FileStamp, Snapshot, file_digest, file_stamp


class Workspace:
    """The folders that hold a job's files: the user's own, or a copy of them in `scratch`.

    Attributes:
        files: The files of the job's snapshots, by their original paths.
        mismatched_files: The originals that were missing or different from the start.
        copy_prefix: What precedes an original path in the copy, or "" if there is no copy.
    """

    def __init__(self, code: Code, scratch: Path, must_copy: bool) -> None:
        self.files = code.files()
        self.mismatched_files = {
            path for path, file in self.files.items() if file_digest(path) != file.digest
        }
        for path in self.mismatched_files:
            if self.files[path].content is None:
                raise InputError(
                    f"{path} is too large to send, and is missing here or has changed since the "
                    "command began."
                )
        self._cwd = code.snapshots()[0].cwd
        self.copy_prefix = ""
        self._copied_folders: set[Path] = set()
        if must_copy or not self._can_use_originals():
            self.copy_prefix = tempfile.mkdtemp(dir=scratch)
            self._make_copy(code)
        self._original_stamps = {path: file_stamp(path) for path in self.files}
        self._copy_stamps = self._read_copy_stamps()

    @property
    def is_copy(self) -> bool:
        return bool(self.copy_prefix)

    def _can_use_originals(self) -> bool:
        # Python sources are loaded from memory, so an edit to them needs no copy.
        only_sources_differ = all(
            self.files[path].is_source and os.path.isfile(path) for path in self.mismatched_files
        )
        return only_sources_differ and os.path.isdir(self._cwd)

    def _make_copy(self, code: Code) -> None:
        """Write the snapshots' files under the prefix, with links to all else beside them."""
        for path, file in self.files.items():
            self._copied_folders.update(Path(path).parents)
            if file.content is not None:
                file.write(Path(self.copy_prefix + path))
        declared = {
            path for snapshot in code.snapshots() for path in snapshot.declared_paths.values()
        }
        empty_folders = declared - self.files.keys()
        for folder in map(Path, [self._cwd, *empty_folders]):
            self._copied_folders.update([folder, *folder.parents])
        for folder in self._copied_folders:
            Path(f"{self.copy_prefix}{folder}").mkdir(parents=True, exist_ok=True)
        self.sync_with_originals()

    def _read_copy_stamps(self) -> dict[str, FileStamp | None]:
        return {path: file_stamp(self.copy_prefix + path) for path in self.files}

    def sync_with_originals(self) -> None:
        """Move new files from the copy to the user's folders, and link to all that is new there."""
        for folder in filter(Path.is_dir, self._copied_folders):
            copy = Path(f"{self.copy_prefix}{folder}")
            with suppress(OSError):
                for entry in copy.iterdir():
                    original = folder / entry.name
                    is_copied = original in self._copied_folders or str(original) in self.files
                    if not is_copied and not entry.is_symlink():
                        shutil.move(entry, original)
                for name in set(os.listdir(folder)) - set(os.listdir(copy)):
                    (copy / name).symlink_to(folder / name)

    def local_path(self, original: str) -> str:
        """Return the path that a run uses for an original: the one in the copy, if there is one."""
        in_copy = self.copy_prefix + original
        if self.is_copy and not is_installed(original) and os.path.lexists(in_copy):
            return in_copy
        return original

    def original_path(self, local: str) -> str:
        """Return the path in the user's folders for a path that a run used."""
        return local.removeprefix(self.copy_prefix)

    def enter(self) -> None:
        """Change to the command's working folder, or to its copy."""
        _change_folder(self.copy_prefix + self._cwd)

    def edited_files(self) -> set[str]:
        """Return the originals that differ from the snapshot, or that may have done so."""
        stamps = self._original_stamps.items()
        return self.mismatched_files | {path for path, old in stamps if file_stamp(path) != old}

    def accept_rebuilt_files(self) -> None:
        """Stop counting a file as edited if it has been written again with the same content.

        Importing the code may build a file again, as it did when the snapshot was taken.
        """
        for path in self.edited_files() - self.mismatched_files:
            if file_digest(path) == self.files[path].digest:
                self._original_stamps[path] = file_stamp(path)
        self._copy_stamps = self._read_copy_stamps()

    def is_copy_modified(self) -> bool:
        """Return whether a run has written to the copy of one of the snapshots' files."""
        return self.is_copy and self._read_copy_stamps() != self._copy_stamps


def _change_folder(folder: str) -> None:
    """Change the working folder, and set PWD as a shell does, since some programs read it."""
    os.chdir(folder)
    pwd = os.environ.get("PWD", "")  # which may rightly name the folder through a link
    if not (os.path.isabs(pwd) and os.path.isdir(pwd) and os.path.samefile(pwd, ".")):
        os.environ["PWD"] = os.getcwd()


def files_and_empty_folders(path: Path, ancestors: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Yield what an entry of `files` stands for, through any links but those that lead back up."""
    if path.is_file():
        yield path
        return
    if not path.is_dir() or path.name == "__pycache__":
        return
    real_path = path.resolve()
    if any(ancestor.is_relative_to(real_path) for ancestor in ancestors):
        return
    names = sorted(os.listdir(path)) if os.access(path, os.R_OK | os.X_OK) else []
    is_empty = True
    for name in names:
        for found in files_and_empty_folders(path / name, (*ancestors, real_path)):
            is_empty = False
            yield found
    if is_empty:
        yield path


@contextmanager
def private_folder(parent: Path, snapshots: list[Snapshot]) -> Iterator[None]:
    """Work in a new, temporary folder that holds the snapshots' declared files and folders."""
    previous = os.getcwd()
    folder = tempfile.mkdtemp(dir=parent)
    for snapshot in snapshots:
        for name, path in snapshot.declared_paths.items():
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


def with_private_folders(
    function: Callable[..., Any], parent: Path, snapshots: list[Snapshot]
) -> Callable[..., Any]:
    """Return a wrapper that makes each call of the function in a new `private_folder`."""

    def evaluate(*args: Any) -> Any:
        with private_folder(parent, snapshots):
            return function(*args)

    return evaluate
