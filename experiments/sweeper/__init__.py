"""`hydra/sweeper=delab`: tuning a user's own Hydra app, as a study with one run.

app          the app as Hydra hands it over: composing its config, and launching its jobs
parameters   the overrides that are swept, as named variables
identity     the digest of the app's code and configs, by which a sweep is resumed
evaluators   making trials: in a launcher's batches, or in processes without a barrier
sweep        the study's plan, its run, and Hydra's file of results
"""

from experiments.sweeper.app import HydraApp
from experiments.sweeper.sweep import run_sweep

__all__ = ["HydraApp", "run_sweep"]
