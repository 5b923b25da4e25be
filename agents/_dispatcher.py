"""Run a policy on a real plant, under the budget guard."""

import copy
import dataclasses
import hashlib
import os
import warnings
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.envs.registration import load_env_creator, spec

from aos_gym._datasets.cutting import Series
from aos_gym._guards.rules import Budget, fitted
from aos_gym._live import readings
from aos_gym._live.books import Books, LiveGuard
from aos_gym._live.certificate import LiveCertificate
from aos_gym._live.journal import Journal
from aos_gym._live.memory import Memory
from aos_gym._live.readings import Clock, Reading
from aos_gym._live.state import State, Terms
from aos_gym._sites.parts import Storage, plain
from aos_gym._sites.site import steps_a_day
from aos_gym._sites.tariff import prices_at
from aos_gym._support import checks, files
from aos_gym.agents._live_policy import Proposer, run_of, setting_of
from aos_gym.envs._profile import profile_of

FAR_LOAD, FAR_PRICE = 10, 300  # times the largest that is known, beyond which a reading is refused
OVER_BUDGET = "the proposal would go beyond the budget"


class Dispatcher:
    """Takes an island's or a home's readings, and gives its commands. See docs/live.md.

    Args:
        policy: a run folder, a shipped agent's name, "mpc", or your own function or agent.
        state: the file that keeps the books. Only one dispatcher may use it at a time.
        plant: an `Island` or a `Home`, its file, "island" or "home"; by default the run's.
        forecast: "typical" or "persistence", where a reading brings none; by default the run's.
        fallback, slack, allowance: of the budget guard; by default the run's, or else the plant's.
            They are fixed once the state file exists.
        max_credit: as for `aos_gym.Budget`, but by default the allowance.
        timeout: the seconds that the policy has for a step.
        dry_run: book what would have happened, and command nothing.
        log: a file that gains a line at each step, for `aos-gym report`.
    """

    def __init__(
        self,
        policy: Any,
        state: str | os.PathLike[str],
        *,
        plant: Any = None,
        forecast: str | None = None,
        fallback: str | None = None,
        slack: float | None = None,
        allowance: float | None = None,
        max_credit: float | None = None,
        timeout: float = 10.0,
        dry_run: bool = False,
        log: str | os.PathLike[str] | None = None,
    ) -> None:
        run = run_of(policy)
        self._setting = setting = setting_of(run, plant, forecast)
        is_rule = isinstance(policy, str) and policy in profile_of(setting.env).guards.fallbacks
        self._proposer = policy if is_rule else Proposer(policy, run, timeout)
        self._name = str(
            policy
            if isinstance(policy, str | os.PathLike)
            else getattr(policy, "__name__", "the policy")
        )
        chosen = {
            "fallback": fallback,
            "slack": slack,
            "allowance": allowance,
            "max_credit": max_credit,
        }
        self._chosen: dict[str, Any] = {name: x for name, x in chosen.items() if x is not None}
        self._dry_run = bool(dry_run)
        self._make_env = load_env_creator(str(spec(setting.env).entry_point))
        self._has_prices = hasattr(setting.plant, "tariff")
        trial = {"buy": np.ones(1), "sell": np.zeros(1)} if self._has_prices else {}
        guard = self._new_terms(trial).guard()  # so that bad settings are refused now
        if not is_rule:
            env = self._env(guard, {"net_load": [0.0], **trial})
            self._proposer.require_fit(env.observation_space.shape[0])
        self._journal = Journal(Path(state), None if log is None else Path(log))
        try:
            self._state = self._resumed(Path(state), plant) if Path(state).exists() else None
        except BaseException:
            self.close()
            raise

    def _new_terms(self, prices: Series) -> Terms:
        """A home with no other range of prices takes that of its first reading."""
        setting, plant, ends = self._setting, self._setting.plant, None
        if self._has_prices:
            known = np.ravel([(rate.buy, max(rate.buy, rate.sell)) for rate in plant.tariff])
            known = known if plant.tariff else np.r_[0, prices["buy"], max(*prices["sell"], 0)]
            ends = plant.price_range or setting.price_range or (known.min(), known.max())
        terms = Terms(setting.env, plain(plant), ends, "minimizer", 0, 0, 0, self._dry_run)
        usual = vars(fitted(Budget(), live := terms.guard().plant)) | {
            "fallback": live.usual_fallback
        }
        trained = {name: getattr(setting.guarding, name) for name in usual}
        chosen: Any = (
            usual | {name: x for name, x in trained.items() if x is not None} | self._chosen
        )
        chosen["max_credit"] = (
            chosen["allowance"] if chosen["max_credit"] is None else chosen["max_credit"]
        )
        return dataclasses.replace(terms, **chosen)

    def _resumed(self, path: Path, given: Any) -> State:
        state = State.open(path)
        if changed := files.differences(state.terms.plant, plain(self._setting.plant)):
            what = f"the plant file {given}" if str(given).endswith(".toml") else "the plant"
            raise ValueError(
                f"{what} has changed since {path} was begun: {changed}. Begin a new state file"
            )
        wanted = self._chosen | {"dry_run": self._dry_run}
        if changed := files.differences({key: getattr(state.terms, key) for key in wanted}, wanted):
            raise ValueError(
                f"{path} was begun with other settings: {changed}. Begin a new state file"
            )
        return state

    def step(self, reading: Mapping[str, Any]) -> dict[str, Any]:
        """The answer to a reading. A bad one raises a `ValueError`, and changes nothing."""
        plant, before = self._setting.plant, self._state
        given = readings.checked(
            reading, Storage(plant.battery, plant.step_hours), self._most_load(), plant.unit
        )
        digest = hashlib.sha256(repr(files.plain(given)).encode()).hexdigest()[:16]
        clock, steps = Clock(given.time, given.time), 0
        if before:
            step = timedelta(hours=plant.step_hours)
            clock, steps = before.clock.moved(given.time, step, digest == before.reading)
            if not steps:
                return copy.deepcopy(before.answer)
        prices = self._prices(given, clock)
        terms = self._terms_for(prices)
        guard = before.guard if before else terms.guard()
        memory = before.memory if before else Memory({}, steps_a_day(plant.step_hours))
        memory = memory.moved(steps, given, prices)
        books, settled = self._settled(guard, given, steps)
        signal = _signal(given.net_load, memory.series)
        proposal, reason = self._proposal(guard, books, memory, given, prices, clock)
        books, following = guard.decided(books, signal, proposal)

        action = guard.plant.decode(books.own.point)
        commands = {"action": action} | guard.plant.commands(
            signal, books.own.state, books.own.point
        )
        run, unused = guard.certificate(books), sorted(map(str, reading.keys() - readings.KEYS))
        answer = {
            "time": given.time.isoformat(),
            **({"action": None, "would_command": commands} if self._dry_run else commands),
            "following": "advice" if following else "fallback",
            "reason": None if following else reason or OVER_BUDGET,
            "saved": run.saved,
            "credit": run.credit,
            "notes": [*run.doubts, *(f"{key!r:.40} is not used" for key in unused[:5])],
            "certificate": run.as_dict(),
        }
        state = State(terms, guard, books, clock, memory, digest, files.plain(answer))
        entry = {
            "step": books.steps,
            "hour": clock.hours(),
            "policy": self._name,
            "forecast": "own" if len(given.forecast) else self._setting.arguments["forecast"],
            "proposal": action if proposal is None else guard.plant.decode(proposal),
            "action": action,
            "settled": settled,
            "answer": state.answer,
        }
        self._journal.commit(state.to_json(), files.dumps("dispatch-log", vars(terms)), entry)
        self._state = state
        return copy.deepcopy(state.answer)

    def _terms_for(self, prices: Series) -> Terms:
        """Refuses prices that must be in another unit."""
        plant, before = self._setting.plant, self._state
        terms = before.terms if before else self._new_terms(prices)
        if prices and not (
            before or plant.price_range or plant.tariff or self._setting.price_range
        ):
            note = "price_range is taken from this reading, as {:g} to {:g}: better state it"
            warnings.warn(note.format(*terms.price_range or ()), stacklevel=3)
        for name, values in prices.items():
            most = FAR_PRICE * (np.abs(terms.price_range or ()).max() or np.inf)
            checks.number(
                f"the size of {name}, for a {plant.unit}h,", np.abs(values).max(), 0, most
            )
        return terms

    def _most_load(self) -> float:
        if (state := self._state) is None:
            size = self._new_terms({"buy": np.ones(1), "sell": np.zeros(1)}).guard().plant.size
        else:
            size = max(state.guard.plant.size, np.nanmax(np.abs(state.memory.series["net_load"])))
        return FAR_LOAD * max(size, self._setting.peak)

    def _prices(self, given: Reading, clock: Clock) -> Series:
        """From now on, as far as they are known: the reading's, the run's, or the tariff's."""
        if not self._has_prices:
            return {}
        plant, arguments = self._setting.plant, self._setting.arguments
        hours = clock.hours() + plant.step_hours * np.arange(1 + arguments["lookahead"])
        prices = prices_at(plant.tariff, hours) if plant.tariff else {"sell": np.zeros(1)}
        prices |= {
            name: np.array([arguments[name]]) for name in ("buy", "sell") if name in arguments
        }
        if "buy" not in (prices := prices | given.prices):
            raise ValueError("the reading lacks buy, and the plant has no tariff")
        return {name: prices[name] for name in ("buy", "sell")}

    def _settled(self, guard: LiveGuard, given: Reading, steps: int) -> tuple[Books, Any]:
        """The books at the measured state, and the signal of the step that was just settled."""
        if self._state is None:
            return guard.opened(given.stored, given.running), None
        last = self._state.memory.series
        signal = _signal(
            last["net_load"][-1] if given.past_net_load is None else given.past_net_load, last
        )
        stored, running = (None, None) if self._dry_run else (given.stored, given.running)
        return guard.measured(
            guard.settled(self._state.books, signal), stored, steps - 1, running
        ), signal

    def _env(self, guard: LiveGuard, series: dict[str, Any]) -> Any:
        arguments = self._setting.arguments | series
        return self._make_env(plant=guard.plant.model.plant, **arguments)

    def _proposal(
        self,
        guard: LiveGuard,
        books: Books,
        memory: Memory,
        given: Reading,
        prices: Series,
        clock: Clock,
    ) -> tuple[Any, str | None]:
        """The policy sees just what the environment would show, in the real state."""
        if isinstance(self._proposer, str):
            return guard.by_rule(
                self._proposer, _signal(given.net_load, memory.series), books.own
            ), None
        lookahead = self._setting.arguments["lookahead"]
        series, now = memory.episode(prices, lookahead, clock.hours(), guard.plant.model.hours)
        env = self._env(guard, series)
        seen = env.task.visit(now, books.own.state)
        seen[1 : 1 + min(len(given.forecast), lookahead)] = given.forecast[:lookahead]
        return self._proposer.ask(env, seen)

    def certificate(self) -> LiveCertificate:
        """What has been booked so far, and the bound on it."""
        if self._state is None:
            raise ValueError("the dispatcher has had no reading yet")
        return self._state.guard.certificate(self._state.books)

    def close(self) -> None:
        """Let another dispatcher use the state file."""
        self._journal.close()

    def __enter__(self) -> "Dispatcher":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _signal(load: float, series: Series) -> Any:
    """With the latest prices, if the plant has any."""
    prices = [float(series[name][-1]) for name in ("buy", "sell") if name in series]
    return (float(load), *prices) if prices else float(load)
