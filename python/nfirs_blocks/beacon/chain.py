"""Carrying the oscillators' phase through each slot, and across each switch.

Within a slot the channel is still, so whatever turns is the oscillators. Across a switch they are
taken to go on as they were, for the few symbols that it takes. Each switch so leaves a small error,
and these add up to a random walk, which the estimator fits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from nfirs_blocks.beacon.switches import Switches
from nfirs_blocks.beacon.tones import BeaconError, Tones, strongest_shape

# An AGC shows as noise that rises where the SNR falls, by at least this slope and spread in dB.
_AGC_SLOPE, _AGC_SPREAD_DB = 0.15, 0.15
# Without one, amplitudes step about as much as phases do, and hold still within a slot.
_LEAST_SWELL, _MOST_SAG = 0.25, 0.3
# A step that was too small to be seen is lost altogether.
_UNSEEN_VARIANCE = 4.0
_BROKEN_SHARE = 0.15
_BROKEN = (
    "the beacon breaks off: a radio lost samples, the transmitter stalled, or something interfered "
    "for most of a slot"
)
_UNSTEADY = (
    "the level changes within the slots: somebody is moving, or the log does not match the switches"
)
_LEAST_RECOVERY = 0.4  # the correlation of an AGC's sags with the steps that it undoes
_LEAST_COHERENCE = 0.7

AGC_IS_ON = "the receiver's gain follows the signal: turn its AGC off"


class Chain(NamedTuple):
    responses: np.ndarray
    """The channel in each slot, (Q, P)."""
    steps_rad: np.ndarray
    """The deviation of the phase's step into each, (Q,)."""
    has_agc: bool
    """Whether the noise showed one, which was then taken out."""
    is_level: bool
    """Whether amplitudes hardly step, as behind an AGC, but also with an aimed schedule."""


def chained_responses(
    tones: Tones, switches: Switches, bounds: np.ndarray, is_seen: np.ndarray
) -> Chain:
    """``bounds`` (Q + 1,) and ``is_seen`` (Q,) are from ``Switches.bounds``."""
    before, after = switches.settling(bounds[:-1][is_seen])
    firsts, ends = bounds[:-1] + after, bounds[1:] - before
    if firsts[0] < 0 or ends[-1] > len(tones.values):
        raise BeaconError("the samples begin or end inside it")
    ends = np.maximum(ends, firsts + 1)
    shapes, phase_rad, carried = [], 0.0, 0j
    powers, noises, sags, edges = np.zeros((4, len(firsts)))
    for slot, (first, end) in enumerate(zip(firsts, ends, strict=True)):
        values = tones.values[first:end] * np.exp(-1j * switches.oscillator_rad[first:end, None])
        shape = strongest_shape(values)
        stream = values @ shape.conj()
        squares = np.abs(stream) ** 2
        noises[slot] = switches.noise if tones.noise is None else tones.noise[first:end].mean()
        _check_unbroken(values, squares, noises[slot])
        powers[slot] = max(
            squares.mean() - min(noises[slot], 4 * switches.noise), 1e-3 * squares.mean()
        )
        weights = _edge_weights(len(stream), switches.walk * powers[slot] / switches.noise)
        tails = np.cumsum(weights[::-1])[:-1]
        edges[slot] = switches.noise / (2 * powers[slot]) * weights @ weights
        edges[slot] += switches.walk * tails @ tails
        if slot:
            phase_rad += float(np.angle(weights @ stream * carried.conjugate()))
        carried = complex(weights @ stream[::-1])
        shapes.append(shape * np.exp(1j * phase_rad))
        early, late = (part.mean() for part in np.array_split(np.append(squares, squares[-1]), 2))
        sags[slot] = math.log(max(late, 1e-300) / max(early, 1e-300)) / 2
    is_measured = tones.noise is not None and np.median(noises) > switches.noise / 100
    has_agc = bool(is_measured) and _shows_agc(powers, noises)
    if has_agc:  # the noise came before the AGC, so the SNR is as it was
        powers *= noises.mean() / noises
    responses = np.sqrt(powers)[:, None] * np.array(shapes)
    is_level = _check_gain(responses, sags * (not has_agc), is_seen)
    variances = edges[1:] + edges[:-1] + switches.walk * (before + after + 1)
    variances *= np.where(is_seen[1:], 1, _UNSEEN_VARIANCE)
    return Chain(responses, np.sqrt(np.append(0, variances)), has_agc, is_level)


def _edge_weights(count: int, walk_over_noise: float) -> np.ndarray:
    """Those of a Kalman filter that has settled, from the edge inwards."""
    ratio = 2 * walk_over_noise  # only half of the noise turns the phase
    gain = (math.sqrt(ratio**2 + 4 * ratio) - ratio) / 2
    weights = max(1 - gain, 0.0) ** np.arange(count)
    return weights / weights.sum()


def _check_unbroken(values: np.ndarray, squares: np.ndarray, noise: float) -> None:
    """Lost samples turn the tones against each other, away from their shape in the slot."""
    pilots = values.shape[1]
    others = uniform_filter1d(np.sum(np.abs(values) ** 2, axis=1) - squares, 3)
    if others.max() > _BROKEN_SHARE * squares.mean() + 6 * (pilots + 3) * noise:
        raise BeaconError(_BROKEN)


def check_flat(responses: np.ndarray) -> None:
    """Where all slots must have one shape, that also shows samples that were lost at a switch."""
    energies = np.sum(np.abs(responses) ** 2, axis=1)
    along = np.abs(responses @ strongest_shape(responses).conj()) ** 2
    if along.sum() < (1 - _BROKEN_SHARE / 3) * energies.sum():
        raise BeaconError(_BROKEN)


def check_tones(tensor: np.ndarray) -> None:
    """In a band that no room shapes, and at its own delay, a channel is the same at every pilot."""
    shape = strongest_shape(tensor[:, 0])
    if abs(shape.sum()) ** 2 < _LEAST_COHERENCE * len(shape):
        raise BeaconError(
            "only some of the beacon's tones are heard: the radios' carriers are so far apart that "
            "the rest leave the receiver's band, or the transmitter has another scenario"
        )


def _shows_agc(powers: np.ndarray, noises: np.ndarray) -> bool:
    noise_db = 10 * np.log10(np.maximum(noises, 1e-300))
    snr_db = 10 * np.log10(np.maximum(powers, 1e-300)) - noise_db
    (noise_spread, both), (_, snr_spread) = np.cov(noise_db, snr_db)
    is_level = np.var(snr_db + noise_db) < snr_spread  # the signal is steadier than its SNR
    return bool(is_level and both < -_AGC_SLOPE * snr_spread and noise_spread > _AGC_SPREAD_DB**2)


def _check_gain(responses: np.ndarray, sags: np.ndarray, is_seen: np.ndarray) -> bool:
    """For an AGC that the noise does not give away. Returns ``Chain.is_level``."""
    turns = np.abs(np.angle(np.sum(responses[1:] * responses[:-1].conj(), axis=1)))[is_seen[1:]]
    if len(turns) < 8:
        return False
    if np.median(np.abs(sags)) > _MOST_SAG * np.median(turns):
        norms = np.log(np.linalg.norm(responses, axis=1) + 1e-300)
        steps = (norms - sags / 2)[1:] - (norms + sags / 2)[:-1]
        is_agc = -steps @ sags[1:] > _LEAST_RECOVERY * np.linalg.norm(steps) * np.linalg.norm(sags)
        raise BeaconError(AGC_IS_ON if is_agc else _UNSTEADY)
    return bool(np.median(_swells(responses)[is_seen[1:]]) < _LEAST_SWELL * np.median(turns) / 2)


def check_swells(measured: np.ndarray, fitted: np.ndarray) -> None:
    """Amplitudes must step about as much as those of the path that the phases show."""
    if np.median(_swells(measured)) < 2 * _LEAST_SWELL * np.median(_swells(fitted)):
        raise BeaconError(AGC_IS_ON)


def _swells(responses: np.ndarray) -> np.ndarray:
    norms = np.linalg.norm(responses.reshape(len(responses), -1), axis=1)
    return np.abs(np.diff(np.log(np.maximum(norms, 1e-300))))
