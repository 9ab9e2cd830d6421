"""Where a call is cut.

The cuts depend only on the call and on the size that the server likes, so the same call gives the same bits.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from sparescore.batch import Batch, DenseBatch
from sparescore.wire.batches import CHANGE_BYTES, width_for
from sparescore.wire.grids import Block, Grid, in_steps
from sparescore.wire.numbers import variant_bytes

# gRPC moves messages of this size several times as fast as large ones, and the server starts sooner.
PIECE_BYTES = 2**19
# A piece grows up to about this size, to hold as many candidates as the server likes.
_MOST_BYTES = 2**24
# A reply that is larger than this takes longer to move than to compute, so it grows only to fill a CPU's tile.
_LARGE_REPLY_BYTES, TILE = 2**22, 128
_BASES_A_PIECE = 4  # every piece of changes repeats the base, so a piece may be this many times its size


def cuts(grid: Grid, reply_bytes: int, preferred: int) -> list[Block]:
    """Blocks that are small in both request and reply. Each score's reply takes `reply_bytes`."""
    whole = grid.whole
    if whole.size <= 1:
        return [whole]
    preferred = min(preferred, max(TILE, _LARGE_REPLY_BYTES // reply_bytes))
    each = 0 if grid.variants is None else variant_bytes(grid.variants)
    if not grid.crossed:
        return [Block(some) for some in _candidates(grid.batch, each, reply_bytes, preferred)]
    # Variants are cut first, as a server prepares each once for all the candidates that come with it.
    return [
        Block(some, variants)
        for some in _candidates(grid.batch, 0, reply_bytes, preferred)
        for variants in in_steps(
            whole.variants, _step(PIECE_BYTES, max(each, len(some) * reply_bytes), preferred // len(some))
        )
    ]


def has_heavier_variants(grid: Grid) -> bool:
    """Whether crossed variants take more of the request than the batch does."""
    if grid.variants is None or not grid.crossed:
        return False
    batch = grid.batch
    if isinstance(batch, DenseBatch):
        batch_bytes = batch.stock.size * width_for(batch.largest)
    else:
        batch_bytes = len(batch.point) * CHANGE_BYTES
    return len(grid.variants) * variant_bytes(grid.variants) > batch_bytes


def _candidates(batch: Batch, paired_bytes: int, reply_bytes: int, preferred: int) -> Iterator[range]:
    count = len(batch)
    if isinstance(batch, DenseBatch):
        each = batch.stock[0].size * width_for(batch.largest) + paired_bytes
        yield from in_steps(range(count), _step(PIECE_BYTES, max(each, reply_bytes), preferred))
        return
    size = max(PIECE_BYTES, _BASES_A_PIECE * batch.base.nbytes)
    step, start = _step(size, max(paired_bytes, reply_bytes), preferred), 0
    entries = max(size, min(preferred * CHANGE_BYTES, _MOST_BYTES // 4)) // CHANGE_BYTES
    while start < count:
        beyond = np.searchsorted(batch.candidate, start) + entries
        stop = int(batch.candidate[beyond]) if beyond < len(batch.candidate) else count
        stop = min(max(stop, start + 1), start + step)
        yield range(start, stop)
        start = stop


def _step(size: int, each: int, preferred: int) -> int:
    """How many entries of `each` bytes go into a piece: enough for about `size` bytes, or `preferred` if more.

    It is a power of two, which fills a server's tiles.
    """
    most = max(size // each, min(preferred, _MOST_BYTES // each))
    return 1 << (max(1, most + most // 2).bit_length() - 1)
