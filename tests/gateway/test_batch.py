import json
import zlib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sunwarden import batch
from sunwarden.analysis.replay import replay
from sunwarden.records import format_time
from sunwarden.records.dictionary import WORDS
from tests.homes import home, live

values = (
    st.floats(allow_nan=False, allow_infinity=False).map(lambda x: x + 0.0)
    | st.integers(-(2**63), 2**63)
    | st.text()
    | st.booleans()
    | st.lists(st.text(), max_size=2)
)
records = st.fixed_dictionaries(
    {"time": st.integers(0, 4 * 10**12).map(lambda ms: format_time(ms / 1000))},
    optional={
        "a": values,
        "b": st.integers(-(10**6), 10**6).map(lambda n: n / 100),
        "é": st.integers(0, 9),
    },
)


def forged(header, planes=b""):
    packer = zlib.compressobj(9, zlib.DEFLATED, -15, zdict=WORDS)
    return (
        batch.MAGIC + packer.compress(json.dumps(header).encode() + b"\n" + planes) + packer.flush()
    )


@given(st.lists(records, min_size=1, max_size=30))
def test_any_records_come_back_exactly(some):
    assert json.dumps(batch.decode(batch.encode(some))) == json.dumps(some)


def test_a_real_day_comes_back_exactly():
    day = list(replay(home(), (reading for reading, _ in live(home(), 1.1, 120))))
    assert json.dumps(batch.decode(batch.encode(day))) == json.dumps(day)


def test_the_documented_layout():
    header = [
        ["seq", "w", "kind"],
        ["012", "02"],
        [[0, 2], [1, 1]],
        [[-1, 7, 1, 0], [1, 125, 0, 1], {"": [[3, "sample"]]}],
    ]
    assert batch.decode(forged(header, bytes([5]))) == [
        {"seq": 7, "w": 12.5, "kind": "sample"},
        {"seq": 8, "w": 12.2, "kind": "sample"},
        {"seq": 9, "kind": "sample"},
    ]


def test_the_word_list_is_frozen():
    assert zlib.crc32(WORDS) == 3525196108


@pytest.mark.parametrize(
    "bomb",
    [
        forged([[], [], [], []], bytes(50_000_000)),
        forged([["a"], ["0"], [[0, 1000]] * 5000, [[-1, 0, 0, 0]]]),
        forged([["a"], ["0" * 1000], [[0, 1000]], [[-1, 0, 0, 0]]]),
        forged([["a"], ["0"], [[0, 1000]], [{"": [[1000, "x" * 1_000_000]]}]]),
        forged([["time"], ["0"], [[0, 1000]], [[-2, 2**53, 2**54, 0]]]),
    ],
    ids=["zeros", "records", "values", "repeats", "times"],
)
def test_bombs_are_refused(bomb):
    with pytest.raises(batch.BatchError):
        batch.decode(bomb)


@given(st.data())
def test_damage_raises_nothing_but_batch_error(data):
    whole = batch.encode(
        [{"time": format_time(60 * n), "a": n * n / 10, "b": "x"} for n in range(20)]
    )
    inner = bytearray(zlib.decompressobj(-15, zdict=WORDS).decompress(whole[3:]))
    inner[data.draw(st.integers(0, len(inner) - 1))] = data.draw(
        st.sampled_from(b'0123456789-",[]\xff')
    )
    packer = zlib.compressobj(wbits=-15)
    with suppress(batch.BatchError):
        assert len(batch.decode(batch.MAGIC + packer.compress(inner) + packer.flush())) <= 1000
    with pytest.raises(batch.BatchError):
        batch.decode(whole[: data.draw(st.integers(0, len(whole) - 1))])
