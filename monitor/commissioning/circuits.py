"""Makes circuits of a table's rows: joins branches, tells types, and marks what is assumed."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

from pydantic import ValidationError

from monitor.commissioning.findings import Findings, causes_of, worded
from monitor.commissioning.spelling import folded
from monitor.commissioning.table_rows import Row
from monitor.commissioning.values import Values
from monitor.kinds.track_circuit.table import LIMITS_OF, TrackCircuit, TrackLimits

_BRANCH_WORD = r"(?:(?:відг\w*|отв\w*|branch)\.? ?)?"
_WITH_BRANCH = re.compile(
    rf"(.*?) ?\({_BRANCH_WORD}([^\W_]|(?:осн|бо[кч]|біч|гол|гл|прям)\w*)\.?\)"
    rf"|(.*\D(?=[-–/., ])|.*[сc]п(?=[абвгд]))[-–/., ]*{_BRANCH_WORD}([^\W_])",
    re.IGNORECASE,
)
_ONLY_BRANCH = re.compile(r"(?:відг\w*|отв\w*|branch)\.? ?(\w?)|([абвгдabcd])\)?", re.IGNORECASE)
_POINT_SECTION = re.compile(r"(\d+(?:[-/]\d+)*)[ав]?(?:сп|sр)")
_TYPES = {
    "phase": r"фазочу|дсш|\bфч ?р[цк]|phase.sens",
    "coded": r"кодов(і|ые)\b|кодов\w+ (р[ек]|рц|кол|цеп)|числов|[іи]мвш|[іи]вг|coded",
    "tonal": r"тонал|\bтр[цк]|tonal",
}
_LOW_CARRIER = re.compile(r"\b(25|50|75) ?(?:гц|hz)", re.IGNORECASE)
_OF_A_BRANCH = ("receiver_", "shunt_", "relay_", "phase_")
_AS_RELAY = {
    "receiver_min_v": "relay_min_v",
    "receiver_max_v": "relay_max_v",
    "shunt_max_v": "relay_down_max_v",
}
_LOWEST_TONAL_HZ = 100
# A ДСШ relay needs 12 V or more, a pulse relay about 4 V, and a tonal receiver under 2 V.
_LOWEST_PHASE_RELAY_V = 9
_HIGHEST_RECEIVER_V = 2.5
_WIDEST_RECEIVER_RATIO = 20
_USUAL_SHUNT_MAX_V = 0.2
# ДСШ-12 is clear at 14 V, and shunted at 6.3 V.
_RELEASE_SHARE = 0.45
# No receiver or relay needs a shunt to take off more than nine tenths of its working voltage.
_LEAST_RESIDUAL_SHARE = 0.1
_LOW_CARRIERS_HZ = (25, 50, 75)


@dataclass(slots=True)
class Circuit:
    """By the keys of the site file."""

    id: str
    settings: dict[str, Any]
    limits: Values
    branches: dict[str, Values] = field(default_factory=dict)
    place: str = field(default="", compare=False)

    def table(self) -> dict[str, Any]:
        branches = {name: {"limits": limits} for name, limits in self.branches.items()}
        nested = {"limits": self.limits, "branches": branches}
        return self.settings | {key: value for key, value in nested.items() if value}


def points_in(circuit_id: str) -> list[str]:
    """The points that a section's name speaks of: `1-3СП` holds at least 1 and 3."""
    match = _POINT_SECTION.fullmatch(folded(circuit_id))
    return match[1].split("-") if match else []


def circuits_of(rows: Sequence[Row], found: Findings) -> Iterator[Circuit]:
    """The circuits of one table."""
    w = found.words
    groups = _grouped(rows, found)
    grouped = {id(row) for group in groups for row in group}
    for row in rows:
        if id(row) not in grouped:
            # Its name was refused, and its values may be wrong as well.
            _validate(_circuit([row], Findings(w)), [row], found)
    made = [(group, _circuit(group, found)) for group in groups]
    # A column that is empty for every circuit of a type is not meant for that type.
    meant = {
        (circuit.settings.get("type"), letter)
        for group, circuit in made
        for row in group
        for letter in row.filled
    }
    for group, circuit in made:
        filled, given = (
            set().union(*(row.filled for row in group)),
            circuit.table().get("limits", {}),
        )
        lacking = [
            column.heading
            for letter, column in group[0].empty.items()
            if column.meaning and column.meaning.key not in (*given, "length_km")
            if letter not in filled and (circuit.settings.get("type"), letter) in meant
        ]
        if lacking:
            text = w("The table has no value for {columns}", columns="; ".join(lacking))
            found.check(circuit.id, text)
        _validate(circuit, group, found)
        yield circuit


def _grouped(rows: Sequence[Row], found: Findings) -> list[list[Row]]:
    """The rows of each circuit. A branch's letter moves from its row's name to its `branch`."""
    w = found.words
    splits = [_split(row.name) for row in rows]
    sharing = Counter(folded(name) for name, _ in splits)
    # Branches have one generator, so `2П (1)` and `2П (2)` on two carriers are two circuits.
    carriers = defaultdict[str, set[float | None]](set)
    for row, (name, _) in zip(rows, splits, strict=True):
        carriers[folded(name)] |= {row.ends[0].get("carrier_hz")} - {None}
    groups: dict[str, list[Row]] = {}
    last: list[Row] = []
    for n, (row, (name, branch)) in enumerate(zip(rows, splits, strict=True)):
        followed = n + 1 < len(rows) and not splits[n + 1][0]
        branched = (followed or sharing[folded(name)] > 1) and len(carriers[folded(name)]) < 2
        if branch and (branched or not name):
            row.name, row.branch = name, branch
        elif not name:
            row.name = ""
        if not row.name:
            if last and _same_carrier(last[0], row):
                last.append(row)
            else:
                cause = w("it has no name, and is no branch of the row above: name it")
                found.problem(row.place, cause)
        elif (key := folded(row.name)) not in groups:
            last = groups[key] = [row]
        elif row.branch and _same_carrier(groups[key][0], row):
            last = groups[key]
            last.append(row)
        else:
            found.problem(
                row.place,
                w(
                    "{name} is listed twice: remove one row, or name branches as in {name} (Б)",
                    name=row.name,
                ),
            )
    return list(groups.values())


def _split(name: str) -> tuple[str, str]:
    if match := _ONLY_BRANCH.fullmatch(name):
        return "", match[1] or match[2] or ""
    if match := _WITH_BRANCH.fullmatch(name):
        return (match[1] or match[3] or "").strip(" -–"), match[2] or match[4]
    return name, ""


def _same_carrier(first: Row, other: Row) -> bool:
    return len({row.ends[0].get("carrier_hz") for row in (first, other)} - {None}) < 2


def _circuit(rows: list[Row], found: Findings) -> Circuit:
    w, name = found.words, rows[0].name
    for doubt in (doubt for row in rows for doubt in row.doubts):
        found.check(name, doubt)
    shared: Values = {}
    ends: list[tuple[str, Values]] = []
    for row in rows:
        for values in row.ends:
            own = {key: value for key, value in values.items() if key.startswith(_OF_A_BRANCH)}
            for key in [key for key in values if key not in own]:
                if shared.setdefault(key, values[key]) != values[key] and key != "length_km":
                    found.check(name, w("Its rows differ in {key}. The first is used", key=key))
            ends.append((_split(row.branch)[1] or row.branch if len(row.ends) == 1 else "", own))
    # A first row with no letter may hold only what the lettered rows below it share.
    common: Values = {}
    if len(ends) > 1 and not ends[0][0] and not any("_min_" in key for key in ends[0][1]):
        common = ends.pop(0)[1]
    own_limits = [common | own for _, own in ends]
    settings: dict[str, Any] = {
        key: shared.pop(key) for key in TrackCircuit.model_fields if key in shared
    }
    circuit_type = _type_of(rows[0], settings, own_limits[0], found)
    if circuit_type != "tonal":
        settings = {"type": circuit_type} | settings
    if current_a := shared.pop("code_current_min_a", None):
        settings["cab_code"] = {"current_min_a": current_a}
    if code_max_v := shared.pop("code_max_v", None):
        text = w("{key} = {value} is not imported", key="code_max_v", value=f"{code_max_v:g}")
        found.check(name, text)
    for own in own_limits[1:]:
        if lent := [key for key in own_limits[0] if key not in own]:
            text = w("A branch has no {keys}, and takes the first one's", keys=", ".join(lent))
            found.check(name, text)
            own |= {key: own_limits[0][key] for key in lent}
    limits = [_completed(own, circuit_type, name, found) for own in own_limits]
    circuit = Circuit(name, settings, _in_order(shared | limits[0]), place=rows[0].place)
    if len(ends) > 1:
        labels = _labels([label for label, _ in ends], rows[0], found)
        circuit.branches = dict(zip(labels, map(_in_order, limits), strict=True))
    return circuit


def _labels(given: list[str], first: Row, found: Findings) -> list[str]:
    w, taken = found.words, [folded(label) for label in given if label]
    if len(set(taken)) < len(taken):
        found.problem(first.place, w("two of its branches have one name: rename one"))
    letters = "ABCDEFGH" if first.name.isascii() else "АБВГДЕЖИ"
    free = (letter for letter in letters if folded(letter) not in taken)
    labels = [label or next(free, str(n + 1)) for n, label in enumerate(given)]
    if not taken and not points_in(first.name):
        text = w("Its values are read as those of the branches {names}", names=", ".join(labels))
        found.check(first.name, text)
    return labels


def _type_of(row: Row, settings: dict[str, Any], limits: Values, found: Findings) -> str:
    """By the carrier and the angle, then by the nearest words that tell, then by the voltage."""
    w = found.words
    carrier_hz = settings.get("carrier_hz")
    if carrier_hz and carrier_hz >= _LOWEST_TONAL_HZ:
        return "tonal"
    lowest_v = limits.get("receiver_min_v") or limits.get("relay_min_v") or 0
    told = "phase" if any(key.startswith("phase_") for key in limits) else None
    for text in (row.equipment, *reversed(row.section.split("\n"))):
        named = [name for name, words in _TYPES.items() if re.search(words, text.casefold())]
        stated_hz = _LOW_CARRIER.findall(text)
        if len(named) > 1 or (named == ["tonal"] and carrier_hz):
            continue
        if named == ["tonal"]:
            break
        # "25 Гц" over a receiver's low voltage is the carrier of its cab codes.
        if len(stated_hz) == 1 and (named or told or lowest_v > _HIGHEST_RECEIVER_V):
            carrier_hz = settings.setdefault("carrier_hz", float(stated_hz[0]))
        if named:
            return told or named[0]
    if told:
        return told
    # A heading of tonal circuits may stand far above, so a high voltage outweighs it.
    if lowest_v < _LOWEST_PHASE_RELAY_V and not carrier_hz:
        return "tonal"
    guess = "phase" if lowest_v >= _LOWEST_PHASE_RELAY_V else "coded"
    found.check(row.name, w("{key} = {value} is assumed", key="type", value=guess))
    return guess


def _completed(given: Values, circuit_type: str, name: str, found: Findings) -> Values:
    """One receiver end's limits under the keys of its type, with a mark for each assumed one."""
    w, limits = found.words, dict(given)
    low_deg, high_deg = limits.pop("phase_min_deg", None), limits.pop("phase_max_deg", None)
    if low_deg is not None and high_deg is not None:
        limits["phase_deg"] = (low_deg + high_deg) / 2
        limits["phase_tolerance_deg"] = abs(high_deg - low_deg) / 2
    elif (lone_deg := high_deg if low_deg is None else low_deg) is not None:
        found.check(name, w("{key} = {value} is not imported", key="phase", value=f"{lone_deg:g}"))
    assumed: Values = {}
    if circuit_type == "tonal":
        # Uпр is written both for a receiver and for a track relay.
        lowest_v = limits.get("relay_min_v") or limits.get("relay_max_v")
        if "receiver_min_v" not in limits and lowest_v and lowest_v < _HIGHEST_RECEIVER_V:
            moved = {relay: key for key, relay in _AS_RELAY.items() if key not in limits}
            limits = {moved.get(key, key): value for key, value in limits.items()}
            found.check(
                name, w("The relay's voltages are so low that they are read as a receiver's")
            )
        if "receiver_min_v" in limits:
            assumed["shunt_max_v"] = min(_USUAL_SHUNT_MAX_V, limits["receiver_min_v"] / 2)
        elif "shunt_max_v" in limits and "relay_min_v" in limits:
            limits.setdefault("relay_down_max_v", limits.pop("shunt_max_v"))
        receiver = ("receiver_min_v", "receiver_max_v")
        if lacking := [key for key in receiver if key not in limits]:
            found.check(name, w("The table has no value for {columns}", columns=", ".join(lacking)))
    else:
        moved = {key: relay for key, relay in _AS_RELAY.items() if relay not in limits}
        limits = {moved.get(key, key): value for key, value in limits.items()}
        if lowest_v := limits.get("relay_min_v"):
            widest = 2 if circuit_type == "phase" else 3.7
            assumed = {"relay_down_max_v": _RELEASE_SHARE * lowest_v}
            assumed["relay_max_v"] = widest * lowest_v
        else:
            found.check(name, w("The table has no value for {columns}", columns="relay_min_v"))
    if circuit_type == "phase":
        assumed |= {"phase_deg": 90, "phase_tolerance_deg": 20}
    else:
        for key in [key for key in limits if key.startswith("phase_")]:
            value = f"{limits.pop(key):g}"
            found.check(name, w("{key} = {value} is not imported", key=key, value=value))
    for residual, least in (("shunt_max_v", "receiver_min_v"), ("relay_down_max_v", "relay_min_v")):
        if limits.get(residual, math.inf) < _LEAST_RESIDUAL_SHARE * limits.get(least, 0):
            text = w(
                "{residual} is very low beside {least}, and trains may raise false alarms: "
                "look for a wrong ditto mark or decimal mark",
                residual=f"{residual} = {limits[residual]:g}",
                least=f"{least} = {limits[least]:g}",
            )
            found.check(name, text)
    for key in [key for key in assumed if key not in limits]:
        limits[key] = float(f"{assumed[key]:.3g}")
        found.check(name, w("{key} = {value} is assumed", key=key, value=f"{limits[key]:g}"))
    return limits


def _in_order(limits: Values) -> Values:
    return {key: limits[key] for key in TrackLimits.model_fields if key in limits}


def _validate(circuit: Circuit, rows: list[Row], found: Findings) -> None:
    """List every fault of the values that were read. The model would stop at its first."""
    if any(row.broken for row in rows):
        return
    w, place = found.words, circuit.place + f" ({circuit.id[:40]})" * bool(circuit.id)
    carrier_hz = circuit.settings.get("carrier_hz") or _LOWEST_TONAL_HZ
    if carrier_hz < _LOWEST_TONAL_HZ and carrier_hz not in _LOW_CARRIERS_HZ:
        cause = w(
            "a carrier of {hz} Hz is neither tonal nor 25, 50 or 75 Hz: is a digit missing?",
            hz=carrier_hz,
        )
        if "modulation_hz" in circuit.settings:
            found.problem(place, cause)
        else:
            found.check(circuit.id, cause)
    causes = []
    for limits in (circuit.limits, *circuit.branches.values()):
        low_v, high_v = map(limits.get, ("receiver_min_v", "receiver_max_v"))
        if low_v and high_v and high_v > _WIDEST_RECEIVER_RATIO * low_v:
            cause = w(
                "no receiver works from {low} to {high} V: is a cell or a decimal mark missing?",
                low=low_v,
                high=high_v,
            )
            found.problem(place, cause)
        for keys in LIMITS_OF.values():
            causes += [
                f"{low} ({limits[low]:g}) should be below {high} ({limits[high]:g})"
                for low, high in pairwise(key for key in keys if key in limits)
                if limits[low] > limits[high]
            ]
    # In place of a cell that was not read, the model would compare a default.
    ordered = bool(causes) or any(row.partial for row in rows)
    try:
        TrackCircuit.model_validate({"id": circuit.id or "?"} | circuit.table())
    except ValidationError as error:
        causes += [c for c in causes_of(error) if not (ordered and "should be below" in c)]
    for cause in causes:
        found.problem(place, w("{cause}: correct the row", cause=worded(cause, w)))
