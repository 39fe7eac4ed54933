"""A record as text."""

import math
import re

import pytest

from made_records import direction_only, in_a_room, released, without_user
from nfirs_blocks.views.table import record_table


def test_the_user_comes_first_and_its_path_is_marked():
    heading, user, truth, model, _, *rows = record_table(in_a_room()).splitlines()
    assert "channel NMSE -20.0 dB, expected NMSE -21.0 dB, CRLB -31.0 dB" in heading
    assert user == (
        "  user at x, y, z = 2.000, 0.500, 0.100 m +/- 0.010, 0.003, 0.004 m; "
        "80% of the power; 1.2 cm from the truth"
    )
    assert "2.0120, 0.5000, 0.1000" in truth
    assert model == (
        "  model: offset delay, beam squint, coloured noise, amplitude 1/d^1, "
        "diffuse power -9.5 dB, noisy slot 7"
    )
    assert [n for n, row in enumerate(rows) if "user" in row] == [3]
    assert rows[1].endswith("held at the edge of search in range_m")
    assert ["50.0000" in row for row in rows if "outside" in row] == [True, False]
    assert not any("CRLB" in row for row in rows)


@pytest.mark.parametrize(
    ("record", "line"),
    [
        (direction_only(), "only: azimuth 14.04 +/- 0.07 deg, elevation 87.22 +/- 0.11 deg;"),
        (direction_only(elevation_deg=None), "only: azimuth 14.04 +/- 0.07 deg;"),
        (direction_only(at_search_edge=["azimuth_deg"]), "edge of search in azimuth_deg"),
        (in_a_room(covariance_m2=None), "0.1000 m, error unbounded"),
        (without_user("too\nweak\x1b"), "no user: too weak "),
    ],
)
def test_a_user_that_has_no_sure_place(record, line):
    assert line in record_table(record).splitlines()[1]


def test_only_the_strongest_images_are_listed():
    *rows, last = record_table(in_a_room() | {"outside_paths": []}).splitlines()
    assert [row.split()[-1] for row in rows if "missed" in row] == ["0.3", "0.29", "0.28", "0.27"]
    assert last == "  and 26 weaker true paths"


def test_released_records_and_the_papers_model_add_no_lines():
    plain = {"delay": "tied", "wideband": False, "taper": 0, "diffuse_db": None, "noisy_slots": []}
    assert len(record_table(released()).splitlines()) == 6
    assert record_table(released() | {"model": plain}) == record_table(released())


@pytest.mark.parametrize(
    "size", [0.0, 5e-324, 1.234e-5, 999_998.99999, 1e7, 5.45e25, 1.7e308, math.inf, math.nan]
)
def test_no_value_overflows_its_column(size):
    record = in_a_room((size if 0 < size < 1e300 else 1, 0, 0), [[size] * 3] * 3)
    for path, bound in zip(record["paths"], record["crlb"]["paths"], strict=True):
        path |= dict.fromkeys(bound, -size) | {"range_m": size, "gain": [size, size], "id": 10**12}
        path.pop("at_search_edge", None)
        bound |= dict.fromkeys(bound, size)
    record["expected_nmse_db"] = size
    lines = record_table(record).splitlines()
    ends = [[word.end() for word in re.finditer(r"\S+", row)][-6:] for row in lines[5:-1]]
    assert ends == [ends[0]] * 12
    assert max(map(len, lines)) < 160


def test_deviations_that_say_nothing_are_unbounded_and_small_ones_are_not_zero():
    record = released()
    record["crlb"]["paths"][0] |= {"azimuth_deg": 3e14, "range_m": 9.0, "elevation_deg": 2e-7}
    cells = record_table(record).splitlines()[3].split()[3:]
    assert cells == ["2.0e-07", "unbounded", "unbounded", "unbounded", "0.0300", "0.02"]
