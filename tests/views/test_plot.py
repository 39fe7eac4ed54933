"""The room from above, as a picture."""

import math

import numpy as np
import pytest

from made_records import direction_only, in_a_room, released, without_user
from nfirs_blocks import load_scenario, vary_scenario
from nfirs_blocks.views.labels import label_corners
from nfirs_blocks.views.plot import ScenePlot


@pytest.fixture
def drawn(tmp_path):
    scenario = vary_scenario(load_scenario("opensourceris"), {"search": None})

    def draw(*records):
        plot = ScenePlot(scenario, tmp_path / "room.svg", overwrite=True)
        for record in records:
            plot.add(record)
        plot.save()
        (axes,) = plot.draw().axes
        lines = {line.get_label(): line.get_xydata() for line in axes.lines}
        return axes, lines, [text.get_text() for text in axes.texts]

    return draw


def reach_m(axes):
    return np.abs([axes.get_xlim(), axes.get_ylim()]).max()


def test_the_user_is_named_and_outside_paths_do_not_stretch_the_axes(drawn):
    axes, lines, labels = drawn(in_a_room((2, -1, 0)), without_user(), released(), in_a_room())
    assert lines["user, with 3σ ellipse"].tolist() == [[0.5, 2]]
    assert lines["true user"].tolist() == [[0.5, 2.012]]
    assert lines["user, earlier"].tolist() == [[-1, 2]]
    assert {"user", "outside search, 50 m", "0, at the edge of search"} <= set(labels)
    assert "2.000, 0.500, 0.100 m +/- 0.010" in axes.get_title("left")
    assert 3.5 < reach_m(axes) < 5


def test_a_user_with_only_a_direction_is_a_ray(drawn):
    axes, lines, labels = drawn(direction_only())
    y_m, x_m = axes.lines[0].get_xydata()[1]
    assert (y_m / x_m, x_m) == pytest.approx((0.25, 0.95 * axes.get_ylim()[1]))
    assert "user, direction only" in labels
    assert not any(name.startswith("user") for name in lines)


def test_released_records_leave_a_trail_of_all_paths(drawn):
    axes, lines, labels = drawn(released(), released())
    assert (len(lines["earlier estimates"]), labels, axes.get_title("left")) == (2, ["0", "1"], "")


def test_a_reason_stays_text_and_outside_paths_alone_are_drawn(drawn, tmp_path):
    _, _, labels = drawn(without_user(r"$\oops{$ <b>") | {"paths": []})
    assert "outside search, 50 m" in labels
    assert "oops{" in (tmp_path / "room.svg").read_text()


def test_a_poor_fit_is_not_shown_as_sure(drawn):
    axes, _, _ = drawn(in_a_room() | {"status": "poor_fit"})
    assert "poor_fit: not to be trusted" in axes.get_title("left")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("point_m", "variance_m2"),
    [((3, 1, 0), v) for v in (0, 9, 1e56, math.inf, math.nan)]
    + [((9e3, 1, 0), 1), ((1e28, 1e28, 0), 1e50), ((0, 0, 2), 1)],
)
def test_axes_stay_sane(drawn, point_m, variance_m2):
    record = released([(2, 0.5, 0), point_m], np.diag([variance_m2] * 3).tolist())
    assert 2 < reach_m(drawn(record, record)[0]) < 6


def test_a_lone_absurd_range_or_none_at_all(drawn):
    assert reach_m(drawn(released([(1e28, 0, 0)]))[0]) < 15
    assert reach_m(drawn()[0]) < 15


def test_labels_stay_inside_and_apart():
    size = np.array([300, 200])
    corners = np.array(
        label_corners(["outside search, 50 m"] * 3, np.array([size - 5.0] * 3), size, 10)
    )
    assert (corners + np.array([70, 10]) <= size).all()
    assert np.diff(np.sort(corners[:, 1])).min() >= 10
