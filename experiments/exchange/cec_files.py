"""A study as matrices, in its competition's layout if it has one."""

import io
import re
from collections.abc import Iterator

import numpy as np

from de_core.jit import Matrix
from experiments.competitions import SMALL, Competition
from experiments.console import counted, warn
from experiments.exchange.file_names import file_names, function_of, numbers_of
from tracking.records import Cell, Run, table
from tracking.store import Store


def _plain_files(store: Store, cells: list[Cell]) -> Iterator[tuple[str, str]]:
    algorithms, numbers = file_names(cell.variant for cell in cells), numbers_of(cells)
    problems = file_names(numbers)
    one_suite = len({name.split("_")[0] for name in numbers}) == 1
    numbered = one_suite and all(re.search(rf"_[ft]0*{n}$", name) for name, n in numbers.items())
    for cell in cells:
        matrix = table(store.runs(cell), cell.shows, cell.spec["checkpoints"]).T
        function = (numbers if numbered else problems)[function_of(cell)]
        yield f"{algorithms[cell.variant]}_{function}_{cell.spec['dim']}.txt", _as_text(matrix)


def _official_matrix(competition: Competition, cell: Cell, runs: list[Run]) -> Matrix:
    budget = cell.spec["budget"]
    errors = table(runs, "error", competition.checkpoints(cell.spec["dim"], budget)).T
    is_small = errors <= SMALL
    if competition.small_as is not None:
        errors[is_small] = competition.small_as
    if competition.year != 2022:
        return errors
    stops = []
    for run in runs:
        is_exact = run.reached and (cell.imported or cell.spec["target"] == SMALL)
        solved = [run.reached] if is_exact else run.evaluations[run.error <= SMALL].tolist()
        stops.append(min([*solved, budget]))
    return np.vstack([errors, stops])


def cec_files(
    store: Store, cells: list[Cell], competition: Competition | None
) -> Iterator[tuple[str, str | bytes]]:
    if not competition:
        yield from _plain_files(store, cells)
        return
    official = [cell for cell in cells if competition.covers(cell)]
    places = {(cell.variant, cell.spec["problem"], cell.spec["dim"]) for cell in official}
    if not official or len(places) < len(official):
        reason = "has a problem under several protocols" if official else "lacks its checkpoints"
        warn(f"these files are not in the layout of {competition.title}, as the study {reason}.")
        yield from _plain_files(store, cells)
        return
    if others := [cell for cell in cells if cell not in official]:
        warn(
            f"{counted(len(others), 'cell')} without the problems or checkpoints of "
            f"{competition.title} left out, such as {others[0].variant} on {others[0].instance}."
        )
    if found := competition.departures([(cell, len(store.done(cell))) for cell in official]):
        warn(f"this is not the protocol of {competition.title}: it has {'; '.join(found)}.")
    labels = file_names(cell.variant for cell in official)
    for cell in official:
        k, matrix = (
            int(cell.spec["problem"][-2:]),
            _official_matrix(competition, cell, store.runs(cell)),
        )
        name = competition.file.format(
            label=labels[cell.variant], k=k, j=max(k - 1, 1), dim=cell.spec["dim"]
        )
        yield name, _as_mat(matrix) if name.endswith(".mat") else _as_text(matrix)


def _as_text(matrix: Matrix) -> str:
    return "".join(" ".join(map(repr, row)) + "\n" for row in matrix.tolist())


def _as_mat(matrix: Matrix) -> bytes:
    from scipy.io import savemat

    savemat(content := io.BytesIO(), {"Min_EV": matrix})
    return content.getvalue()
