"""The library as it is used in a notebook: with the reader's own arrays and networks."""

import numpy as np
import pytest
import skrf
from skrf.networkSet import NetworkSet

import nfirs_blocks as nfirs

SCENARIO = nfirs.vary_scenario(nfirs.load_scenario("room"), {"irs.ny": 8, "irs.nz": 8})
USER_M = [1.4, 0.5, 0.2]
PILOTS_HZ = SCENARIO.carrier_hz + SCENARIO.ofdm.pilot_offsets_hz


def measured(scenario=SCENARIO):
    """(Q, P)."""
    rng = np.random.default_rng(0)
    return nfirs.simulate_sounding(scenario, nfirs.Paths.at(USER_M), rng, 20).tensor[:, 0]


def networks(rows, frequencies_hz):
    frequency = skrf.Frequency.from_f(frequencies_hz, unit="Hz")
    forward = np.array([[0, 0], [1, 0]])
    return [skrf.Network(frequency=frequency, s=row[:, None, None] * forward) for row in rows]


@pytest.fixture(scope="module")
def estimator():
    return nfirs.Estimator(SCENARIO)


@pytest.fixture(scope="module")
def estimate(estimator):
    found = estimator.estimate(measured()[:, None])
    assert found.user.position_m == pytest.approx(USER_M, abs=0.01)
    return found


@pytest.mark.parametrize(
    "form",
    [
        lambda rows: rows,
        np.transpose,
        np.ndarray.tolist,
        lambda rows: rows[None, :, None],
        lambda rows: networks(rows, PILOTS_HZ),
        lambda rows: NetworkSet(networks(rows, PILOTS_HZ)),
        lambda rows: [network.s21 for network in networks(rows, PILOTS_HZ)],
    ],
)
def test_every_form_of_a_sounding_gives_the_same_estimate(estimator, estimate, form):
    found = estimator.estimate(form(measured()))
    assert found.user.position_m == pytest.approx(estimate.user.position_m, abs=1e-9)


@pytest.mark.parametrize("ofdm", [SCENARIO.settings["ofdm"], None])
def test_networks_bring_their_own_frequencies(ofdm):
    points_hz = np.linspace(5.4e9, 5.6e9, 41)
    rows = measured(nfirs.vary_scenario(SCENARIO, {"ofdm": {"frequencies_hz": points_hz}}))
    found = nfirs.Estimator(nfirs.vary_scenario(SCENARIO, {"ofdm": ofdm})).estimate(
        networks(rows, points_hz)
    )
    assert found.user.position_m == pytest.approx(USER_M, abs=0.01)


@pytest.mark.parametrize(
    ("form", "cause"),
    [
        (lambda rows: np.stack([rows] * 3), "holds 3 soundings"),
        (lambda rows: rows[:5], r"has shape \(5, 32\)"),
        (lambda rows: [rows[0], rows[1, :3]], "same length|array of numbers"),
        (lambda rows: "run.npy", "array of numbers, not str"),
        (lambda rows: networks(rows[:63], PILOTS_HZ), "63 networks, but a sounding needs 64"),
        (lambda rows: networks(rows, PILOTS_HZ)[0], "a network for each slot"),
        (lambda rows: networks(rows, PILOTS_HZ + 1e9), "network 0: the sweep has no points at"),
        (lambda rows: [*networks(rows[:63], PILOTS_HZ), rows[0]], "item 63 is no network"),
    ],
)
@pytest.mark.filterwarnings("ignore:Creating an ndarray from ragged")
def test_a_wrong_form_is_named(estimator, form, cause):
    with pytest.raises(nfirs.InputError, match=cause):
        estimator.estimate(form(measured()))


def test_the_focus_takes_an_estimate(estimator, estimate):
    by_parts = nfirs.focus_beams(
        SCENARIO, estimate.all_paths, estimate.noise_variance, estimate.model
    )
    for focus in (nfirs.focus_beams(estimate), nfirs.focus_beams(SCENARIO, estimate)):
        assert np.array_equal(focus.state, by_parts.state)
        assert focus.rate_bit_s_hz == by_parts.rate_bit_s_hz > 0
    with pytest.raises(nfirs.InputError, match="no path to focus on: the tensor is all zero"):
        nfirs.focus_beams(estimator.estimate(0 * measured()))


def test_an_estimate_is_plotted(estimate, tmp_path):
    import matplotlib.pyplot as plt

    figure = nfirs.plot_estimate(estimate)
    assert plt.fignum_exists(figure.number)
    assert "user at x, y, z = 1.40" in figure.axes[0].get_title("left")
    plt.close(figure)
    nfirs.plot_estimate([estimate, estimate], tmp_path / "room.png")
    assert (tmp_path / "room.png").read_bytes().startswith(b"\x89PNG")
    with pytest.raises(nfirs.InputError, match="exists"):
        nfirs.plot_estimate(estimate, tmp_path / "room.png")


def test_what_a_cell_shows_is_one_line(estimate):
    assert repr(nfirs.load_scenario("paper")).startswith("<Scenario: 100 GHz, 512 elements")
    assert all(len(repr(thing)) < 100 for thing in (SCENARIO, estimate))
    assert estimate.snr_db == pytest.approx(20, abs=0.5)
