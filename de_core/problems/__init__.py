"""The registry of benchmark problems, a package per suite."""

from functools import partial

from de_core.box import MAX_DIM
from de_core.errors import InputError, flag, unknown, whole
from de_core.problems import cec, cec2005, cec2006, cec2011, classic, engineering
from de_core.problems.problem import Problem

__all__ = ["DEFINITIONS", "Problem", "get_problem", "list_problems"]

DEFINITIONS = cec2011.DEFINITIONS | cec2005.DEFINITIONS | classic.DEFINITIONS
DEFINITIONS |= cec2006.DEFINITIONS | engineering.DEFINITIONS | cec.DEFINITIONS


def list_problems() -> list[str]:
    """The names that `get_problem` accepts."""
    return list(DEFINITIONS)


def get_problem(
    name: str, dim: int | None = None, noise: bool = True, seed: int | None = None
) -> Problem:
    """A compiled benchmark problem, such as `get_problem("cec2005_f04", dim=30, noise=False)`.

    `noise` matters only to the noisy problems. `seed` fixes their noise in direct calls; in a
    run it follows from the run's seed.
    """
    if name not in list_problems():
        raise unknown("problem", name, DEFINITIONS, more="list_problems()")
    d = DEFINITIONS[name]
    dim = d.default_dim if dim is None else whole("dim", dim, 1, MAX_DIM)
    if d.dims and dim not in d.dims:
        supported = ", ".join(map(str, d.dims))
        raise InputError(f"{name} has no dimension {dim}; it supports {supported}.")
    d.requires()
    optimum = d.optimum(dim) if d.optimum else None
    noisy = flag("noise", noise) and d.noisy
    seed = None if seed is None else whole("seed", seed, 0, 2**63 - 1)
    design = d.inequalities, d.equalities, d.integrality
    return Problem(name, d.box(dim), partial(d.build, dim), optimum, d.bias, noisy, seed, *design)
