"""A home's hindsight optimum."""

import numpy as np

from aos_gym._core.solvers.highs import Sum, Variable, solve_program
from aos_gym._core.solvers.optimum import Optimum
from aos_gym._core.support.arithmetic import Amount, Arrays, Scalars
from aos_gym.envs.home.model import Conditions, Model


def home_optimum(model: Model, signals: np.ndarray) -> Optimum:
    """`signals` are [one of the three `Conditions`, step]."""
    money = np.abs(signals[1:]).max() or 1.0
    solution, lower = solve_program(*_program(model, signals, money))
    shares = solution["stored"].clip(0, 1).astype(np.float32)
    cost = _cost_of_holding(model, signals, shares)
    scale = money * model.battery.energy * model.hours
    exact = cost / scale - lower <= 1e-6 * len(shares)  # as near as actions of 32 bits can come
    return Optimum(np.column_stack([shares, shares]), cost, cost if exact else lower * scale)


def _program(
    model: Model, signals: np.ndarray, money: float
) -> tuple[dict[str, Variable], list[Sum]]:
    """Linear, with two bits at each step at which flows both ways at once would pay.

    Its units are the battery's size, and `money`.
    """
    from scipy import sparse

    battery = model.battery
    load, buy, sell = signals / [[battery.energy], [money], [money]]
    give, take = (np.divide(x, battery.energy) for x in model.limits(Arrays, signals[0]))
    give, take = np.minimum(give, 1 / model.drains), np.minimum(take, 1 / model.fills)
    inward, outward = np.maximum(load + take, 0), np.maximum(give - load, 0)
    sellable = np.minimum(outward, model.export_limit / battery.energy) * (sell > 0)
    both_ways_pay = (buy < 0) | (buy < sell)
    variables = {
        "stored": Variable(0, 1),
        "given": Variable(battery.wear_cost / money, give),
        "taken": Variable(0, take),
        "bought": Variable(buy, inward),
        "sold": Variable(-sell, sellable),
        "curtailed": Variable(0, outward),
        "charging": Variable(0, 1, whole=both_ways_pay),
        "buying": Variable(0, 1, whole=both_ways_pay),
    }
    one, diagonal = sparse.eye(len(load)), sparse.diags
    start = (np.arange(len(load)) == 0) * battery.start / battery.energy
    gain = one - sparse.eye(len(load), k=-1)
    storing = {"stored": gain, "given": model.drains * one, "taken": -model.fills * one}
    supplying = {"bought": one, "given": one, "taken": -one, "sold": -one, "curtailed": -one}
    return variables, [
        Sum(storing, start, start),
        Sum(supplying, load, load),
        Sum({"taken": one, "charging": diagonal(-take)}, -np.inf, 0),
        Sum({"given": one, "charging": diagonal(give)}, -np.inf, give),
        Sum({"bought": one, "buying": diagonal(-inward)}, -np.inf, 0),
        Sum({"sold": one, "curtailed": one, "buying": diagonal(outward)}, -np.inf, outward),
    ]


def _cost_of_holding(model: Model, signals: np.ndarray, shares: np.ndarray) -> float:
    """With both levels at each step's share of the battery."""
    cost = 0.0
    energy: Amount = model.battery.start
    for signal, share in zip(signals.T.tolist(), shares.tolist(), strict=True):
        flow = model.play(Scalars, Conditions(*signal), energy, (share, share))
        cost, energy = cost + float(flow.cost), flow.energy
    return cost
