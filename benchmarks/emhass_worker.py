"""EMHASS's own optimizer, offline. `beside_emhass.py` runs this in EMHASS's environment.

The first line of input describes the battery, and each later one asks for a plan. Powers are in kW.
"""

import asyncio
import json
import logging
import sys
import time
from pathlib import Path

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

# Of prices, an hour. Where they are flat, plans tie; this picks the one that uses the battery now.
DISCOUNT = 0.9999


async def optimizer_for(battery: dict[str, float]) -> Optimization:
    root, logger = Path(emhass.__file__).parent, logging.getLogger("emhass")
    paths = {"root_path": root, "data_path": Path.cwd()}
    paths["associations_path"] = root / "data" / "associations.csv"
    config = await utils.build_config(paths, logger, root / "data" / "config_defaults.json")
    config |= {
        "optimization_time_step": round(60 * battery["hours"]),
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "compute_curtailment": True,
        "maximum_power_from_grid": 20_000 * battery["power"],
        "maximum_power_to_grid": 20_000 * battery["power"],
        "battery_nominal_energy_capacity": 1000 * battery["energy"],
        "battery_charge_power_max": 1000 * battery["power"],
        "battery_discharge_power_max": 1000 * battery["power"],
        "battery_minimum_state_of_charge": 0.0,
        "battery_maximum_state_of_charge": 1.0,
        "weight_battery_discharge": battery["wear"],
        "lp_solver_mip_rel_gap": 1e-6,
        "num_threads": 1,
    }
    site = {"time_zone": "UTC", "Latitude": 0, "Longitude": 0, "Altitude": 0}
    params = await utils.build_params(paths, site, config, logger)
    parts = utils.get_yaml_parse(params, logger)
    names = "unit_load_cost", "unit_prod_price", "profit"
    return Optimization(*parts, *names, paths, logger, num_timesteps=round(battery["steps"]))


def main() -> None:
    answers, sys.stdout = sys.stdout, sys.stderr
    battery = json.loads(sys.stdin.readline())
    optimizer = asyncio.run(optimizer_for(battery))
    step = pd.Timedelta(hours=battery["hours"])
    times = pd.date_range("2026-01-05", periods=battery["steps"], freq=step, tz="UTC")
    discount = DISCOUNT ** (battery["hours"] * np.arange(len(times)))
    for line in sys.stdin:
        asked, began = json.loads(line), time.process_time()
        buy, sell = discount * asked["buy"], discount * asked["sell"]
        prices = {"unit_load_cost": buy, "unit_prod_price": sell}
        watts = 1000 * pd.Series(asked["net_load"], times)
        plan = optimizer.perform_naive_mpc_optim(
            pd.DataFrame(prices, times),
            (-watts).clip(lower=0),
            watts.clip(lower=0),
            len(times),
            soc_init=asked["charge"],
            soc_final=0.0,
        )
        curtailed = plan.get("P_PV_curtailment", 0)
        answer = {
            "grid": ((plan["P_grid"] - curtailed) / 1000).tolist(),
            "charge": plan["SOC_opt"].tolist(),
        }
        print(
            json.dumps(answer | {"seconds": time.process_time() - began}), file=answers, flush=True
        )


if __name__ == "__main__":
    main()
