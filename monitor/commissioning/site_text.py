"""Words a first site file: what is known filled in, and the rest shown as comments."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from importlib.resources import files
from string import Template

import tomli_w

from drivers.ad7714_frames import CHANNELS
from monitor.commissioning.adjustment_table import Circuit
from rules.catalogue import Language

log = logging.getLogger(__name__)

_USUAL_SHUNT_MAX_V = 0.2
_EXAMPLE = Circuit(
    "1P",
    {"carrier_hz": 480, "modulation_hz": 8},
    {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2},
)


def site_text(site_id: str, language: Language, port: str, circuits: Sequence[Circuit]) -> str:
    """The whole file. With no circuits, it shows one as a comment."""
    template = Template(files(__package__).joinpath("site.toml.in").read_text(encoding="utf-8"))
    example = "".join(f"# {line.removeprefix('# ')}\n" for line in _circuit_lines(_EXAMPLE, {}, 0))
    return template.substitute(
        id=_toml(site_id),
        language=_toml(language),
        port=_toml(port),
        circuits=(_circuits(circuits) if circuits else example).rstrip(),
    )


def _circuits(circuits: Sequence[Circuit]) -> str:
    completed = [_with_shunt_limit(circuit) for circuit in circuits]
    shared = _shared_limits(completed)
    lines = []
    if completed != list(circuits):
        log.warning("the table lacks residual voltages, so shunt_max_v is assumed: check it")
        lines += [
            "# CHECK: where the table gave no residual voltage, shunt_max_v is assumed to be",
            f"# {_USUAL_SHUNT_MAX_V} V, or half of receiver_min_v if that is less.",
        ]
    if shared:
        lines += ["[defaults.track_circuits.limits]  # for every circuit that sets no other value"]
        lines += [f"{key} = {_toml(value)}" for key, value in shared.items()]
    for position, circuit in enumerate(completed):
        lines += ["", *_circuit_lines(circuit, shared, position)]
    return "\n".join(lines).lstrip()


def _with_shunt_limit(circuit: Circuit) -> Circuit:
    """A receiver cannot be judged without this limit, and many tables leave it out."""
    if "shunt_max_v" in circuit.limits or "receiver_min_v" not in circuit.limits:
        return circuit
    assumed_v = min(_USUAL_SHUNT_MAX_V, circuit.limits["receiver_min_v"] / 2)
    return replace(circuit, limits=circuit.limits | {"shunt_max_v": assumed_v})


def _shared_limits(circuits: Sequence[Circuit]) -> dict[str, float]:
    """The commonest values. A limit is not shared if a circuit lacks it, and would inherit it."""
    shared = {}
    for key in circuits[0].limits:
        counts = Counter(circuit.limits.get(key) for circuit in circuits)
        value, count = counts.most_common(1)[0]
        if value is not None and None not in counts and count >= max(2, len(circuits) / 3):
            shared[key] = value
    return shared


def _circuit_lines(circuit: Circuit, shared: Mapping[str, float], position: int) -> list[str]:
    lines = ["[[track_circuits]]", f"id = {_toml(circuit.id)}"]
    lines += [f"{key} = {_toml(value)}" for key, value in circuit.settings.items()]
    own = {key: value for key, value in circuit.limits.items() if shared.get(key) != value}
    if own:
        lines.append(f"limits = {{ {', '.join(f'{k} = {_toml(v)}' for k, v in own.items())} }}")
    board, channel = divmod(position, len(CHANNELS))
    source = f"rack{board + 1}" if board else "rack"
    return [
        *lines,
        f'# inputs.receiver = {{ source = "{source}", channel = {channel}, scale = 1.0 }}',
    ]


def _toml(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:.9g}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").rstrip()
