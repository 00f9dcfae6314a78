"""Keeping a call that goes on from a journal from drawing its first noise again.

A script that seeds a generator starts it at the same state each time. So the journal notes the
starting states of the generators that the objective draws from, and a later call seeds anew each
generator that it finds in such a state. All others are left alone.
"""

import pickle

import numpy as np

from de_core.identity.digests import Digest
from de_core.optimize.noise import Stream, all_streams

_WATCHED = 1000  # of a call's evaluations; reading the generators takes longer than a line does


class NoiseSources:
    """The generators of this process. `used` has the digests of those starting states."""

    def __init__(self) -> None:
        self.used: set[str] = set()
        self._starts = {stream: Digest().of(stream.state()) for stream in all_streams()}
        self._marked: dict[Stream, bytes] = {}
        self._drawn: set[Stream] = set()
        self._evaluations = 0

    def seed_used_ones(self, stored: int) -> None:
        """Seed the generators that start as used ones did, apart for each number of `stored`."""
        for stream, start in self._starts.items():
            if start in self.used:
                sequence = np.random.SeedSequence([int(start, 16), stored])
                stream.seed(sequence.generate_state(1, np.uint64).item() >> 1)

    def mark(self) -> None:
        """Note the present states, so that what an algorithm or a callback drew does not count."""
        if self._evaluations < _WATCHED:
            self._marked = {stream: pickle.dumps(stream.state()) for stream in self._starts}

    def newly_used(self) -> list[str]:
        """Return the starting states of the generators that the last evaluation showed to be used.

        It takes two evaluations that draw: one alone may draw data that must be the same again.
        """
        before = self._marked
        self.mark()
        self._evaluations += 1
        drawn = {stream for stream, state in before.items() if self._marked[stream] != state}
        found = {self._starts[stream] for stream in drawn & self._drawn} - self.used
        self._drawn |= drawn
        self.used |= found
        return sorted(found)
