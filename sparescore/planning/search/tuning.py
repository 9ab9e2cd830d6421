"""The values that steer the search. None of them bears on whether what a plan claims is true."""

from __future__ import annotations

from typing import NamedTuple


class Tuning(NamedTuple):
    """docs/planner.md has the words. A stride is a change in the logarithm of a worth."""

    # How much is tried, at an effort of 1.
    work: float = 2_000_000  # the least allowance of a step, in the unit of `MeteredScorer.work`
    enumerated: int = 100_000  # if there are no more allocations than this, all of them are scored
    passes: int = 200  # the most passes of one descent, or of one trim
    programs: int = 12  # the most rounds of integer programs

    # The moves.
    neighbours: int = 16  # how many other locations of its pool a spare may be transferred to
    footprint: int = 3_000_000  # the most losses that the transfers of one kind may bear on, in all
    pairs: int = 3  # a relocation joins one of an item's so many best points to add at with one to take from
    visits: int = 300  # the most visits that are remembered
    visited_points: int = 1_000_000  # the most points in all of them together

    # The first plan.
    # For a fill rate, a pool is first visited at so many standard deviations above its pipelines.
    pool_starts: tuple[float, ...] = (0.5, 1, 2, 3, 5)
    # With response times, stock is first held only at the suppliers, at so many of them.
    depot_starts: tuple[float, ...] = (1, 2, 3)
    hasty_passes: int = 3  # while the worth is far off, so many passes move parts with their assemblies
    elasticity: float = 0.25  # to lower a loss by a factor of e often adds this share to the cost
    # A guess is polished if the worth that it stands for is off by no larger a stride.
    near_guess: float = 1.5
    most_polished: float = 0.3  # If that changes a larger share of its value, the search starts afresh.
    warm_stride: float = 0.1  # the first stride from there
    largest_stride: float = 2.0
    roughness: float = 0.003  # a gain of this share of the cost is ignored while the worth is off by e

    # The steps.
    low_goal: float = 0.85  # up to this availability or fill rate, it may pay to give demands up
    served: float = 0.75  # about how well it pays to serve the demands that are kept
    kick_passes: int = 8  # the passes in which the stock adapts to a kick
    offered: int = 50_000  # the most moves of each kind that are offered to a trim or a program
    columns: int = 300  # the most moves in an integer program
    nodes: int = 100  # the most nodes that HiGHS may branch into
    dominant: float = 0.1  # a point that takes more than this share of the money is rationed
    rations: int = 11  # at so many levels, from its stock down
    exchange_points: int = 300  # the most points of a problem that the exchange takes
    exchange_moves: int = 400  # the most moves that it tries from each allocation
    exchange_candidates: int = 12_000  # the most candidates in one of its generations

    # The curve.
    curve_factor: float = 1.6  # the factor from one worth to the next
    between: int = 12  # the allocations that are scored between those of two worths


TUNING = Tuning()
