"""An island's hindsight optimum, as two proven bounds."""

import numpy as np

from aos_gym._core.solvers.highs import BRANCHED_VARIABLES, bound_program
from aos_gym._core.solvers.optimum import Optimum, Plan
from aos_gym.envs.island.cases import Cheapest
from aos_gym.envs.island.model import Model, State
from aos_gym.envs.island.oracle import ENUMERATED
from aos_gym.envs.island.planning import Planner
from aos_gym.envs.island.plant import Island
from aos_gym.envs.island.prices import SinglePrices
from aos_gym.envs.island.single_oracle import SingleOracle

# A minimum run puts as many entries in the matrix for each step. Beyond the first limit the bound
# takes runs as shorter than they are, and beyond the second it is the relaxation's. It stays true.
MOST_ENTRIES, MOST_BRANCHED_ENTRIES = 250_000, 40_000
# Many short steps are merged, down to this many. The means of any plan then solve the relaxation.
LONG_PROGRAM = 1_000


def island_optimum(plant: Island, loads: np.ndarray) -> Optimum:
    """A plan that the actions can play, and a bound in which the battery's power is free."""
    prices = SinglePrices(plant)
    plans = [_planned(prices, loads)]
    if len(plant.generators) <= ENUMERATED:  # the grid of levels can be coarser than a rule
        plans += [_by_rule(plant, loads, aim, bit) for aim in Cheapest for bit in (False, True)]
    costs = [prices.cost(loads, plan) for plan in plans]
    cost, plan = min(costs), plans[int(np.argmin(costs))]
    return Optimum(plan, cost, Plan(plan, _lower_bound(prices.model, loads, cost)).bound(cost))


def _planned(prices: SinglePrices, loads: np.ndarray) -> np.ndarray:
    planner = Planner(prices.model, len(loads))
    state, plan = prices.origin, []
    for load, after in zip(loads.tolist(), planner.values(loads[:, None]), strict=True):
        alone = State(np.array(state.timers)[:, None], state.energy)
        plan.append(planner.best(after, np.array([load]), alone)[0])
        state = prices.play(load, state, prices.encode(plan[-1])).state
    return np.array(plan)


def _by_rule(plant: Island, loads: np.ndarray, aim: Cheapest, charging: bool) -> np.ndarray:
    oracle, plan = SingleOracle(plant, "auto"), []
    trajectory = oracle.first_trajectory()
    for f in map(oracle.reveal, loads.tolist()):
        mask = oracle.search(f, trajectory.state, aim).point | (
            oracle.charge_bit if charging else 0
        )
        trajectory = oracle.advance(f, trajectory, mask)
        plan.append(oracle.decode(mask))
    return np.array(plan)


def _lower_bound(model: Model, loads: np.ndarray, known_cost: float) -> float:
    from scipy import sparse
    from scipy.optimize import Bounds, LinearConstraint

    merged = max(min(int(1 / model.hours), len(loads) // LONG_PROGRAM), 1)
    loads = loads[: len(loads) // merged * merged].reshape(-1, merged).mean(axis=1)
    steps, battery, hours = len(loads), model.battery, model.hours * merged
    power = max(loads.max(), model.capacity.min()) / 1000  # the unit, clear of HiGHS's tolerances
    each, every = sparse.eye(steps), sparse.eye(steps * model.size)
    change = each - sparse.eye(steps, k=-1)
    runs = model.lock + 1 if merged == 1 else np.ones(model.size, int)
    windows = np.minimum(runs, min(steps, max(MOST_ENTRIES // (steps * model.size), 8)))
    recent = [sparse.diags([1.0] * n, -np.arange(n), (steps, steps)) for n in windows.tolist()]

    def per_unit(values: np.ndarray) -> object:
        return sparse.diags(np.repeat(values, steps))

    # Each variable's cost and upper limit. The first three have a value for each unit and step.
    variables = {
        "running": (np.repeat(hours * model.idle, steps), 1),
        "started": (np.repeat(model.start, steps), 1),
        "output": (np.repeat(hours * power * model.marginal, steps), np.inf),
        "given": (np.full(steps, hours * power * battery.wear_cost), battery.power / power),
        "taken": (np.zeros(steps), battery.charge_power / power),
        "stored": (np.zeros(steps), battery.energy / power / hours),
        "unmet": (np.full(steps, hours * power * model.plant.penalty), np.inf),
    }
    # Each sum must be at least 0, and the last at least the load.
    sums = [
        {"running": per_unit(np.maximum(model.capacity / power, 1e-4)), "output": -every},
        {"output": every, "running": per_unit(-model.minimum / power)},
        {"started": every, "running": -sparse.block_diag([change] * model.size)},
        {"running": every, "started": -sparse.block_diag(recent)},
        {
            "taken": battery.charge_efficiency * each,
            "given": -each / battery.discharge_efficiency,
            "stored": -change,
        },
        {
            "output": sparse.hstack([each] * model.size),
            "given": each,
            "taken": -each,
            "unmet": each,
        },
    ]
    matrix = sparse.bmat([[row.get(name) for name in variables] for row in sums])
    costs = np.concatenate([cost for cost, _ in variables.values()])
    limits = np.concatenate([np.full(len(cost), limit) for cost, limit in variables.values()])
    bits = steps * model.size
    branched = 4 * bits <= BRANCHED_VARIABLES and steps * windows.sum() <= MOST_BRANCHED_ENTRIES
    least = np.r_[np.zeros(matrix.shape[0] - steps), loads / power]
    least[-2 * steps] = -battery.start / power / hours
    return bound_program(
        costs,
        known_cost,
        integrality=(np.arange(len(costs)) < bits) & (branched and merged == 1),
        only_bound=True,
        constraints=LinearConstraint(matrix, least),
        bounds=Bounds(0, limits),
    ).lower
