"""The position error bound of one path, over the room."""

import math
from pathlib import Path

import numpy as np

from nfirs_blocks.experiments.charts import new_figure
from nfirs_blocks.model.channel import noise_variance_for, synthesize
from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.scenario import Scenario

_MAP_VALUES = 1 << 28  # model values that one map may evaluate, which keeps it to seconds
_MOST_STEPS = 80
_FEWEST_STEPS = 6


def map_elevation_deg(scenario: Scenario) -> float:
    """The horizontal plane, or the elevation in ``search`` that is nearest to it."""
    return float(np.clip(90, *scenario.search.elevation_deg))


def position_error_bound_m(
    scenario: Scenario, azimuth_deg: np.ndarray, range_m: np.ndarray, snr_db: float, delay: str
) -> np.ndarray:
    """The least r.m.s. error (ranges, azimuths) of a lone path that has this SNR everywhere.

    Infinite where it is unbounded. A panel of one row or column gives no point in space.
    """
    elevation_deg, aod_deg = map_elevation_deg(scenario), np.clip(0, *scenario.search.aod_deg)
    errors_m = np.empty((len(range_m), len(azimuth_deg)))
    for row, column in np.ndindex(errors_m.shape):
        path = Paths.of(elevation_deg, azimuth_deg[column], range_m[row], aod_deg)
        bound = crlb(scenario, path, noise_variance_for(synthesize(scenario, path), snr_db), delay)
        errors_m[row, column] = math.sqrt(np.trace(bound.position_covariance_m2[0]))
    return errors_m


def draw_error_map(scenario: Scenario, snr_db: float, delay: str, path: Path) -> None:
    """A picture of the room from above, in the format that the file's extension names."""
    figure = new_figure(5.4, 5.6)
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import LogLocator

    values = scenario.irs.schedule.size + scenario.ue.precoder.size
    values += math.prod(scenario.tensor_shape)
    steps = min(max(math.isqrt(_MAP_VALUES // values), _FEWEST_STEPS), _MOST_STEPS)
    azimuth_edges_deg = np.linspace(*scenario.search.azimuth_deg, steps + 1)
    range_edges_m = np.geomspace(*scenario.search.range_m, steps // 2 + 1)
    centres = [(edges[1:] + edges[:-1]) / 2 for edges in (azimuth_edges_deg, range_edges_m)]
    errors_m = np.ma.masked_invalid(
        position_error_bound_m(scenario, centres[0], centres[1], snr_db, delay)
    )
    elevation_deg = map_elevation_deg(scenario)
    flat_m = range_edges_m[:, None] * math.sin(math.radians(elevation_deg))
    corners_m = flat_m * np.exp(1j * np.radians(azimuth_edges_deg))

    axes = figure.subplots()
    if errors_m.count():
        mesh = axes.pcolormesh(corners_m.real, corners_m.imag, errors_m, norm=LogNorm())
        ticks = LogLocator(subs=(1, 2, 5) if errors_m.max() < 1e3 * errors_m.min() else (1,))
        figure.colorbar(mesh, label="position error bound (m)", ticks=ticks, format="%g")
    else:
        axes.text(0.5, 0.5, "unbounded everywhere", ha="center", transform=axes.transAxes)
    axes.plot([0, 0], [0, scenario.irs.size_m[0]], "r-s", markersize=4, label="IRS")
    axes.legend(loc="upper left")
    axes.set(xlabel="x (m)", ylabel="y (m)", aspect="equal")
    figure.suptitle(f"One path at {snr_db:g} dB SNR, elevation {elevation_deg:g}°, {delay} delay")
    figure.savefig(path)
