import json
from urllib.parse import unquote

from hypothesis import given
from hypothesis import strategies as st

from monitor.hub.timeseries.lines import line_of
from tests.support.hub_bench import alarm, reading, throw

MOMENT = 1_800_000_000.125


def line(event, seq=42):
    return line_of(json.dumps(event.payload()), event.time, seq)


def test_a_reading_has_floats_and_counts_its_unknown_values():
    event = reading({"receiver_v": 0.81, "occupied": 0, "relay_v": None}, time=MOMENT)
    assert line(event) == (
        "reading,asset=1P,site=south receiver_v=0.81,occupied=0.0,unknown_values=1.0 "
        "1800000000125000042"
    )


def test_a_wholly_unknown_reading_is_still_written():
    assert " unknown_values=1.0 " in line(reading({"receiver_v": None}))


def test_an_alarm_carries_its_words_and_its_numeric_evidence():
    evidence = {"receiver_v": 2, "inputs": ["relay"], "beyond_any_float": 10**400}
    event = alarm(time=MOMENT, text='a "b"\nc\\', cause="wet", evidence=evidence)
    assert line(event) == (
        "alarm,asset=1P,code=FR4,priority=high,site=south "
        r'active=1.0,test=0.0,text="a \"b\" c\\",cause="wet",evidence_receiver_v=2.0 '
        "1800000000125000042"
    )


def test_a_throw_with_no_direction_has_no_such_tag():
    event = throw(time=MOMENT, direction=None, findings=["PT_SLOW"], features={"x_s": 1, "y": None})
    assert line(event) == (
        "throw,asset=1P,site=south,unit=A x_s=1.0,duration_s=3.0,peak=6.0,mean=2.0,test=0.0,"
        'findings=1.0,finding_codes="PT_SLOW" 1800000000125000042'
    )


def test_events_of_one_millisecond_get_different_times_in_their_order():
    raised, cleared = line(alarm(time=MOMENT), 7), line(alarm(active=False, time=MOMENT), 8)
    assert raised.endswith(" 1800000000125000007")
    assert cleared.endswith(" 1800000000125000008")


@given(st.text(st.sampled_from('a\\ ,="%0A\n\r\t#Ї'), min_size=1, max_size=12))
def test_any_id_can_be_read_back_from_its_tag(asset):
    text = line(reading(asset=asset))
    assert "\n" not in text
    for escaped, mark in ((r"\ ", "%20"), (r"\,", "%2C"), (r"\=", "%3D")):
        text = text.replace(escaped, mark)
    assert "\\" not in text
    series, _, _ = text.split(" ")
    tags = dict(tag.split("=") for tag in series.split(",")[1:])
    assert {key: unquote(tag) for key, tag in tags.items()} == {"asset": asset, "site": "south"}
