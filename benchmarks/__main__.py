import importlib
import os
import sys
from importlib import metadata

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

SUITES = (
    "engine",
    "release",
    "problems",
    "suites",
    "constrained",
    "own_code",
    "variants",
    "planning",
    "level",
    "racing",
    "samplers",
    "tuners",
    "fidelity",
    "gp_de_share",
    "scaling",
    "startup",
    "newcomer",
    "sweep",
    "many_runs",
    "slow",
    "asynchronous",
    "going_on",
    "noisy",
    "scaled_constraints",
    "small_budgets",
    "budgets",
    "scipy_call",
)


def main() -> None:
    from de_core.worker.node import processor_name

    chosen = sys.argv[1:] or SUITES
    if unknown := set(chosen) - set(SUITES):
        sys.exit(f"unknown benchmark {unknown.pop()}; there are {', '.join(SUITES)}")
    packages = ("delab", "numba", "numpy", "scipy", "pygmo", "minionpy", "optproblems", "ray")
    print(f"{processor_name()}, {os.cpu_count()} cores; Python {sys.version.split()[0]}")
    print(", ".join(f"{name} {metadata.version(name)}" for name in packages))
    for name in chosen:
        suite = importlib.import_module(f"benchmarks.{name}")
        print(f"\n## {suite.__doc__}\n", flush=True)
        suite.main()


main()
