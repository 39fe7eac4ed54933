import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfirs_blocks as nfirs
from nfirs_blocks.captures.power_readings import read_power
from nfirs_blocks.storage.number_table import number_table

ONE, OTHER = [-51.5, -60.25, -48.0, -55.5], [-41.0, -43.5, -40.5, -47.0]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("-51.5\n-60.25\n-48\n-55.5\n", [ONE]),
        ("-51.5,-60.25,-48,-55.5\n-41,-43.5,-40.5,-47\n", [ONE, OTHER]),
        ("-51.5 -41\n-60.25 -43.5\n-48 -40.5\n-55.5 -47\n", [ONE, OTHER]),
        ("0,-51.5\n1,-60.25\n2,-48\n3,-55.5\n", [ONE]),
        ("Run 7\n\nSlot;Power (dBm)\n2;-60,25\n1;-51,5\n3;-48\n4;-55,5\n", [ONE]),
        ("Leistung\n-51,5\n-60,25\n-48\n-55,5\n", [ONE]),
        (
            "time,temp,rssi,note\n9:01,20,-51.5,a\n9:02,21,-60.25,\n9:03,20,-48,\n9:04,20,-55.5,b",
            [ONE],
        ),
        ("# rssi\n" + "\n".join(map(str, ONE + OTHER)), [ONE, OTHER]),
        (",0,1,2,3\n0,-51.5,-60.25,-48,-55.5\n1,-41,-43.5,-40.5,-47\n", [ONE, OTHER]),
        ("slot,dbm\n0,-51.5\n1,\n2,-48\n3,-55.5\n", [[-51.5, np.nan, -48, -55.5]]),
        ("-51.5 dBm\n-60.25 dBm\n-48 dBm\n-55.5 dBm\n", [ONE]),
        ("slot,signal\n0,-51.5 dBm\n1,-60.25dBm\n2,-48 dBm\n3,-55.5 dBm\n", [ONE]),
        ("1.5 mW\n800 uW\n2 mW\n0.001 W\n", [[1.5, 0.8, 2, 1]]),
        ("slot,signal,noise_dbm\n0,-51.5,-91\n1,-60.25,-93\n2,-48,-90\n3,-55.5,-92\n", [ONE]),
        ("index,slot,rssi\n0,0,-51.5\n1,2,-48\n2,1,-60.25\n3,3,-55.5\n", [ONE]),
        ("slot,rssi\n0,-51\n0,-52\n0,0\n2,-48\n3,127\n3,-55.5\n", [[-51.5, np.nan, -48, -55.5]]),
        ("slot,rssi\n1,-51.5\n2,9.91e37\n3,-48\n4,-55.5\n", [[-51.5, np.nan, -48, -55.5]]),
        ("slot,rssi_a,rssi_b\n0,-51,-52\n1,-60,-60.5\n2,-47,-49\n3,-55,-56\n", [ONE]),
        (
            "slot,rssi_a,rssi_b\n0,-51.5,-41\n1,-60.25,-43.5\n2,-48,-40.5\n3,-55.5,-47\n",
            [ONE, OTHER],
        ),
    ],
)
def test_tables_as_people_write_them(tmp_path, text, wanted):
    (path := tmp_path / "p.csv").write_text(text)
    np.testing.assert_array_equal(read_power(path, 4), wanted)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1\n5\n3\n", "for each of 4 slots"),
        ("a,b\n1,5\n3,2\n2,6\n4,1\n", "--array"),
        ("slot,dbm\n0,1\n1,4\n9,2\n3,3\n", "has only 4"),
        ("slot,noise_dbm\n0,-91\n1,-93\n2,-90\n3,-92\n", "no column of readings"),
        ("power\n", "no numbers"),
    ],
)
def test_an_unclear_table_is_refused(tmp_path, text, cause):
    (path := tmp_path / "p.csv").write_text(text)
    with pytest.raises(nfirs.InputError, match=cause):
        read_power(path, 4)


def test_a_stated_unit_must_be_the_given_one(tmp_path):
    (path := tmp_path / "p.csv").write_text("rssi_dbm\n-51\n-60\n-48\n-55\n")
    with pytest.raises(nfirs.InputError, match="in dB: give --power db"):
        read_power(path, 4, unit="linear")


@pytest.mark.parametrize("row", ["{},{}", "ab;{};{} dBm", "{} {}"])
def test_a_long_table_is_read_as_a_short_one(rng, row):
    """Its later blocks take a quicker way."""
    values = np.column_stack([np.arange(60_000) % 64, rng.integers(-90, -30, 60_000)])
    lines = [row.format(*pair) for pair in values.tolist()]
    lines[50_000:50_000] = "# a comment", ""
    np.testing.assert_array_equal(number_table("\n".join(lines)).values[:, -2:], values)


def test_complex_values_are_no_powers(tmp_path):
    np.save(path := tmp_path / "p.npy", np.ones(4, complex))
    with pytest.raises(nfirs.InputError, match="real numbers"):
        read_power(path, 4)


@given(st.text('0123456789.,;-e\t\n #"ab', max_size=50))
def test_any_text_is_a_table_or_refused(text):
    try:
        table = number_table(text)
    except nfirs.InputError as error:
        assert "\n" not in str(error)
    else:
        assert table.values.ndim == 2
        assert len(table.headings) in (0, table.values.shape[1])
