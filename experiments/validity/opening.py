"""Open stored results for reading, with the checks that every reader needs."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from experiments.validity.result_warnings import show_result_warnings
from tracking.records import Study
from tracking.store import ResultsStore, store_path


@contextmanager
def open_study(folder: Path, name: str) -> Iterator[tuple[ResultsStore, Study]]:
    """Yield the checked store and one of its studies, after showing that study's warnings."""
    with open_checked_store(folder) as store:
        study = store.study(name)
        show_result_warnings(store, study)
        yield store, study


@contextmanager
def open_checked_store(folder: Path) -> Iterator[ResultsStore]:
    """Yield the store of a results folder. Raise StoreError if it is missing or damaged.

    A damaged index can hide rows, so that stored runs would seem to be missing.
    """
    with ResultsStore(folder) as store:
        store.check_integrity()
        yield store


def check_existing_store(folder: Path) -> None:
    """Raise StoreError if the results folder has a store and that is damaged."""
    if store_path(folder).exists():
        with open_checked_store(folder):
            pass
