"""Sets of moves. Each is a sparse matrix with a row for each move and a column for each point."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import TypeAlias

import numpy as np
from jaxtyping import Bool, Int, UInt
from scipy import sparse
from scipy.sparse.csgraph import connected_components

Moves: TypeAlias = sparse.csr_array
Stock = Int[np.ndarray, " points"]


def at_points(size: int, points: Int[np.ndarray, "moves entries"], delta: np.ndarray | int) -> Moves:
    """A move for each row of `points`, which adds the matching `delta` at each. There are `size` points."""
    count, entries = points.shape
    data = np.broadcast_to(delta, points.shape).astype(np.int64).ravel()
    moves = Moves((data, points.flatten(), np.arange(count + 1) * entries), (count, size))
    moves.eliminate_zeros()
    moves.sort_indices()
    return moves


@lru_cache(maxsize=8)
def nothing(size: int, count: int = 1) -> Moves:
    """Moves that change nothing. A search asks for them at every step, so they are shared."""
    return Moves((count, size), dtype=np.int64)


def stack(parts: Sequence[Moves]) -> Moves:
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, format="csr")


def magnitudes(moves: Moves) -> sparse.csr_array:
    """`abs(moves)` in float32, with fewer of SciPy's checks."""
    return sparse.csr_array((abs(moves.data).astype(np.float32), moves.indices, moves.indptr), moves.shape)


def owners(moves: Moves) -> Int[np.ndarray, " entries"]:
    """The move that each entry belongs to."""
    return np.arange(moves.shape[0]).repeat(moves.indptr[1:] - moves.indptr[:-1])


def entries_of(
    matrix: sparse.csr_array, rows: Int[np.ndarray, " rows"]
) -> tuple[Int[np.ndarray, " entries"], Int[np.ndarray, " ends"]]:
    """Where the entries of these rows lie in the matrix, and the `indptr` of those rows on their own."""
    first = matrix.indptr[rows]
    sizes = matrix.indptr[rows + 1] - first
    ends = np.zeros(len(rows) + 1, first.dtype)
    np.cumsum(sizes, out=ends[1:])
    return np.arange(ends[-1]) + (first - ends[:-1]).repeat(sizes), ends


def take_rows(matrix: sparse.csr_array, rows: Int[np.ndarray, " rows"]) -> sparse.csr_array:
    """`matrix[rows]`, whose checks take longer than the copying of a few hundred rows."""
    entries, ends = entries_of(matrix, rows)
    return sparse.csr_array(
        (matrix.data[entries], matrix.indices[entries], ends), (len(rows), matrix.shape[1])
    )


def lacking(moves: Moves, marked: Bool[np.ndarray, " entries"]) -> Bool[np.ndarray, " moves"]:
    """The moves with no marked entry."""
    result = np.ones(moves.shape[0], bool)
    result[np.searchsorted(moves.indptr, np.flatnonzero(marked), side="right") - 1] = False
    return result


def applied(stock: Stock, moves: Moves, row: int) -> Stock:
    """The stock after one move."""
    entries = slice(moves.indptr[row], moves.indptr[row + 1])
    after = stock.copy()
    after[moves.indices[entries]] += moves.data[entries]
    return after


def total(moves: Moves) -> Stock:
    """What all the moves add together."""
    return np.bincount(moves.indices, moves.data, moves.shape[1]).astype(np.int64)


def prefixes(moves: Moves, count: int) -> Moves:
    """The first few moves together, then more, and so on up to all of them: at most `count` sums."""
    lengths = np.unique(np.ceil(np.linspace(0, moves.shape[0], count + 1)[1:]))
    return Moves((np.arange(moves.shape[0]) < lengths[:, None]).astype(np.int64)) @ moves


def disjoint(sets: sparse.csr_array) -> Int[np.ndarray, " chosen"]:
    """Rows of which no two share a column, with the earlier ones preferred."""
    row, column, count = owners(sets), sets.indices, sets.shape[0]
    chosen = np.diff(sets.indptr) == 0
    while row.size:
        first = np.full(sets.shape[1], count)
        np.minimum.at(first, column, row)
        wins = np.zeros(count, bool)
        wins[row] = True
        wins[row[first[column] < row]] = False
        chosen |= wins
        taken, out = np.zeros(sets.shape[1], bool), np.zeros(count, bool)
        taken[column[wins[row]]] = True
        out[row[taken[column]]] = True
        row, column = row[~out[row]], column[~out[row]]
    return np.flatnonzero(chosen)


def apart(sets: sparse.csr_array) -> Int[np.ndarray, " rows"]:
    """A number for each row, from 0 up, that differs for rows which share a column."""
    number, left = np.full(sets.shape[0], -1), np.arange(sets.shape[0])
    for turn in range(len(left)):
        if not left.size:
            break
        number[left[disjoint(take_rows(sets, left))]] = turn
        left = left[number[left] < 0]
    return number


def linked(sets: sparse.csr_array) -> Int[np.ndarray, " rows"]:
    """A number for each row, from 0 up: the same for rows that a chain of shared columns joins."""
    count, columns = sets.shape
    starts = np.append(sets.indptr, np.full(columns, sets.nnz))
    graph = sparse.csr_array((np.ones(sets.nnz), count + sets.indices, starts), (count + columns,) * 2)
    return np.unique(connected_components(graph, directed=False)[1][:count], return_inverse=True)[1]


def fingerprints(rows: sparse.csr_array) -> UInt[np.ndarray, " rows"]:
    """A hash of each row of whole numbers."""
    keys = np.random.default_rng(0).integers(0, 2**64, rows.shape[1], np.uint64)
    sums = np.cumsum(keys[rows.indices] * rows.data.astype(np.int64).view(np.uint64))
    return np.diff(np.append(np.uint64(0), sums)[rows.indptr])


def distinct(rows: sparse.csr_array) -> Int[np.ndarray, " kept"]:
    """The first of each set of equal rows."""
    return np.sort(np.unique(fingerprints(rows), return_index=True)[1])
