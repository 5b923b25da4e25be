"""How the search makes new candidates, and merges the best of them.

A *shift* says how far each step's signal and forecast are moved, in halves of their radii. Shifts
are arrays of [..., step, target, number], where the targets are the signal and the forecast, and
the last axis is for the numbers in one signal.
"""

import numpy as np

CANDIDATES = 12  # for each episode, in each round
BLOCK = 32  # steps
LONGEST_STRETCH = 12
REWRITTEN = 0.9  # the share of a candidate's blocks
FULL = 2  # the shift of a whole radius
# To draw from. Whole radii that are held do the most harm, so they are drawn most often.
SIZES = (0, -1, 1, *[-FULL, FULL] * 4)
HALF_PERIODS = (1, 2, 4, *[LONGEST_STRETCH] * 7)  # the steps after which a shift changes its sign


def blocks_of(steps: int, rng: np.random.Generator) -> np.ndarray:
    """The number of each step's block, with the first cut at a random place."""
    return (np.arange(steps) + rng.integers(BLOCK)) // BLOCK


def candidates_from(
    shifts: np.ndarray, blocks: np.ndarray, targets: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """These shifts, and then copies in which a stretch of most blocks is rewritten.

    `targets` has a flag for the signal and one for the forecast: whether it may move. The result
    has a first axis for the candidates.
    """
    episodes, _, _, numbers = shifts.shape
    shape = CANDIDATES - 1, episodes, blocks[-1] + 1

    def for_each_step(drawn: np.ndarray) -> np.ndarray:
        return drawn[:, :, blocks]

    firsts, lengths = blocks.searchsorted(np.arange(shape[2])), np.bincount(blocks)
    starts = firsts + rng.integers(lengths, size=shape)
    since = np.arange(len(blocks)) - for_each_step(starts)
    length = rng.integers(1, LONGEST_STRETCH + 1, shape) * (rng.random(shape) < REWRITTEN)
    is_inside = (since >= 0) & (since < for_each_step(length))
    signs = 1 - 2 * (since // for_each_step(rng.choice(HALF_PERIODS, shape)) % 2)

    # In each block, a random choice of the targets' numbers is rewritten, but never none.
    lots = rng.random((*shape, 2, numbers)) * targets[:, None]
    is_chosen = (lots > 0.5) | (lots == lots.max(axis=(-2, -1), keepdims=True))
    sizes = rng.choice(SIZES, lots.shape).astype(np.int8)
    rewritten = signs.astype(np.int8)[..., None, None] * for_each_step(sizes)
    changes = is_inside[..., None, None] & for_each_step(is_chosen)
    return np.concatenate([shifts[None], np.where(changes, rewritten, shifts)])


def merged(candidates: np.ndarray, gains: np.ndarray, blocks: np.ndarray) -> np.ndarray:
    """In each episode and block, the candidate with the most gains[candidate, episode, step]."""
    by_block = np.add.reduceat(gains, blocks.searchsorted(np.arange(blocks[-1] + 1)), axis=2)
    winners = by_block.argmax(axis=0)[:, blocks]
    return np.take_along_axis(candidates, winners[None, ..., None, None], axis=0)[0]
