"""A simulated receiver's clock, oscillator, noise, DC and converter."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.impairments import Impairments
from nfirs_blocks.simulation.oscillator import Oscillator
from nfirs_blocks.simulation.resampling import Resampler


class FrontEnd:
    """It keeps its phase and timing from one call to the next."""

    def __init__(
        self, scenario: Scenario, impairments: Impairments, rng: np.random.Generator
    ) -> None:
        if impairments.packets:
            raise InputError("impairments.packets is for tensors, and not for a radio's samples")
        self._impairments, self._rng = impairments, rng
        delay = impairments.timing_offset_samples
        ppm = impairments.clock_offset_ppm + impairments.oscillator_ppm
        self._resampler = Resampler(delay, ppm * 1e-6) if delay or ppm else None
        self._oscillator = Oscillator(scenario, impairments, rng)
        self._dc: complex | None = None

    def process(self, samples: np.ndarray, signal_power: float, noise_power: float) -> np.ndarray:
        """Complex64 samples; with a timing or clock offset, not as many as came in.

        Both powers are those of one sample. The converter's full scale follows the peak.
        """
        impairments, rng = self._impairments, self._rng
        if self._resampler:
            samples = self._resampler.process(samples)
        samples = self._oscillator.turn(samples)
        parts = rng.standard_normal(2 * len(samples), np.float32)
        parts *= math.sqrt(noise_power / 2)
        received = parts.view(np.complex64)
        received += samples
        if impairments.dc_db is not None:
            if not self._dc:
                magnitude = math.sqrt(signal_power * 10 ** (impairments.dc_db / 10))
                self._dc = magnitude * complex(np.exp(2j * np.pi * rng.random()))
            received += self._dc
        if impairments.adc_bits and parts.any():
            levels = 2 ** (impairments.adc_bits - 1)
            step = np.abs(parts).max() / levels
            parts[:] = (np.floor(parts / step).clip(-levels, levels - 1) + 0.5) * step
        return received
