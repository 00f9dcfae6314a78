"""Multiplying by matrices that are mostly zeros.

The organisers' matrices rotate groups of variables among themselves, so many rows have their
entries in the same columns. Four such rows make a tile, whose sums stay in registers.
"""

from collections import defaultdict

import numpy as np

from de_core.jit import Block, Floats, Ints, Matrix, Struct, inline
from de_core.jit.lanes import fma

_ROWS = 4


class Tiles(Struct):
    """Several matrices. A tile has a step for each of its columns."""

    first_tile: Ints  # of each matrix, and then the number of tiles
    first_step: Ints  # of each tile, likewise
    rows: Ints  # four for each tile; one that lacks rows repeats its own
    columns: Ints  # of each step
    entries: Floats  # four for each step

    def __init__(self, matrices: list[Matrix]) -> None:
        first_tile, first_step, rows, columns, entries = [0], [0], [], [], []
        for matrix in matrices:
            for tile in _tiles(matrix):
                used = np.flatnonzero(matrix[tile].any(axis=0))
                rows.append(tile)
                columns.append(used)
                entries.append(matrix[np.ix_(tile, used)].T.ravel())
                first_step.append(first_step[-1] + len(used))
            first_tile.append(len(rows))
        super().__init__(first_tile=first_tile, first_step=first_step, rows=np.concatenate(rows))
        self.columns, self.entries = np.concatenate(columns), np.concatenate(entries)


def _tiles(matrix: Matrix) -> list[Ints]:
    """Rows with the same columns go together, and so do those with just one."""
    groups = defaultdict(list)
    for i, is_used in enumerate(matrix != 0):
        groups[is_used.tobytes() if is_used.sum() > 1 else b""].append(i)
    return [
        np.resize(group[start : start + _ROWS], _ROWS)
        for group in groups.values()
        for start in range(0, len(group), _ROWS)
    ]


@inline
def multiply(tiles: Tiles, matrix: int, y: Block, z: Block) -> None:
    """z = M y. Unsigned indices spare the test for negative ones."""
    for tile in range(tiles.first_tile[matrix], tiles.first_tile[matrix + 1]):
        a = b = c = d = 0.0
        for step in range(tiles.first_step[tile], tiles.first_step[tile + 1]):
            v, at = y[np.uint64(tiles.columns[np.uint64(step)])], _ROWS * step
            a = fma(v, tiles.entries[np.uint64(at)], a)
            b = fma(v, tiles.entries[np.uint64(at + 1)], b)
            c = fma(v, tiles.entries[np.uint64(at + 2)], c)
            d = fma(v, tiles.entries[np.uint64(at + 3)], d)
        rows = tiles.rows[_ROWS * tile : _ROWS * (tile + 1)]
        z[np.uint64(rows[0])], z[np.uint64(rows[1])] = a, b
        z[np.uint64(rows[2])], z[np.uint64(rows[3])] = c, d
