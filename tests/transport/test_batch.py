"""The batch format: what goes in comes out, and nothing else is taken."""

import json
import random
import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.events import Detail, Reading
from monitor.transport import batch
from monitor.transport.batch import pack, unpack

T0 = 1_790_000_000.0
EVENTS = [
    Reading(
        site="s", asset="1П", time=T0, values={"receiver_v": 0.8123, "clear_v": 0.8123, "k3": 33}
    ),
    Detail(site="s", asset="1П", time=T0 + 0.25, name="state", data={"occupied": True}),
    Reading(site="s", asset="GB1", time=T0 + 1, values={"current_a": -12.3456}),
    Reading(
        site="s", asset="1П", time=T0 + 2, values={"receiver_v": 0.05, "clear_v": None, "k3": 36}
    ),
]
VERSION_1 = bytes.fromhex(
    "0101a0c45073d08b8e8e563244f6a021bad9909419ab131d1d8d9a0411e929db189a520c74748d62758c0c0c0c"
    "7420c6c6ea441bc5c6ea44472b25971615a5e695c4274294c6ea184254b93b192ac5ea441bc6c6c6c67231cdba"
    "cccce0c5d2a5cfc8ced2be990500"
)
"""Hubs hold batches like this one. Never write it anew."""


def made(text, numbers=b"", time_ms=0):
    """A batch made by the format's description alone."""
    deflate = zlib.compressobj(wbits=-15)
    body = json.dumps(text).encode() + b"\n" + bytes(numbers)
    return b"\x01" + time_ms.to_bytes(6) + deflate.compress(body) + deflate.flush()


@pytest.mark.parametrize("packed", [VERSION_1, pack(EVENTS)], ids=["as stored", "as written now"])
def test_version_1(packed):
    found = unpack(packed)
    assert found.time == T0 + 2
    assert found.details == [("1П", "state", 1750, {"occupied": True})]
    assert list(found.readings("1П")) == [
        (0, {"receiver_v": 0.05, "clear_v": None, "k3": 36}),
        (2000, {"receiver_v": 0.812, "clear_v": 0.812, "k3": 33}),
    ]
    assert list(found.readings("GB1")) == [(1000, {"current_a": -12.35})]


def test_a_batch_made_by_hand():
    # Ages 0 and 3 s. The count steps by +7 and then by -2. Cells are 2 + the folded step.
    found = unpack(made([[], [[["count"], [-2], 1000, ["a"], [2]]]], [2, 16, 8, 5], 5000))
    assert (found.time, list(found.readings("a"))) == (5, [(0, {"count": 7}), (3000, {"count": 5})])


NUMBERS = (
    st.none()
    | st.integers(-(10**11), 10**11)
    | st.floats(-9e11, 9e11)
    | st.sampled_from([0.3, 0.29999, 2999.7, 1.5])
)
VALUES = st.dictionaries(st.sampled_from("abc"), NUMBERS)


@given(st.lists(st.tuples(st.sampled_from("xy"), st.integers(0, 119_000), VALUES), min_size=1))
def test_readings_come_back_within_their_stated_precision(rows):
    sent = [Reading(site="s", asset=a, time=T0 + ms / 1000, values=v) for a, ms, v in rows]
    found = unpack(pack(sent))
    for asset in "xy":
        left = list(found.readings(asset))
        for reading in (reading for reading in sent if reading.asset == asset):
            age_ms = round(1000 * (found.time - reading.time))
            near = {
                name: value and pytest.approx(value, rel=0.0017, abs=1e-12)
                for name, value in reading.values.items()
            }
            left.remove((age_ms, near))
        assert not left


def test_whole_numbers_are_exact():
    reading = Reading(site="s", asset="a", time=T0, values={"count": 123_456_789})
    assert list(unpack(pack([reading])).readings("a")) == [(0, {"count": 123_456_789})]


def table(names=("v",), codings=(-1,), unit_ms=1, assets=("a",), counts=(1,)):
    return [[], [[names, codings, unit_ms, assets, counts]]]


@pytest.mark.parametrize(
    ("packed", "cause"),
    [
        (b"", "another version"),
        (b"\x02" + pack(EVENTS)[1:], "another version"),
        (pack(EVENTS)[:-5], "cut"),
        (pack(EVENTS) + b"more", "cut"),
        (made([[], []], bytes(20 * batch.MAX_BODY_BYTES)), "over the limit"),
        (made([[], []], time_ms=2**46), "impossible time"),
        (made([[["a", "site_edit", 0, {}]], []]), "literal_error"),
        (made(table(assets=list("abc"), counts=[5000] * 3)), "over the limit"),
        (made(table(), [2]), "too few"),
        (made(table(), [2, *[255] * 9, 1]), "too long"),
        (made(table(), [2, 254, 255, 255, 1]), "too large"),
        (made(table(unit_ms=100_000), [8, 2]), "spans"),
        (made(table(codings=[0]), [2, 1]), "twin"),
        (made(table(assets=["a", "a"], counts=[1, 1]), [2] * 4), "repeat"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_bad_batch_is_refused(packed, cause):
    with pytest.raises(ValueError, match=cause):
        unpack(packed)


def test_damage_gives_a_refusal_or_a_batch_and_nothing_else():
    chance, packed = random.Random(1), pack(EVENTS)
    body, refused = zlib.decompressobj(-15, batch._DICTIONARY).decompress(packed[7:]), 1500
    for _ in range(1500):
        changed = bytearray(body)
        for _ in range(chance.randint(1, 2)):
            changed[chance.randrange(len(body))] = chance.choice(b"0129-,[]\x00\x01\x7f\x80\xff")
        with suppress(ValueError):
            found = unpack(packed[:7] + zlib.compress(changed, wbits=-15))
            assert found.newest() and 0 <= found.span_ms <= 120_000
            refused -= 1
    assert 0 < refused < 1500
