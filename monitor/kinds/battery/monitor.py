"""The monitor of one battery. See docs/batteries.md."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import JsonValue

from monitor.events import rfc3339
from monitor.kinds.battery.table import Battery
from monitor.station.asset_monitor import AssetMonitor, Surroundings
from monitor.station.outlet import Finding, Tick
from rules import batteries
from rules.batteries import CONDITIONS, State

_KEPT_CAPACITIES = 50
_LONGEST_REST_S = 60.0


@dataclass(slots=True)
class _Discharge:
    start_s: float
    end_s: float
    from_full: bool
    lowest_v: float
    ah: float = 0.0
    last_a: float | None = None
    unseen_s: float = 0.0
    exhausted: bool = False


class BatteryMonitor(AssetMonitor):
    def __init__(self, battery: Battery, surroundings: Surroundings) -> None:
        super().__init__(surroundings)
        self._battery, self._bounds = battery, battery.bounds
        self._metered = "current" in self.signals
        self._discharge: _Discharge | None = None
        self._capacities: list[tuple[float, float]] = []
        """The ampere-hours and the mean current of each discharge from full to exhausted."""
        self._missing_ah: float | None = None
        """What has been drawn since the battery was full. None until it has been seen full."""
        self._seen_s = -math.inf
        self._last: tuple[float, float | None] | None = None
        self._absent_s: dict[str, float] = {}
        self._under_s: dict[float, float] = {}
        """For each row of `FULL_AFTER_S`, when it last did not hold."""
        self._turn_v, self._falling = -math.inf, False
        self._risen_from_v = math.inf

    def rules(self) -> dict[str, str | None]:
        return dict.fromkeys(CONDITIONS) | {
            "BT_CHARGER": None if "mains" in self.signals else "needs mains",
            "BT_CAPACITY": None if self._metered else "needs current",
        }

    def limits(self) -> dict[str, JsonValue]:
        least_ah = self._capacity_min_ah()
        return asdict(self._bounds) | ({"capacity_min_ah": least_ah} if least_ah else {})

    def step(self, tick: Tick) -> None:
        volts = self.signals["voltage"].level
        amperes = self.signals["current"].level if self._metered else None
        values = self.outlet.values
        values.update(battery_v=volts, discharging=None, time_left_h=None)
        if self._metered:
            values.update(battery_a=amperes, drawn_ah=None, capacity_ah=self._capacity_ah())
        start_s, last, self._last = tick.end_s - tick.length_s, self._last, None
        if last and start_s > self._seen_s:
            # A replay has leapt over this time, because the inputs did not change.
            self._follow(Tick(start_s - self._seen_s, tick.epoch, start_s), *last)
        if start_s - self._seen_s > batteries.LONGEST_GAP_S:
            self._absent_s.clear()
            self._under_s.clear()
            if not self._may_go_on(start_s - self._seen_s, volts, amperes):
                self._end_discharge(tick, ended=False)
                self._missing_ah = None
        if volts is None or (self._metered and amperes is None):
            return
        state, self._last = self._follow(tick, volts, amperes), (volts, amperes)
        values.update(discharging=state.discharging, time_left_h=state.time_left_h)
        if self._metered:
            values["drawn_ah"] = self._discharge.ah if self._discharge else 0.0
        for code, condition in CONDITIONS.items():
            self.outlet.judge(code, self._lasts(code, condition(state, self._bounds)), self._why)
        if least_ah := self._capacities and self._capacity_min_ah():
            self.outlet.set("BT_CAPACITY", self._capacities[-1][0] < least_ah, self._why)
        elif not self._capacities:
            self.outlet.set("BT_CAPACITY", False, self._why)

    def rests_until_s(self) -> float:
        return self._seen_s + _LONGEST_REST_S if self._last else math.inf

    def finish(self, tick: Tick) -> None:
        self._end_discharge(tick, ended=not self._falling)

    def snapshot(self) -> dict[str, Any]:
        return {"version": 1, "capacities": [list(pair) for pair in self._capacities]}

    def restore(self, state: dict[str, Any]) -> None:
        if state["version"] != 1:
            raise ValueError(f"version {state['version']}")
        self._capacities = [(float(ah), float(amperes)) for ah, amperes in state["capacities"]]

    def relearn(self) -> None:
        self._capacities, self.limits_changed = [], True

    def _may_go_on(self, gap_s: float, volts: float | None, amperes: float | None) -> bool:
        """Whether a discharge can have gone on steadily through a long gap in the data."""
        now = self._discharge
        if not (now and now.last_a and self._falling) or gap_s > batteries.LONGEST_STEADY_GAP_S:
            return False
        if volts is None or amperes is None:
            return True
        return volts < now.lowest_v and abs(amperes / now.last_a - 1) <= batteries.SAME_LOAD_SHARE

    def _full(self, now_s: float, volts: float, *, resting: bool) -> bool:
        above_v = (volts - self._bounds.float_min_v) / self._battery.cells
        for least_v in batteries.FULL_AFTER_S:
            if not resting or above_v < least_v or least_v not in self._under_s:
                self._under_s[least_v] = now_s
        if self._missing_ah is None:
            return resting and above_v >= 0
        waits = batteries.FULL_AFTER_S.items()
        return any(now_s - self._under_s[least_v] >= wait_s for least_v, wait_s in waits)

    def _lasts(self, code: str, holds: bool) -> bool | None:
        if not holds or code not in self._absent_s:
            self._absent_s[code] = self._seen_s
        waited = self._seen_s - self._absent_s[code] >= batteries.WAIT_S.get(code, 0.0)
        return holds and (waited or None)

    def _follow(self, tick: Tick, volts: float, amperes: float | None) -> State:
        least_a = self._battery.discharge_min_a
        if amperes is None:
            charging = self._follow_voltage(volts)
        else:
            self._falling, charging = amperes > least_a, amperes < -least_a
        left_h = None
        if self._falling:
            left_h = self._draw(tick, volts, amperes)
        elif self._discharge and tick.end_s - self._discharge.end_s > batteries.LONGEST_PAUSE_S:
            self._end_discharge(tick, ended=True)
        if self._full(tick.end_s, volts, resting=not (self._discharge or charging)):
            self._missing_ah = 0.0
        elif charging and amperes and self._missing_ah:
            put_back_ah = -amperes * tick.length_s / 3600 * batteries.CHARGE_EFFICIENCY
            self._missing_ah = max(0.0, self._missing_ah - put_back_ah)
        self._seen_s = tick.end_s
        mains = self.signals["mains"].state if "mains" in self.signals else None
        return State(volts, self._falling, charging, mains, left_h)

    def _follow_voltage(self, volts: float) -> bool:
        """Without a current, a discharge is a fall under the float limit, until it turns.

        Says whether the voltage has just risen by a further step, as it does on charge.
        """
        turn_v = batteries.TURN_V * self._battery.cells
        self._turn_v = (min if self._falling else max)(self._turn_v, volts)
        if abs(volts - self._turn_v) > turn_v and (
            self._falling or volts < self._bounds.float_min_v
        ):
            self._falling, self._turn_v = not self._falling, volts
        risen = volts - self._risen_from_v > turn_v
        self._risen_from_v = volts if risen else min(self._risen_from_v, volts)
        return risen

    def _draw(self, tick: Tick, volts: float, amperes: float | None) -> float | None:
        """Add this tick to the discharge, and return the hours left."""
        step_s = tick.length_s
        if self._discharge is None:
            full = self._missing_ah == 0
            self._discharge = _Discharge(tick.end_s - step_s, tick.end_s, full, volts)
        elif self._discharge.end_s == self._seen_s:
            step_s = tick.end_s - self._seen_s
        now = self._discharge
        now.end_s, now.lowest_v = tick.end_s, min(now.lowest_v, volts)
        now.unseen_s += step_s - tick.length_s
        hours = (now.end_s - now.start_s) / 3600
        cell_v = volts / self._battery.cells
        if now.end_s - now.start_s < batteries.SHORTEST_DISCHARGE_S:
            # The surge of a motor pulls the voltage down, and says nothing of the charge.
            cell_v = math.inf
        if amperes is None:
            return batteries.time_left_h(cell_v, hours if now.from_full else None, None, None)
        drawn_ah = amperes * step_s / 3600
        now.ah, now.last_a = now.ah + drawn_ah, amperes
        mean_a = now.ah / hours
        if volts <= self._bounds.exhausted_v and cell_v < math.inf and not now.exhausted:
            now.exhausted = True
            if now.from_full and now.unseen_s <= batteries.UNSEEN_MAX_SHARE * 3600 * hours:
                self._capacities.append((now.ah, mean_a))
                del self._capacities[1:-_KEPT_CAPACITIES]
                self.limits_changed = True
        if self._missing_ah is None:
            return batteries.time_left_h(cell_v, None, None, None)
        self._missing_ah += drawn_ah
        capacity_ah = self._capacity_ah() or self._battery.capacity_ah
        left_ah = capacity_ah - self._missing_ah if capacity_ah else None
        return batteries.time_left_h(cell_v, self._missing_ah / mean_a, left_ah, mean_a)

    def _end_discharge(self, tick: Tick, *, ended: bool) -> None:
        done, self._discharge = self._discharge, None
        if done and done.end_s - done.start_s >= batteries.SHORTEST_DISCHARGE_S:
            data = {
                "start": rfc3339(tick.epoch + done.start_s),
                "duration_s": done.end_s - done.start_s,
                "ah": done.ah if self._metered else None,
                "lowest_v": done.lowest_v,
                "unseen_s": done.unseen_s,
                "from_full": done.from_full,
                "ended": ended,
            }
            self.outlet.detail("discharge", data)

    def _capacity_ah(self) -> float | None:
        return self._capacities[-1][0] if self._capacities else None

    def _capacity_min_ah(self) -> float | None:
        """A share of the rated capacity, or else of the best one measured at a like current."""
        like_ah = [
            ah
            for ah, amperes in self._capacities
            if abs(math.log(amperes / self._capacities[-1][1])) < math.log(batteries.LIKE_CURRENTS)
        ]
        whole_ah = self._battery.capacity_ah or max(like_ah, default=None)
        return whole_ah and batteries.CAPACITY_MIN_SHARE * whole_ah

    def _why(self) -> Finding:
        known = {name: value for name, value in self.outlet.values.items() if value is not None}
        return Finding(known | self.limits(), places=(self.outlet.asset,))
