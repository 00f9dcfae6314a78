"""Planning a study: from a command's words and config files to cells, all checked before any run.

    request    `make_request`, the entry point. It reads a command into a `Request`.
    config/    From words and files to a `StudyConfig`. All use of Hydra and OmegaConf is here.
    expand/    From a `StudyConfig` to a `Plan` of checked cells.

Neither half imports the other. The remaining modules hold what both need:

    study_config    the types that describe a study
    options         the options of the cluster, of tracking and of tuning
    user_code       snapshots of the user's functions, classes and objects
    short_names     the names under which the user's objects are stored
    deferred        values whose ${...} can only be resolved for one cell
    keys            the keys that a study may have
    grid            the combinations of swept values
    nested          searching and changing nested mappings and lists
    values          the types of config values, and the parsing of numbers and names

Importing this package raises InputError if the installed Hydra is one that delab does not know.
"""

from de_core import InputError, versions

# `config` depends on Hydra's config loader, which is private and has no public counterpart.
if not versions.is_tried("hydra-core"):
    raise InputError(f"{versions.mismatch('hydra-core')}. Install one of those.")
