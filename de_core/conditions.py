"""Conditional variables: which of a point's variables are active, and how many points differ.

A variable is active if each of its parents is active and has one of the listed values.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from de_core.jit import Floats

Rule = Mapping[int, frozenset[float]]  # by parent, the coordinates at which a variable is active


@dataclass(frozen=True, eq=False)
class Conditions:
    """A rule for each variable, which is empty if the variable is always active."""

    rules: Sequence[Rule]

    @cached_property
    def order(self) -> list[int]:
        """The variables, each soon after its last parent. One that depends on itself is missing."""
        children: list[list[int]] = [[] for _ in self.rules]
        for j, rule in enumerate(self.rules):
            for parent in rule:
                children[parent].append(j)
        waiting = [len(rule) for rule in self.rules]
        ready = [j for j in reversed(range(len(waiting))) if not waiting[j]]
        order = []
        while ready:
            order.append(ready.pop())
            for child in reversed(children[order[-1]]):
                waiting[child] -= 1
                if not waiting[child]:
                    ready.append(child)
        return order

    def cycle(self) -> list[int]:
        """Return variables of which each depends on the next, and the last is the first, if any."""
        unordered = set(range(len(self.rules))).difference(self.order)
        if not unordered:
            return []
        path = [min(unordered)]
        while path[-1] not in path[:-1]:
            path.append(min(unordered.intersection(self.rules[path[-1]])))
        return path[path.index(path[-1]) :]

    def active(self, x: Floats | list[float]) -> Iterator[int]:
        """Yield the active variables, parents first. The caller may fill in `x` as it goes."""
        found: set[int] = set()
        for j in self.order:
            if all(p in found and x[p] in values for p, values in self.rules[j].items()):
                found.add(j)
                yield j

    def point_count(self, sizes: Sequence[float]) -> float:
        """Return how many points differ in an active variable, if each has so many values."""
        counts: dict[frozenset[int], float] = {frozenset(): 1}  # by the variables ruled out so far
        for j in self.order:
            children = {child: rule[j] for child, rule in enumerate(self.rules) if j in rule}
            listed = frozenset().union(*children.values())
            ways = Counter(
                frozenset(child for child, values in children.items() if value not in values)
                for value in listed
            )
            outcomes = [*ways.items(), (frozenset(children), sizes[j] - len(listed))]
            earlier, counts = counts, {}
            for ruled_out, count in earlier.items():
                for further, values in [(frozenset(children), 1)] if j in ruled_out else outcomes:
                    if values:
                        state = (ruled_out - {j}) | further
                        counts[state] = counts.get(state, 0) + count * values
        return sum(counts.values())
