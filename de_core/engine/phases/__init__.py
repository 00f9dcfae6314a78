"""A run whose points come from several phases in turn, and are paid for only where they are new.

run            `PhasedRun`, which numbers the points, looks up known ones, and keeps the ledger
sequence       which phase comes next
known          the points that have a value
batches        the phase in which an algorithm searches by generations
asynchronous   the phase in which it searches without them; `repairs` has its constraint repair
tuning         the phase in which a tuner searches
untried        the phase that draws points without a value from a finite space
measurement    the last phase of a noisy run
"""
