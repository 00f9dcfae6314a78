"""What a run of a user's code did that its key does not cover."""

import os
import time
from contextlib import suppress
from dataclasses import dataclass, field

from de_core.worker.places import Place
from de_core.worker.processes import tell_owner
from de_core.worker.snapshot import stamp
from de_core.worker.watch import Watch

_MOST_ENTRIES = 2000  # of the working folder, that are looked at for what a program wrote


@dataclass
class Trail:
    code: dict[str, str] = field(default_factory=dict)  # found only now; with digests
    shifting: set[str] = field(default_factory=set)  # the same, but it changed during the run
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    variables: dict[str, str] = field(default_factory=dict)  # of the environment
    repeats_noise: bool = False
    reimported: str | None = None  # why the code is imported for each run, if it is
    copied: set[str] = field(default_factory=set)  # files saved anew, of which it used a copy


def trail_of(watch: Watch, place: Place) -> Trail:
    known = {os.path.realpath(path) for path in place.files}

    def outside(paths: set[str]) -> dict[str, str]:
        """Those that are not in the snapshot, by the names that they have in the user's folders."""
        named = {path.removeprefix(place.prefix): path for path in paths}
        return {name: path for name, path in named.items() if os.path.realpath(name) not in known}

    trail = Trail(variables=watch.variables)
    for name, path in outside(set(watch.code)).items():
        digest, first_stamp = watch.code[path]
        if watch.is_new(path) or stamp(path) != first_stamp:
            trail.shifting.add(name)
        else:
            trail.code[name] = digest
    written = watch.written | (watch.appended & watch.read)
    if watch.started_programs:
        written |= _new_in_the_working_folder(watch) - watch.appended
    trail.read = set(outside(watch.read - written))
    trail.written = {path.removeprefix(place.prefix) for path in written}
    return trail


class Disturbed(BaseException):
    """Not an Exception, which might count as a skipped evaluation."""


@dataclass
class Witness:
    """A run's evaluations are stored long before it ends, so they cannot wait for its trail."""

    watch: Watch
    place: Place
    _told: tuple[int, ...] = ()
    _looked_at: float = 0.0

    def __call__(self) -> None:
        """Have the owner know all code that has run so far, or end a run that saw an edit."""
        watch = self.watch
        if self.place.saved_since() and disturbed(watch, self.place):
            raise Disturbed
        if time.monotonic() > self._looked_at + 1:
            watch.note_libraries()
            self._looked_at = time.monotonic()
        if self._told != (seen := (len(watch.code), len(watch.read), len(watch.variables))):
            self._told = seen
            tell_owner(trail_of(watch, self.place))


def _new_in_the_working_folder(watch: Watch) -> set[str]:
    found = set()
    with suppress(OSError), os.scandir(os.getcwd()) as entries:
        for entry, _ in zip(entries, range(_MOST_ENTRIES), strict=False):
            if entry.is_file() and watch.is_new(entry.path) and watch.is_theirs(entry.path):
                found.add(entry.path)
    return found


def disturbed(watch: Watch, place: Place) -> set[str]:
    """The snapshot's files of which the run may have seen a later version."""
    saved = place.saved_since()
    used = {os.path.realpath(path) for path in [*watch.read, *watch.code]}
    seen = {path for path in saved if os.path.realpath(path) in used}
    if place.prefix:
        return seen | {path for path in saved if place.files[path].content is None}
    return seen | {p for p in saved if watch.started_python or not place.files[p].is_source}
