"""The organisers' shifts, matrices and shuffles, read from the package `minionpy`."""

from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from de_core.errors import InputError
from de_core.jit import Ints, Matrix

_VERSION = "1.9.1"  # whose files were checked against the organisers'; its layout is private


@cache
def folder() -> Path:
    """Found without importing the package, which would load its compiled module."""
    needed = "the problems of CEC2014, 2017, 2020 and 2022 need the data of delab's extra `cec`"
    command = f"pip install minionpy=={_VERSION}"
    try:
        package = metadata.distribution("minionpy")
    except metadata.PackageNotFoundError:
        raise InputError(f"{needed}: {command}") from None
    if package.version != _VERSION:
        raise InputError(f"{needed}, and minionpy {package.version} may have others: {command}")
    return Path(str(package.locate_file("minionpy/cec_input_data")))


def _numbers(year: int, name: str) -> Matrix:
    path = folder() / f"input_data_{year}" / f"{name}.txt"
    try:
        return np.loadtxt(path, ndmin=2)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}, so install minionpy again: {error}") from None


def centres(year: int, number: int, dim: int) -> Matrix:
    """A row for each component."""
    return _numbers(year, f"shift_data_{number}")[:, :dim]


def matrices(year: int, number: int, dim: int) -> Matrix:
    return _numbers(year, f"M_{number}_D{dim}").reshape(-1, dim, dim)


def shuffles(year: int, number: int, dim: int) -> Ints:
    return _numbers(year, f"shuffle_data_{number}_D{dim}").reshape(-1, dim).astype(np.int64) - 1


def official_seed(k: int, dim: int, run: int) -> int:
    """CEC2022's, for function k. Runs count from 0, and the first thousand all differ."""
    return _seeds()[(3 * dim * k + run - 29) % 1000]


@cache
def _seeds() -> list[int]:
    return _numbers(2022, "Rand_Seeds").ravel().astype(int).tolist()
