"""Keeping a call that goes on from a journal from drawing its first noise again.

A script that seeds a generator starts it at the same state each time. So the journal notes the
starting states of the generators that the objective draws from, and a later call seeds anew each
generator that it finds in such a state. All others are left alone.
"""

import pickle
import warnings

from de_core.identity.digests import Digest
from de_core.optimize.generators import GeneratorHandle, all_generators
from de_core.optimize.seeding import seed_after_replay

# Reading generators is slow. So a call reads only so many states, and within a batch it reads them
# after the first few evaluations, and then after every doubling of their number.
_MOST_READS, _FIRST_OF_BATCH = 10_000, 8


class NoiseSources:
    """Tracks which generators the objective draws from, by the digests of their starting states."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._starts = {handle: Digest().of(handle.state()) for handle in all_generators()}
        self._last_states: dict[GeneratorHandle, bytes] = {}
        self._drawn: set[GeneratorHandle] = set()
        self._reads = self._in_batch = 0

    def reseed_used_generators(self, stored_count: int) -> None:
        """Seed the generators that start as used ones did, apart for each `stored_count`."""
        matches = {handle: start for handle, start in self._starts.items() if start in self.used}
        for handle, start in matches.items():
            handle.seed(seed_after_replay(start, stored_count))
        if len(set(matches.values())) < len(matches):
            warnings.warn(
                "several random generators have the seed of the one that the objective drew its "
                "noise from, so going on from the journal has seeded all of them anew. Give each "
                "its own seed, and the others are left alone.",
                stacklevel=1,
            )

    def start_batch(self) -> None:
        """Note the present states, so that what an algorithm or a callback drew does not count."""
        self._in_batch = 0
        self._read_states()

    def _read_states(self) -> None:
        if self._reads < _MOST_READS:
            self._reads += len(self._starts)
            self._last_states = {handle: pickle.dumps(handle.state()) for handle in self._starts}

    def newly_used(self) -> list[str]:
        """Return the starting states of the generators that the last evaluation showed to be used.

        It takes two evaluations that draw: one alone may draw data that must be the same again.
        """
        self._in_batch += 1
        is_due = self._in_batch <= _FIRST_OF_BATCH or self._in_batch.bit_count() == 1
        if not is_due or self._reads >= _MOST_READS:
            return []
        before = self._last_states
        self._read_states()
        drawn = {handle for handle, state in before.items() if self._last_states[handle] != state}
        found = {self._starts[handle] for handle in drawn & self._drawn} - self.used
        self._drawn |= drawn
        self.used |= found
        return sorted(found)
