"""Fixtures that make samples from given errors, without a run."""

import numpy as np
import pytest

from experiments.analysis.results import Sample
from tracking.records import Cell, name_cells


@pytest.fixture(scope="session")
def sample():
    """Return a function that makes a sample with one checkpoint, at its budget."""

    def sample(label, problem, errors, dim=10, budget=300_000, reached=None, **spec):
        errors = np.array(errors, dtype=float)[:, None]
        usual = {"problem": problem, "dim": dim, "budget": budget, "checkpoints": [budget]}
        usual |= {"target": None if reached is None else 1e-12, "stop_at_target": True, "seed": 0}
        usual |= {"algorithm": label, "settings": {}, "options": {}}
        measure = spec.pop("measure", "error")
        cell, runs = Cell("", usual | spec, label, len(errors), measure), np.arange(len(errors))
        times = np.array(reached or [np.inf] * len(runs), dtype=float)
        return Sample(cell, runs, errors, errors, times, np.full(len(runs), budget), runs, [], {})

    return sample


@pytest.fixture(scope="session")
def named():
    """Return a function that names the samples' cells as one study would."""

    def named(samples):
        name_cells([sample.cell for sample in samples])
        return samples

    return named
