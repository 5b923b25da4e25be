"""A reading's way to its answer: check it, find its step, settle, measure, ask, decide, write."""

import copy
import secrets
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from aos_gym._core.problems.problem import Signal
from aos_gym._core.support import files
from aos_gym._live import readings
from aos_gym._live.answers import Answer, answer_to, planners_part
from aos_gym._live.asking import Asker, Proposal
from aos_gym._live.clock import Clock, in_zone
from aos_gym._live.guard import LiveTotals
from aos_gym._live.history import History, lack_of_history
from aos_gym._live.journal import Journal
from aos_gym._live.log import Entry
from aos_gym._live.memory import Memory
from aos_gym._live.pauses import Place
from aos_gym._live.prices import prices_from, unit_doubts
from aos_gym._live.readings import Reading
from aos_gym._live.state import State
from aos_gym._live.terms import Chosen, Setting, Terms
from aos_gym.data.datasets.cutting import Series
from aos_gym.envs.sites.fields import plain
from aos_gym.envs.sites.outlook import observation_of

FAR_LOAD = 10  # a load beyond this many times the largest known is refused
ANEW = "Begin a new state file. Its --history may be this one"
OVER_BUDGET = "the proposal would go beyond the budget"
WRONG_DATE = "an earlier reading had a wrong date. The clock has gone back, and the totals are kept"
LATE = "this reading came {:,.3g} minutes into its step, which is counted as if it had come on time"
NEW_PRICE = (
    "{} has changed within the step, which is counted at {:g}. Give prices with their times, or "
    "shorten step_hours"
)


class Operation:
    """The inside of a `Dispatcher`. `policy` is an `Asker`, or the name of a plant's rule."""

    def __init__(
        self, setting: Setting, chosen: Chosen, dry_run: bool, policy: Asker | str, name: str
    ) -> None:
        self._setting, self._chosen = setting, chosen
        self.policy, self._name = policy, name
        self._step = timedelta(hours=setting.plant.step_hours)
        self._terms = Terms.new(setting, chosen, dry_run)
        self._guard = self._terms.guard()
        self.state: State | None = None
        self._history: History | None = None
        self._follows_a_dry_run = False

    def open(self, path: Path, log: Path | None, plant_in_words: str) -> None:
        """Open the state file. An existing file keeps the terms that it was begun with.

        A real run on a dry run's file starts with new totals, and takes over only its history.
        """
        self._journal = Journal(path, log)
        try:
            state = State.open(path) if path.exists() else None
            if state and state.terms.dry_run and not self._terms.dry_run:
                self._require_same_plant(state.terms, path, plant_in_words)
                self._history, self._follows_a_dry_run = state.history(), True
            elif state:
                self._require_same_plant(state.terms, path, plant_in_words)
                self._require_same_settings(state.terms, path)
                self.state, self._terms, self._guard = state, state.terms, state.guard
            else:
                self._history = self._setting.history()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._journal.close()
        if isinstance(self.policy, Asker):
            self.policy.close()

    def _require_same_plant(self, terms: Terms, path: Path, in_words: str) -> None:
        if changed := files.differences(terms.plant, plain(self._setting.plant)):
            raise ValueError(f"{in_words} has changed since {path} was begun: {changed}. {ANEW}")

    def _require_same_settings(self, terms: Terms, path: Path) -> None:
        wanted = self._chosen.stated() | {"dry_run": self._terms.dry_run}
        if changed := files.differences({key: terms.stored()[key] for key in wanted}, wanted):
            raise ValueError(f"{path} was begun with other settings: {changed}. {ANEW}")

    def step(self, given: Mapping[str, object]) -> Answer:
        """Answer a reading. Nothing changes until the journal has stored the new state."""
        setting, guard, before = self._setting, self._guard, self.state
        reading = self._checked(given)
        place = before.place_of(reading) if before else self._first_place(reading)
        if before and not place.steps and not place.is_corrected:
            changed = self._changed_prices(before, reading)
            # A reading that came seconds early may have brought the last step's price.
            if not (changed and before.clock.is_early):
                return _again(before.answer, [NEW_PRICE.format(*each) for each in changed.items()])

        prices = prices_from(setting, reading, place.clock)
        notes = list(self._doubts(reading, place, prices))
        totals, settled = self._settled(reading, place)
        forecast = reading.ahead("forecast", place.clock.begun, self._step, 1 + setting.lookahead)
        memory = place.memory.moved(place.memory_steps, reading, prices, forecast)

        if setting.any_plant and (
            lack := lack_of_history(memory.series["net_load"], memory.step_hours)
        ):
            notes.append(lack)

        signal = guard.plant.signal(reading.net_load, prices)
        if isinstance(self.policy, str):
            proposal = Proposal(guard.by_rule(self.policy, signal, totals.own))
        else:
            seen = self._observation(totals, memory, prices, forecast, place.clock)
            proposal = self.policy.ask(guard.plant, seen)
        totals = guard.decided(totals, signal, proposal.point)

        answer = answer_to(
            reading.time,
            place.clock.ends(self._step),
            guard,
            totals,
            signal,
            reason=None if totals.following else proposal.why_none or OVER_BUDGET,
            notes=notes,
            dry_run=self._terms.dry_run,
        )
        if setting.any_plant:
            record, now = memory.record(prices, forecast, place.clock.hours())
            answer |= planners_part(
                guard, totals, record, now, place.clock.begun, setting.foresight
            )
        state = State(
            name=before.name if before else secrets.token_hex(8),
            terms=self._terms,
            guard=guard,
            totals=totals,
            clock=place.clock,
            memory=memory,
            pauses=place.pauses,
            reading=reading.digest(),
            answer=answer,
        )
        if self._follows_a_dry_run:
            self._journal.set_aside("dry-run")
            self._follows_a_dry_run = False
        self._journal.commit(state, self._entry(state, reading, proposal, settled))
        self.state = state
        return copy.deepcopy(answer)

    def _checked(self, given: Mapping[str, object]) -> Reading:
        plant, before = self._setting.plant, self.state
        known = (
            before.memory.series["net_load"] if before else self._history and self._history.net_load
        )
        largest = 0.0 if known is None else float(np.nanmax(np.abs(known)))
        most_load = FAR_LOAD * max(self._guard.plant.size, self._setting.peak, largest)
        reading = readings.checked(given, plant, most_load)
        if plant.timezone is None:
            return reading
        first = reading._replace(time=in_zone(reading.time, plant.timezone, None))
        if before is None or first.digest() == before.reading:
            return first
        return reading._replace(time=in_zone(reading.time, plant.timezone, before.clock.latest))

    def _first_place(self, reading: Reading) -> Place:
        clock, hours = Clock.at(reading.time, self._step), self._setting.plant.step_hours
        loads = {"net_load": self._history.before(clock.hours(), hours)} if self._history else {}
        if loads and np.isnan(loads["net_load"]).all():
            loads = {}
        return Place(clock, 0, Memory(loads, hours), memory_steps=1, missed_steps=0, pauses=())

    def _changed_prices(self, before: State, reading: Reading) -> dict[str, float]:
        """The running step's counted prices, for those that a later reading in it contradicts."""
        changed = {}
        for name, [counted] in before.memory.prices.items():
            given = reading.ahead(name, before.clock.begun, self._step, 1)
            if given is not None and abs(given[0] - counted) > 1e-9 * abs(counted):
                changed[name] = float(counted)
        return changed

    def _doubts(self, reading: Reading, place: Place, prices: Series) -> Iterator[str]:
        yield from self._setting.doubts
        if place.is_corrected:
            yield WRONG_DATE
        if place.clock.is_late(self._step):
            yield LATE.format((reading.time - place.clock.begun) / timedelta(minutes=1))
        yield from unit_doubts(prices, self._terms, place.memory, self._setting.plant.unit)
        yield from reading.doubts(self._step)

    def _settled(self, reading: Reading, place: Place) -> tuple[LiveTotals, Signal]:
        """The totals at the measured state, and the signal of the step just settled, if any."""
        guard, before, signal = self._guard, self.state, None
        if before is None:
            return guard.opened(reading.charge.stored, reading.running), None
        totals = replace(before.totals, missed_steps=place.missed_steps)
        if place.steps:
            expected = signal = guard.plant.signal(before.memory.load, before.memory.prices)
            if reading.past_net_load is not None:
                signal = guard.plant.signal(reading.past_net_load, before.memory.prices)
            totals = guard.settled(totals, expected, signal)

        energy, running = guard.plant.energy(totals.own.state), None
        # In a dry run the real plant has not obeyed, so its measured state is ignored.
        if not self._terms.dry_run:
            energy, running = reading.charge.beside(energy), reading.running
        is_late = before.clock.is_late(self._step) or place.clock.is_late(self._step)
        on_time = place.steps == 1 and not is_late and not place.is_corrected
        missed = max(place.steps - 1, 0)
        return guard.measured(totals, energy, running, missed=missed, on_time=on_time), signal

    def _observation(
        self,
        totals: LiveTotals,
        memory: Memory,
        prices: Series,
        forecast: np.ndarray | None,
        clock: Clock,
    ) -> np.ndarray:
        """The very observation that the environment would show in the plant's real state."""
        plant, lookahead = self._guard.plant, self._setting.lookahead
        if self._setting.any_plant:
            record, now = memory.record(prices, forecast, clock.hours())
            return plant.any_observation(record, now, totals.own.state)
        site, now = memory.site(prices, clock.hours(), lookahead, self._setting.forecast)
        outlook = plant.outlook(site).at(episodes=np.array([0]), steps=np.array([now]))[0, 0]
        if forecast is not None:
            ahead = 1 + np.flatnonzero(~np.isnan(forecast[1 : 1 + lookahead]))
            outlook[ahead] = forecast[ahead]
        return observation_of(outlook, plant.shown(totals.own.state))

    def _entry(self, state: State, reading: Reading, proposal: Proposal, settled: Signal) -> Entry:
        plant, played = state.guard.plant, state.totals.own.point
        return Entry(
            books=state.name,
            step=state.totals.steps,
            hour=state.clock.hours(),
            policy=self._name,
            forecast="own" if "forecast" in reading.series else self._setting.forecast,
            proposal=plant.decode(played if proposal.point is None else proposal.point),
            action=plant.decode(played),
            settled=settled,
            answer=state.answer,
        )


def _again(answer: Answer, notes: list[str]) -> Answer:
    return copy.deepcopy(answer) | {"notes": [*answer["notes"], *notes]}
