"""The codec, read back by plain msgpack, and the joining and splitting of messages."""

import struct

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbitwin.messages import codec
from orbitwin.messages.clock import Clock, Window
from orbitwin.messages.joining import joined
from orbitwin.messages.sensors import GpsFixes
from orbitwin.messages.subjects import TOPICS
from orbitwin.transport import parts
from support.toy_roles import Samples

WINDOW = Window(3, 30, 40)


@given(st.lists(st.floats(), max_size=20))
def test_an_array_is_dtype_shape_and_little_endian_bytes(values):
    payload = codec.encode("a.b", WINDOW, Samples(value=np.array(values, ">f8")))
    packed = struct.pack(f"<{len(values)}d", *values)
    assert msgpack.unpackb(payload)["data"]["value"] == {
        "dtype": "<f8",
        "shape": [len(values)],
        "data": packed,
    }
    assert codec.decode(Samples, payload).value.tobytes() == packed


@pytest.mark.parametrize("topic", TOPICS.values(), ids=TOPICS)
def test_every_topic_has_an_empty_message_that_joins_and_round_trips(topic):
    payload = codec.encode(topic.name, WINDOW, topic.model())
    decoded = codec.decode(topic.model, payload)
    assert codec.encode(topic.name, WINDOW, topic.model.join([decoded, decoded])) == payload


def test_unknown_fields_are_ignored():
    envelope = msgpack.unpackb(codec.encode("a.b", WINDOW, Samples(value=[1.0])))
    envelope["data"]["later"] = envelope["later"] = 1
    assert codec.decode(Samples, msgpack.packb(envelope)).value.tolist() == [1.0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"v": 2}, "wire version 2"),
        ({"window": "3"}, "no window"),
        ({"data": msgpack.ExtType(1, b"")}, "extension"),
        ({"data": {"value": {"dtype": "|O", "shape": [1], "data": bytes(8)}}}, "dtype"),
        ({"data": {"value": {"dtype": "<f8", "shape": [9], "data": bytes(8)}}}, "value"),
        ({"data": {"value": [1, 2], "time_ns": [1]}}, "differ in length"),
    ],
)
def test_a_malformed_message_is_refused_with_its_reason(changes, message):
    with pytest.raises(codec.MessageError, match=message):
        codec.decode(Samples, msgpack.packb({"v": 1, "window": 3, "data": {}} | changes))


@given(st.permutations([0, 1, 2, 1]))
def test_parts_join_in_any_order_and_with_repeats(order):
    payload = codec.encode("a.b", WINDOW, Samples(value=np.arange(150_000.0)))
    pieces = parts.split("a.b", 3, payload)
    joiner = parts.Joiner()
    wholes = [whole[1] for whole in (joiner.add("a.b", pieces[number]) for number in order) if whole]
    assert wholes == [payload]


@given(st.lists(st.integers(0, 40), min_size=1, max_size=30), st.integers(1, 100))
def test_thinning_keeps_evenly_spaced_rows(lengths, max_rows):
    edges = np.cumsum([0, *lengths])
    messages = [
        Samples(time_ns=np.arange(start, start + length))
        for start, length in zip(edges, lengths, strict=False)
    ]
    stride = next(2**power for power in range(20) if -(-edges[-1] // 2**power) <= max_rows)
    assert joined(Samples, messages, max_rows).time_ns.tolist() == list(range(0, edges[-1], stride))


def test_a_column_missing_from_one_window_joins_as_nan():
    bare = GpsFixes(time_ns=[1], position_itrf_m=[[1, 2, 3]])
    full = GpsFixes(time_ns=[2], position_itrf_m=[[1, 2, 3]], velocity_itrf_m_s=[[4, 5, 6]])
    np.testing.assert_equal(GpsFixes.join([bare, full]).velocity_itrf_m_s, [[np.nan] * 3, [4, 5, 6]])


@given(st.integers(-50, 50), st.integers(1, 500), st.integers(1, 60), st.integers(1, 30))
def test_windows_tile_the_run_and_their_ticks_make_one_grid(start, length, window, step):
    clock = Clock(start, start + length, window)
    ticks = [clock.ticks(clock.window(index), step * 1e-9) for index in range(clock.windows)]
    assert np.concatenate(ticks).tolist() == list(range(start, start + length, step))
