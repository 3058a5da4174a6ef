import pytest

from drivers.errors import InputError
from tests.support.stations import Arrays, replay_of

RECEIVER = {"receiver_min_v": 0.4, "receiver_max_v": 1.2, "shunt_max_v": 0.2}
WIRE = {"source": "rec", "channel": "u"}


def monitor_of(**circuit):
    site = {"track_circuits": [{"id": "1П", **circuit}]}
    return replay_of(site, rec=Arrays(rate_hz=10, columns={"u": [0.0]})).pipeline.monitors["1П"]


def test_limits_that_are_left_out_follow_from_the_others():
    given = RECEIVER | {"generator_max_v": 4.0, "supply_nominal_v": 380}
    expected = {
        "receiver_warn_low_v": 0.48,
        "receiver_warn_high_v": 1.12,
        "generator_min_v": 2.8,
        "supply_min_v": 342.0,
        "supply_max_v": 399.0,
        "shunt_min_v": 0.0,
    }
    assert expected.items() <= monitor_of(limits=given).limits().items()


def test_a_circuit_with_limits_and_no_inputs_is_valid_and_supports_no_rule():
    assert all(monitor_of(limits=RECEIVER).rules().values())


def test_rules_say_what_they_lack():
    rules = monitor_of(limits=RECEIVER, inputs={"receiver": WIRE}).rules()
    assert [rules[code] for code in ("FR7", "FR8", "FR1", "TC_FALSE_CLEAR")] == [
        None,
        "shunt_min_v is 0",
        "needs generator and filter",
        "needs relay",
    ]


@pytest.mark.parametrize(
    ("circuit", "message"),
    [
        ({"inputs": {"filter": WIRE}}, "inputs.filter needs limits.filter_max_v"),
        (
            {"inputs": {"receiver": WIRE}, "limits": {"receiver_min_v": 0.4}},
            "inputs.receiver needs limits.receiver_max_v, limits.shunt_max_v",
        ),
        (
            {"limits": RECEIVER | {"receiver_max_v": 0.3}},
            "receiver_min_v (0.4) should be below receiver_max_v (0.3)",
        ),
        (
            {"limits": RECEIVER | {"shunt_max_v": 0.4}},
            "shunt_max_v (0.4) should be below receiver_min_v (0.4)",
        ),
        (
            {"limits": RECEIVER | {"receiver_warn_low_v": 1.15}},
            "receiver_warn_low_v (1.15) should be below receiver_warn_high_v (1.12, by default)",
        ),
        ({"limits": {"code_min_v": -1}}, "limits.code_min_v: should be greater than 0"),
        ({"inputs": {"reciever": WIRE}}, "did you mean receiver?"),
        ({"inputs": {"occupancy": WIRE | {"kind": "waveform"}}}, 'can only be a "level"'),
        (
            {"inputs": {"receiver": WIRE | {"kind": "waveform"}}, "limits": RECEIVER},
            "needs carrier_hz and modulation_hz",
        ),
        ({"neighbours": ["2П"]}, "neighbours: there is no track circuit '2П'"),
        ({"neighbours": ["1П"]}, "its own neighbour"),
        ({"return_current": "ДТ1"}, "return_current: there is no return current 'ДТ1'"),
    ],
)
def test_a_mistake_is_named_with_its_circuit_key_and_cause(circuit, message):
    with pytest.raises(InputError) as error:
        monitor_of(**circuit)
    assert "track_circuits['1П']" in str(error.value)
    assert message in str(error.value)
