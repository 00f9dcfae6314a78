"""A run that a test steps through, and checks of formulas and of chances."""

import math
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from de_core import Optimizer

LEVEL = 1e-4  # the chance that one statistical check fails although its rule holds


class Run:
    """An optimizer whose first population has been told.

    Unless `values` are given they are N, ..., 2, 1: the last member is the best, so an algorithm
    that forgets to rank its members is wrong about every one.
    """

    def __init__(self, algorithm, points, values=None, bounds=None, budget=10**9, **settings):
        size, self.dim = np.shape(points)
        bounds = bounds or [(-10, 10)] * self.dim
        self.optimizer = Optimizer(
            bounds, algorithm, budget=budget, seed=0, x0=points, pop_size=size, **settings
        )
        self.state = self.optimizer._run.search.state
        self.ask, self.tell = self.optimizer.ask, self.optimizer.tell
        self.ask()
        self.tell(np.arange(size, 0, -1.0) if values is None else values)

    @property
    def members(self):
        return self.state.points[: self.state.size, : self.dim].copy()

    @property
    def values(self):
        return self.state.fitness[: self.state.size].tolist()

    @property
    def archive(self):
        return self.state.points[self.state.capacity :][: self.state.archived, : self.dim].copy()

    @property
    def slots(self):
        """Where the state keeps the latest batch."""
        return slice(self.state.first, self.state.first + self.state.count)

    def step(self, gains=(), **fields):
        """One batch, whose first trials beat their targets by `gains`; the others lose by 1.

        `F=[0.2, 0.8]` has the first two trials count as made with those values. Returns the trials.
        """
        trials = self.ask()
        for name, values in fields.items():
            getattr(self.state, name)[: len(values)] = values
        margins = np.full(len(trials), -1.0)
        margins[: len(gains)] = gains
        self.tell(self.state.fitness[self.state.target[self.slots]] - margins)
        return trials

    def accepted(self):
        """Which of a better, an equal and a worse trial take their target's place."""
        trials = self.step([1, 0, -1])
        is_replaced = (self.members[:3] == trials[:3]).all(axis=1)
        return np.array(["better", "equal", "worse"])[is_replaced].tolist()

    def plant(self, points):
        """Ask, and have the first trials be these points."""
        self.ask()
        self.state.trials[self.slots][: len(points), : self.dim] = points

    def spend(self, share):
        """Jump to where this share of the budget is spent."""
        evaluations = round(share * self.state.budget)
        self.state.evaluations = self.optimizer._run.ledger.evaluations = evaluations

    def draw(self):
        """Have the next batch drawn afresh. Nothing is told, so nothing is learned or spent."""
        return self.optimizer._run.search.ask().copy()

    def sample(self, batches, *fields):
        """So many draws of the next batch: each trial with its F, CR, target and other `fields`."""
        columns = defaultdict(list)
        for _ in range(batches):
            columns["trials"].append(self.draw())
            for name in ("F", "CR", "target", *fields):
                columns[name].append(getattr(self.state, name)[self.slots].copy())
        sample = Sample(**{name: np.concatenate(parts) for name, parts in columns.items()})
        sample.moves = sample.trials - self.members[sample.target]
        return sample


class UnitRun(Run):
    """Member j is the j-th unit vector, so coordinate j of a mutant is the weight of member j.

    Where CR cannot be 1, each coordinate has so many `copies` that crossover lets one through.
    """

    def __init__(self, algorithm, size, copies=1, **settings):
        super().__init__(algorithm, np.repeat(np.eye(size), copies, axis=1), **settings)
        self.size, self.copies = size, copies

    def sample(self, batches, *fields):
        sample = super().sample(batches, *fields)
        moves = sample.moves.reshape(-1, self.size, self.copies)
        longest = np.abs(moves).argmax(axis=2, keepdims=True)
        sample.own = np.eye(self.size)[sample.target]
        sample.weights = sample.own + np.take_along_axis(moves, longest, axis=2)[:, :, 0]
        return sample


class Sample(SimpleNamespace):
    """Arrays with a row for each trial."""

    def where(self, is_kept):
        return Sample(**{name: column[is_kept] for name, column in vars(self).items()})

    def without(self, target=0.0, best=0.0):
        """The weights that are left after these of the target and of the best (last) member."""
        rest = self.weights - np.reshape(target, (-1, 1)) * self.own
        rest[:, -1] -= best
        return rest


class Expect:
    @staticmethod
    def formula(sample, donors, target=0.0, best=0.0):
        """Each mutant has these weights on the target, the best, and distinct other members."""
        rest = sample.without(target, best)
        assert len(rest) > 0
        np.testing.assert_allclose(rest[sample.own == 1], 0, atol=1e-12)
        expected = np.zeros_like(rest)
        for column, weight in enumerate(donors):
            expected[:, column] = weight
        np.testing.assert_allclose(np.sort(rest), np.sort(expected), atol=1e-12)

    @staticmethod
    def guide(sample, chances):
        """Mutants are x_i + F (x_g - x_i) + F (x_a - x_b); g has these chances, best rank first."""
        counts = sample.without(target=1 - sample.F) / sample.F[:, None]  # e_g + e_a - e_b
        np.testing.assert_allclose(counts, counts.round(), atol=1e-6)
        assert set(np.abs(counts.round()).sum(axis=1)) <= {1, 3}
        expected = np.zeros(counts.shape[1])
        expected[: len(chances)] = chances
        found = counts.mean(axis=0)[::-1]  # a and b cancel on average
        variance = expected * (1 - expected) + 2 / len(expected)
        assert (np.abs(found - expected) < 5 * np.sqrt(variance / len(counts))).all(), found

    @staticmethod
    def group_guide(sample, group):
        """As `guide`, where g is the best of a random group of so many members."""
        size = sample.own.shape[1]
        groups_led = [math.comb(size - 1 - rank, group - 1) for rank in range(size)]
        Expect.guide(sample, np.array(groups_led) / math.comb(size, group))

    @staticmethod
    def rate(events, chance):
        events = np.ravel(events)
        assert stats.binomtest(int(events.sum()), len(events), chance).pvalue > LEVEL, events.mean()

    @staticmethod
    def shares(outcomes, odds):
        """Only the keys of `odds` occur, in proportion to its values."""
        counts = Counter(outcomes)
        assert set(counts) == set(odds)
        found = [counts[outcome] for outcome in odds]
        expected = np.array(list(odds.values())) / sum(odds.values()) * sum(found)
        assert stats.chisquare(found, expected).pvalue > LEVEL, counts

    @staticmethod
    def evenly(outcomes, possible):
        Expect.shares(outcomes, dict.fromkeys(possible, 1))

    @staticmethod
    def law(values, law, redrawn=(-np.inf, np.inf), clipped=(-np.inf, np.inf)):
        """Values follow `law`, drawn again outside `redrawn` and then clipped to `clipped`."""
        values = np.ravel(values)
        low, high = max(redrawn[0], clipped[0]), min(redrawn[1], clipped[1])
        assert low <= values.min() and values.max() <= high
        first, below, above, last = law.cdf([redrawn[0], low, high, redrawn[1]])
        Expect.rate(values == low, (below - first) / (last - first))
        Expect.rate(values == high, (last - above) / (last - first))
        inside = values[(low < values) & (values < high)]
        quantiles = (law.cdf(inside) - below) / (above - below)
        assert stats.kstest(quantiles, "uniform").pvalue > LEVEL

    @staticmethod
    def uniform(values, low, high):
        Expect.law(values, stats.uniform(low, high - low), redrawn=(low, high))

    @staticmethod
    def jade_F(values, centre, cap=1):
        Expect.law(values, stats.cauchy(centre, 0.1), redrawn=(0, np.inf), clipped=(0, cap))

    @staticmethod
    def jade_CR(values, centre, floor=0):
        Expect.law(values, stats.norm(centre, 0.1), clipped=(floor, 1))

    @staticmethod
    def binomial(sample, CR):
        """One coordinate of each trial is the mutant's, and each other with the chance CR."""
        trials, dim = sample.moves.shape
        taken = np.count_nonzero(sample.moves, axis=1)
        assert taken.min() >= 1
        assert stats.binomtest(int(taken.sum()) - trials, trials * (dim - 1), CR).pvalue > LEVEL


@pytest.fixture(scope="session")
def expect():
    return Expect


@pytest.fixture(scope="session")
def run_from():
    """A run from given points."""
    return Run


@pytest.fixture(scope="session")
def unit_run():
    return UnitRun


@pytest.fixture(scope="session")
def scattered_run():
    """A run whose members share no coordinate, and are so close that trials stay in the box."""

    def make(algorithm, size, dim=3, **settings):
        return Run(algorithm, np.random.default_rng(0).uniform(-1, 1, (size, dim)), **settings)

    return make


@pytest.fixture(scope="session")
def defaults():
    """The settings that a run really has, if it is given none."""

    def of(algorithm, *names, dim=10):
        settings = Optimizer([(0, 1)] * dim, algorithm)._run.search.state.settings
        return tuple(getattr(settings, name) for name in names)

    return of
