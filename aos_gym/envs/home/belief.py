"""What the planner expects of the load: a mean from the last four weeks, and its spread.

Several plans are fitted at once. The first axis of every array is the plan.
"""

import itertools
from typing import NamedTuple

import numpy as np

from aos_gym.data.datasets.cutting import HISTORY_DAYS

HALF_LIFE = 14  # days, of a day's weight in the usual one
MEMORY = 2.0  # hours: the time constant of z, the load's recent excess over its mean
AGE_WEIGHTS = 0.5 ** (np.arange(HISTORY_DAYS)[::-1, None] / HALF_LIFE)
# These three, and `MEMORY`, were chosen on the pool's validation sites.
POOLED = 0.1  # the weight of the whole day in each time's persistence
MOST_PERSISTENCE = 3.0  # above 1, since a small excess at dawn foretells a large one at noon
WIDENED = 1.3  # of the noise, since its steps are not quite independent


class Belief(NamedTuple):
    """The next excess over the mean is `persistence`·z, plus noise of the size `spread`."""

    mean: np.ndarray  # [plan, step ahead], as are the next two
    persistence: np.ndarray
    spread: np.ndarray
    excess: np.ndarray  # [plan, past step], over means that leave its day out; 0 where unknown
    usual_z: np.ndarray  # its standard deviation
    trust: np.ndarray  # the weight of the user's forecast


class Hint(NamedTuple):
    """Another guess than the usual day, as its difference from that. It is 0 where it has none."""

    past: np.ndarray  # [plan, day, step of the day]
    ahead: np.ndarray  # [plan, step ahead]


def z_weight(hours: float) -> float:
    """Of a step's excess in the next z."""
    return float(-np.expm1(-hours / MEMORY))


def z_before(excess: np.ndarray, hours: float) -> np.ndarray:
    """At the start of each step, and after the last."""
    weight = z_weight(hours)
    kernel = np.append(0.0, weight * (1 - weight) ** np.arange(max(round(5 * MEMORY / hours), 1)))
    return np.array([np.convolve(row, kernel)[: len(row) + 1] for row in excess])


def believe(
    loads: np.ndarray,
    forecast: np.ndarray | None,
    hours: float,
    ahead: int,
    first_spread: float,
    hints: bool = True,
) -> Belief:
    """`loads` are [plan, day, step of the day], and end just before the plan.

    `forecast` is [plan, step], for those days and the steps `ahead`. NaN stands where nothing is
    known. `first_spread` is the noise to expect before any is seen.
    """
    plans, days, day = loads.shape
    usual, usual_without = _usual_day(loads)
    coming = np.arange(ahead) % day
    surprises = loads - usual_without
    guesses = [_same_weekday(loads, usual, usual_without, ahead), _day_before(surprises, ahead)]
    if forecast is not None:
        past = forecast[:, : days * day].reshape(loads.shape) - usual_without
        guesses.append(Hint(*map(np.nan_to_num, (past, forecast[:, -ahead:] - usual[:, coming]))))
    weights = _weights(surprises, guesses) * hints

    mean = usual[:, coming] + np.einsum("ph,hps->ps", weights, [x.ahead for x in guesses])
    excess = surprises - np.einsum("ph,hpds->pds", weights, [x.past for x in guesses])
    known = AGE_WEIGHTS * ~np.isnan(excess)
    excess = np.nan_to_num(excess)
    z = z_before(excess.reshape(plans, -1), hours)[:, :-1].reshape(loads.shape)
    persistence = _persistence(excess, z, known, hours)
    spread = _spread(excess - persistence[:, None] * z, known, hours, first_spread)
    usual_z = np.sqrt((known * z**2).sum(axis=(1, 2)) / (known.sum(axis=(1, 2)) + 1e-9))
    least_z = 0.3 * z_weight(hours) ** 0.5 * spread.mean(axis=1)  # while few days are known
    return Belief(
        mean=mean,
        persistence=persistence[:, coming],
        spread=spread[:, coming],
        excess=excess.reshape(plans, -1),
        usual_z=np.maximum(usual_z, least_z),
        trust=weights[:, 2] if forecast is not None else np.zeros(plans),
    )


def _mean(total: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return total / np.where(weight > 1e-9, weight, np.nan)


def _usual_day(loads: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """And for each day, the same without that day. A time that was never seen gets the mean."""
    weights = AGE_WEIGHTS * ~np.isnan(loads)
    weighted = weights * np.nan_to_num(loads)
    total, weight = weighted.sum(axis=1), weights.sum(axis=1)
    overall = np.nan_to_num(_mean(total.sum(axis=1), weight.sum(axis=1)))
    usual = np.where(weight > 0, _mean(total, weight), overall[:, None])
    return usual, _mean(total[:, None] - weighted, weight[:, None] - weights)


def _same_weekday(loads: np.ndarray, usual: np.ndarray, without: np.ndarray, ahead: int) -> Hint:
    plans, _, day = loads.shape
    weeks = loads.reshape(plans, -1, 7, day)
    values, known = np.nan_to_num(weeks), 1.0 * ~np.isnan(weeks)
    total, count = values.sum(axis=1, keepdims=True), known.sum(axis=1, keepdims=True)
    past = _mean(total - values, count - known).reshape(loads.shape) - without
    coming = (_mean(total, count)[:, 0] - usual[:, None]).reshape(plans, -1)[:, :ahead]
    return Hint(np.nan_to_num(past), np.nan_to_num(coming))


def _day_before(surprises: np.ndarray, ahead: int) -> Hint:
    known = np.nan_to_num(surprises)
    past = np.concatenate([np.zeros_like(known[:, :1]), known[:, :-1]], axis=1)
    return Hint(past, np.pad(known[:, -1], ((0, 0), (0, ahead)))[:, :ahead])


def _weights(surprises: np.ndarray, hints: list[Hint]) -> np.ndarray:
    """[plan, hint], by least squares with none below 0: the best fit of each set of hints."""
    plans, count = len(surprises), len(hints)
    known = ~np.isnan(surprises.reshape(plans, 1, -1))
    guesses = np.stack([hint.past.reshape(plans, -1) for hint in hints], axis=1) * known
    wanted = np.nan_to_num(surprises).reshape(plans, -1, 1)
    # A little of the surprises' own size keeps a few days from giving a hint much weight.
    days = np.maximum(known.sum(axis=(1, 2)) / surprises.shape[2], 1)
    doubt = 0.3 * (wanted**2).sum(axis=(1, 2)) / days + 1e-30
    products = guesses @ guesses.swapaxes(1, 2) + doubt[:, None, None] * np.eye(count)
    agreement = guesses @ wanted
    best, best_gain = np.zeros((plans, count)), np.zeros(plans)
    for used in map(np.array, itertools.product((False, True), repeat=count)):
        among = np.where(np.outer(used, used), products, np.eye(count))
        weights = np.linalg.solve(among, agreement * used[:, None])[..., 0]
        gain = np.where((weights >= 0).all(axis=1), (weights * agreement[..., 0]).sum(axis=1), 0)
        best = np.where((gain > best_gain)[:, None], weights, best)
        best_gain = np.maximum(gain, best_gain)
    return best


def _near(by_time: np.ndarray, hours: float) -> np.ndarray:
    """[plan, step of the day], summed over the times within an hour, the nearest the most."""
    reach = round(1 / hours)
    shifts = np.arange(-reach, reach + 1)
    shifted = np.array([np.roll(by_time, shift, axis=1) for shift in shifts])
    return np.tensordot(1 - np.abs(shifts) / (reach + 1), shifted, axes=1)


def _persistence(excess: np.ndarray, z: np.ndarray, known: np.ndarray, hours: float) -> np.ndarray:
    """[plan, step of the day]. Each time's own fit is drawn towards that of the whole day."""
    sums = (_near((known * z * each).sum(axis=1), hours) for each in (excess, z))
    together, alone = (each + POOLED * each.mean(axis=1, keepdims=True) for each in sums)
    return np.clip(together / (alone + 1e-30), 0, MOST_PERSISTENCE)


def _spread(noise: np.ndarray, known: np.ndarray, hours: float, first: float) -> np.ndarray:
    """[plan, step of the day]"""
    squares, days = (_near(each.sum(axis=1), hours) for each in (known * noise**2, known))
    return WIDENED * np.sqrt((squares + 0.01 * first**2) / (days + 0.01))
