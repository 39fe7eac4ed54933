"""The user and their echoes at each step of a walk, as points seen from the panel's centre."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

# No real surface is flatter than this, however clean its echo.
_LEAST_SIGMA_M = 0.02
# An echo that is placed worse says nothing of a wall.
_MOST_SIGMA_M = 0.5


class Step(NamedTuple):
    """One sounding with a clear line of sight. Row 0 is the user, and the others are echoes."""

    towards: np.ndarray
    """Unit vectors, (L, 3)."""
    reaches_m: np.ndarray
    sigmas_m: np.ndarray
    """Of each across and along its line, but for an error that all reaches share, (L, 2)."""
    shared_sigma_m: float
    """Of that error, from noise."""
    widest_sigma_m: float
    """And with any cable."""
    is_by_delay: bool


def step_of(scenario: Scenario, estimate: Estimate) -> Step | None:
    """None without a user that has a position. An echo's delay says how much farther it is."""
    user, paths, centre_m = estimate.user, estimate.all_paths, scenario.irs.layout.centre_m
    if estimate.status != "ok" or not user or not estimate.bound:
        return None
    if user.path is None or user.range_m is None or user.covariance_m2 is None:
        return None
    paths = paths[[user.path, *(n for n in range(len(paths)) if n != user.path)]]
    towards = paths.points_m - centre_m
    towards /= np.linalg.norm(towards, axis=1, keepdims=True)
    lengths_m, period_m = paths.delay_s * SPEED_OF_LIGHT_M_S, scenario.ofdm.unambiguous_range_m
    ranges_m = user.range_m + (lengths_m - lengths_m[0]) % period_m
    nearest_m = -towards @ centre_m
    reaches_m = nearest_m + np.sqrt(np.maximum(nearest_m**2 - centre_m @ centre_m + ranges_m**2, 0))
    # A path at the signal-to-noise ratio S is placed to √(3/2S)/π of a cell.
    powers, (slots, frames, pilots) = np.abs(paths.gain) ** 2, scenario.tensor_shape
    diffuse = 10 ** ((estimate.model.get("diffuse_db") or -300) / 10)
    noise = powers.sum() * (diffuse + 10 ** (-max(estimate.snr_db or 0, 0) / 10) / frames / pilots)
    cells = np.sqrt(1.5 * noise / (slots * powers + 1e-300)) / math.pi
    beams_m = reaches_m * scenario.wavelength_m / min(scenario.irs.size_m)
    sigmas_m = np.column_stack([cells * beams_m, cells * scenario.ofdm.range_resolution_m])
    is_kept = sigmas_m.max(axis=1) < _MOST_SIGMA_M
    is_kept[0] = True
    along = scenario.irs.pose.rotation @ towards[0]
    return Step(
        towards[is_kept],
        reaches_m[is_kept],
        np.hypot(sigmas_m[is_kept], _LEAST_SIGMA_M),
        float(estimate.bound.deviations["range_m"][user.path]),
        float(np.sqrt(along @ user.covariance_m2 @ along)),
        abs(math.remainder(lengths_m[0] - user.range_m, period_m)) < 1e-6,
    )


class Sightings:
    """N steps, and all their E echoes."""

    def __init__(self, steps: Sequence[Step], centre_m: np.ndarray) -> None:
        self.to_users = np.array([step.towards[0] for step in steps])
        self.users_m = centre_m + self.to_users * [[step.reaches_m[0]] for step in steps]
        self.shared_sigmas_m = np.array([step.shared_sigma_m for step in steps])
        self.widest_sigmas_m = np.array([step.widest_sigma_m for step in steps])
        self.is_by_delay = np.array([step.is_by_delay for step in steps])
        self.steps = np.repeat(range(len(steps)), [len(step.towards) - 1 for step in steps])
        """That each echo belongs to, (E,)."""
        self.to_echoes = np.concatenate([step.towards[1:] for step in steps])
        reaches_m = np.concatenate([step.reaches_m[1:] for step in steps])
        self.echoes_m = centre_m + self.to_echoes * reaches_m[:, None]
        self.sigmas_m = np.concatenate([np.hypot(s.sigmas_m[1:], s.sigmas_m[0]) for s in steps])

    def whitened(self, misses_m: np.ndarray, echoes: np.ndarray, blur_m: float = 0.0) -> np.ndarray:
        """Vectors (..., n, 3) at these echoes, in deviations."""
        towards, (across_m, along_m) = (
            self.to_echoes[echoes],
            np.hypot(self.sigmas_m[echoes], blur_m).T,
        )
        ahead_m = np.sum(misses_m * towards, axis=-1) * (1 / along_m - 1 / across_m)
        return misses_m / across_m[:, None] + ahead_m[..., None] * towards

    def squares(self, turns: np.ndarray, shifts_m: np.ndarray, blur_m: float) -> np.ndarray:
        """Each echo's squared deviations from each of H images ``turns``·user + ``shifts_m``, which
        are (H, 3, 3) and (H, 3), at the best error of its step's reaches. They are (H, E)."""
        echoes, across = np.arange(len(self.steps)), turns.swapaxes(1, 2)
        images_m = self.users_m[self.steps] @ across + shifts_m[:, None]
        misses = self.whitened(images_m - self.echoes_m, echoes, blur_m)
        slopes = self.whitened(self.to_users[self.steps] @ across - self.to_echoes, echoes, blur_m)
        stiffness = np.sum(slopes**2, axis=2) + (self.widest_sigmas_m[self.steps] + 1e-9) ** -2
        return np.sum(misses**2, axis=2) - np.sum(misses * slopes, axis=2) ** 2 / stiffness
