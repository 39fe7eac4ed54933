"""The channel that a solution stands for: its paths, and the Wiener estimate of the rest.

The residual r has the covariance R = σ²·I + G ⊗ F ⊗ C that was learned from it
(``model/noise_colour.py``). With A the schedule times the BS response, the part g·AAᴴ of G comes
from a random field at the elements, whose linear estimate of least error is

    D = g · (Aᴴ ⊗ F ⊗ C) · R⁻¹ r.

The basis over slots cancels a static path and scales noisy slots down. R is diagonal in the
model's bases, so the share of the field that D recovers is a sum over its eigenvalues.
"""

from typing import NamedTuple

import numpy as np

from nfirs_blocks.estimators.panel_errors import panel_errors
from nfirs_blocks.estimators.solution import Solution
from nfirs_blocks.estimators.thresholds import LINK_ERROR
from nfirs_blocks.model.measurement import Effects, unpack_tensor
from nfirs_blocks.model.noise_colour import NoiseColour, Spectrum, turned
from nfirs_blocks.model.panel_channel import channel_of_paths, channel_shape, fixed_link
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario


class _Diffuse(NamedTuple):
    """What is kept of a solution in coloured noise. Its model would hold far more memory."""

    colour: NoiseColour
    slots: Spectrum
    residual: np.ndarray
    """Packed and whitened."""
    gain: float
    """g, times the tensor's scale."""
    panel_share: float
    """Of what follows the paths' own field, the share that is the panel's error."""

    def field(self, scenario: Scenario) -> np.ndarray:
        """D times the BS response, as (Nr, Ta, P)."""
        colour, response = self.colour, scenario.bs.response
        frames, pilots = colour.frames, colour.pilots
        deviations = np.sqrt(colour.floor + colour.diffuse_variances(self.slots))
        cells = unpack_tensor(self.residual, len(frames.powers)) / deviations
        cells *= self.gain * np.outer(frames.powers, pilots.powers)
        bases = (spectrum.basis.conj().T for spectrum in (self.slots, frames, pilots))
        by_element = np.tensordot(scenario.irs.coefficients.conj().T, turned(cells, *bases), 1)
        return by_element * np.abs(response[:, None, None]) ** 2


class ChannelEstimate(NamedTuple):
    """All that it takes to build the channel, which is left until it is asked for."""

    scenario: Scenario
    """With the design that was used, and without lost slots."""
    effects: Effects
    paths: Paths
    expected_nmse: float
    diffuse: _Diffuse | None = None

    def build(self) -> np.ndarray:
        """H, as (Nr, Nt, P)."""
        scenario, (_, wideband, taper) = self.scenario, self.effects
        channel_shape(scenario)
        channel = channel_of_paths(scenario, self.paths, wideband, taper)
        if self.diffuse:
            precoder, link = scenario.ue.precoder, fixed_link(scenario, wideband, taper)[:, None]
            field = self.diffuse.field(scenario)
            field = np.divide(field, link, out=np.zeros_like(field), where=link != 0)
            field -= self.diffuse.panel_share * _projected(field, precoder.T @ channel)
            channel += np.linalg.pinv(precoder.T) @ field
        return np.ascontiguousarray(channel)


def channel_estimate(
    solution: Solution, paths: Paths, scale: float, paths_nmse: float
) -> ChannelEstimate:
    """For a solution of a tensor divided by ``scale``, its ``paths`` at that scale, and the bound
    on the error of their channel. In white noise, the paths are all there is."""
    model, colour = solution.model, solution.model.colour
    scenario = model.scenario
    if not colour:
        return ChannelEstimate(scenario, model.effects, paths, paths_nmse)
    slots, (gram, identity) = model.slot_spectrum, colour.slot_mix
    # An orthogonal schedule cannot tell G's two parts apart, so all that can be a field counts.
    through = gram + identity / slots.powers.max()
    variances = colour.floor + colour.diffuse_variances(slots)
    cells = np.outer(colour.frames.powers, colour.pilots.powers)
    seen = through * np.sum(slots.powers @ (cells**2 / variances).reshape(len(variances), -1))
    recovered = float(seen / (cells.sum() or 1.0)) / scenario.irs.elements
    if scenario.ue.antennas > 1:
        recovered *= np.linalg.matrix_rank(scenario.ue.precoder) / scenario.ue.antennas
    # Powers from here on are over that of the paths.
    diffuse = model.diffuse_power / float(np.sum(np.abs(solution.fit.gains) ** 2))
    diffuse *= through / (gram + identity / slots.powers.mean())
    errors = panel_errors(solution, variances)
    panel = diffuse * errors.along_paths * errors.share
    link = 0.0
    if scenario.bs.position_m:  # it is taken to have no more scattering than the user's side
        link = min(LINK_ERROR * (1 + diffuse - panel), (diffuse - panel) / 2)
    scattered = diffuse - panel - link
    # What is not recovered is missing. What is brings the link's error, and some of the panel's.
    error = (1 - recovered) * scattered + recovered * (link + panel * (1 - errors.share))
    error += paths_nmse * (1 - recovered * (1 - colour.floor / variances.mean()))
    gain = scale * through / float(model.slot_energies.mean())
    kept = _Diffuse(colour, slots, solution.fit.residual, gain, errors.share)
    return ChannelEstimate(scenario, model.effects, paths, float(error / (1 + scattered)), kept)


def _projected(field: np.ndarray, onto: np.ndarray) -> np.ndarray:
    """At each element, the part of a field (Nr, Ta, P) that is a multiple of another."""
    products, energies = (
        np.sum(onto.conj() * values, axis=(1, 2), keepdims=True) for values in (field, onto)
    )
    return onto * np.divide(products, energies, out=np.zeros_like(products), where=energies != 0)
