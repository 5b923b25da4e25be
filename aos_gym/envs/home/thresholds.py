"""The best action in a home, if the loads and prices ahead came true. It needs no grid.

Say that stored energy is worth some price. Each step then has a best move, and undoing those from
the last gives the charge below which energy is worth more. Four prices matter now: those at which
it pays to buy, to supply the load, to store a surplus, and to sell.
"""

import numpy as np

from aos_gym._core.support.arithmetic import Amount, Arithmetic, Arrays
from aos_gym.envs.home.model import Model
from aos_gym.envs.sites.battery import Storage


def best_levels(
    model: Model, loads: np.ndarray, buy: np.ndarray, sell: np.ndarray, energy: np.ndarray
) -> np.ndarray:
    """[level, …], for signals that are [step, …] and start with the present."""
    paid_for_export = np.maximum(sell, 0) * (model.export_limit > 0)
    tie = 1e-5 * np.abs(buy).max(axis=0) + 1e-12
    worths = deciding_worths(model.battery, buy[0], paid_for_export[0], tie)
    ahead = (series[1:, None] for series in (loads, buy, paid_for_export))
    levels = _charges_worth(model, worths, *ahead)
    return levels_to_action(levels, np.clip(energy / model.battery.energy, 0, 1))


def levels_to_action(levels: np.ndarray, share: np.ndarray) -> np.ndarray:
    """[lowest or highest, …], from the four levels and the share of the battery that is full."""
    return np.array(held_between(Arrays, levels, share))


def held_between(use: Arithmetic, levels: np.ndarray, share: Amount) -> tuple[Amount, Amount]:
    to_buy, to_keep, to_store, to_sell = levels
    lowest = use.minimum(use.maximum(share, to_buy), to_keep)
    return lowest, use.minimum(use.maximum(share, to_store), to_sell)


def deciding_worths(
    battery: Storage, buy: np.ndarray, sell: np.ndarray, tie: np.ndarray
) -> np.ndarray:
    """[worth, …]: what stored energy must be worth for each of the four to pay at these prices.

    Within a `tie`, self-consumption wins.
    """
    inward, outward = battery.charge_efficiency, battery.discharge_efficiency
    to_buy = buy / inward + tie
    to_keep = (buy - battery.wear_cost) * outward + tie
    to_store = sell / inward - tie
    to_sell = (sell - battery.wear_cost) * outward - tie
    return np.array([to_buy, to_keep, to_store, to_sell])


def _charges_worth(
    model: Model, worths: np.ndarray, loads: np.ndarray, buy: np.ndarray, sell: np.ndarray
) -> np.ndarray:
    """[worth, …]: the share of the battery up to which energy is worth that much.

    The signals are of the coming steps, as [step, 1, …].
    """
    battery = model.battery
    give, take = model.limits(Arrays, loads)
    worth_taking = worths * battery.charge_efficiency
    cost_of_giving = worths / battery.discharge_efficiency + battery.wear_cost
    surplus, need = np.clip(-loads, 0, take), np.clip(loads, 0, give)
    taken = np.where(worth_taking > buy, take, (worth_taking > sell) * surplus)
    given = np.where(cost_of_giving < sell, give, (cost_of_giving < buy) * need)
    moves = (model.fills * taken - model.drains * given) / battery.energy
    charges = np.broadcast_to(worths < 0, moves.shape[1:]).astype(float)  # after the last step
    for move in moves[::-1]:
        charges = np.minimum(np.maximum(charges - move, 0), 1)
    return charges
