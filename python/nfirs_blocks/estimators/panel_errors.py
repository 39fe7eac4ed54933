"""Telling the panel's own errors from the channel, in what the paths leave over.

An element whose gain is off by ε[n] adds ε[n] times the paths' own field. That has the paths'
delay and AoD, and is white across the panel. Scattering is spread over delay, and comes from real
directions, often from a few. So the errors can have no more power than

- the most that can be taken out of the noise's covariance along the paths (Capon's spectrum);
- the level at spatial frequencies that no wave has;
- the median level over all spatial frequencies.

The least of the three is taken for theirs.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.model.measurement import MeasurementModel, unpack_tensor
from nfirs_blocks.scenario.layout import Layout

# Spatial frequencies along each axis. The median of 16 × 16 levels is good to about a tenth.
_FREQUENCIES = 16


class PanelErrors(NamedTuple):
    along_paths: float
    """The share of the diffuse power that has the paths' delay and AoD."""
    share: float
    """The share of that which is the panel's own."""


def panel_errors(solution: Solution, variances: np.ndarray) -> PanelErrors:
    """For a solution in coloured noise, which has these variances (slots, Ta, P) in its bases."""
    model, colour = solution.model, solution.model.colour
    assert colour
    residual, received = (
        (unpack_tensor(packed, variances.shape[1]) * np.sqrt(variances)).reshape(len(variances), -1)
        for packed in (solution.fit.residual, solution.packed)
    )
    signature = _main_row(received - residual)
    weights = np.abs(signature) ** 2
    powers = np.outer(colour.frames.powers, colour.pilots.powers).ravel()
    if not (power := float(weights @ powers)):
        return PanelErrors(0.0, 0.0)
    # Cells with no power get the least that the eigendecomposition can tell from none.
    by_delay = 1 / (weights @ (power / np.maximum(powers, 1e-15 * powers.max())))
    by_direction = _white_share(model, residual @ signature.conj(), power)
    return PanelErrors(power / float(powers.sum()), float(min(by_delay, by_direction)))


def _main_row(matrix: np.ndarray) -> np.ndarray:
    """The unit vector that the rows mostly follow, by a power step from the strongest row."""
    row = matrix[np.argmax(np.sum(np.abs(matrix) ** 2, axis=1))]
    row = (matrix @ row.conj()).conj() @ matrix
    return row / (np.linalg.norm(row) or 1.0)


def _white_share(model: MeasurementModel, by_slot: np.ndarray, power: float) -> float:
    """The share that may be white across the panel, of a residual (slots,) whose diffuse part has
    this power."""
    assert model.colour
    scenario, slots, (gram, identity) = model.scenario, model.slot_spectrum, model.colour.slot_mix
    variances = model.colour.floor + power * (gram * slots.powers + identity)
    field = ((by_slot / variances).conj() @ slots.basis @ scenario.irs.coefficients).conj()
    field *= scenario.bs.response.conj()
    window, across, up, is_unreal = _plane_waves(scenario.irs.layout, scenario.wavelength_m)
    field *= window
    levels = np.abs((across * field) @ up) ** 2
    # Of exponentially distributed levels, the median is ln 2 times the mean.
    white = np.sort(levels, axis=None)[levels.size // 2] / math.log(2)
    if np.count_nonzero(is_unreal) >= _FREQUENCIES:  # fewer give no steady mean
        white = min(white, levels[is_unreal].mean())
    # The receiver's noise is white across the panel too.
    noise = (
        model.colour.floor * np.sum(slots.powers / variances**2) / np.sum(slots.powers / variances)
    )
    total = np.vdot(field, field).real
    if not total or noise >= 1:
        return 0.0
    return float(np.clip((white / total - noise) / (1 - noise), 0, 1))


@lru_cache(maxsize=4)
def _plane_waves(layout: Layout, wavelength_m: float) -> tuple[np.ndarray, ...]:
    """A window (Nr,) that keeps a strong wave's side lobes low; phases along y (K, Nr) and
    z (Nr, K) for the spatial frequencies that the spacing tells apart; and the pairs of them
    (K, K) that no wave has."""
    turns = (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES - 0.5
    y_per_m, z_per_m = (turns / step_m for step_m in layout.spacing_m)
    _, y_m, z_m = layout.elements_m.T
    places_m = layout.elements_m[:, 1:] - layout.elements_m[:, 1:].min(axis=0) + layout.spacing_m
    return (
        np.sin(np.pi * places_m / (places_m.max(axis=0) + layout.spacing_m)).prod(axis=1),
        np.exp(2j * np.pi * np.outer(y_per_m, y_m)),
        np.exp(2j * np.pi * np.outer(z_m, z_per_m)),
        np.hypot(y_per_m[:, None], z_per_m) * wavelength_m > 1,
    )
