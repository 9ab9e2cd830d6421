"""All that a call scores, and blocks of it. The client cuts a call into requests, and the server into turns."""

from __future__ import annotations

from typing import NamedTuple

from sparescore.batch import Batch
from sparescore.variants import CheckedVariants


class Block(NamedTuple):
    """A range of candidates in a range of variants. A call with no crossed variants counts as having one."""

    candidates: range
    variants: range = range(1)

    @property
    def size(self) -> int:
        return len(self.candidates) * len(self.variants)


class Grid(NamedTuple):
    """A batch, and its variants if it has any."""

    batch: Batch
    variants: CheckedVariants | None = None

    @property
    def crossed(self) -> bool:
        """Whether every candidate is scored in every variant."""
        return self.variants is not None and not self.variants.paired

    @property
    def leading_axes(self) -> tuple[int, ...]:
        """The first axes of the scores: the variants if they are crossed, and the candidates."""
        count = len(self.batch)
        return (count,) if self.variants is None else self.variants.leading_axes(count)

    @property
    def whole(self) -> Block:
        return Block(*map(range, reversed(self.leading_axes)))

    def part(self, block: Block) -> Grid:
        batch = self.batch.piece(block.candidates.start, block.candidates.stop)
        if self.variants is None:
            return Grid(batch)
        own = block.variants if self.crossed else block.candidates
        return Grid(batch, self.variants.piece(own.start, own.stop))

    def place(self, block: Block) -> tuple[slice, ...]:
        """Where the block's scores lie among the whole grid's."""
        axes = (block.variants, block.candidates) if self.crossed else (block.candidates,)
        return tuple(slice(axis.start, axis.stop) for axis in axes)


def in_steps(whole: range, step: int) -> list[range]:
    return [whole[start : start + step] for start in range(0, len(whole), step)]
