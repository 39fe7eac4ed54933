"""The air for a stream of samples, over a panel whose state may change at any of them."""

import math

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.channel import mean_power
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.responses import bs_response, irs_response
from nfirs_blocks.model.sounding import Truth, single_user_m
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.simulation.draws import noise_for_power
from nfirs_blocks.simulation.environment import Environment
from nfirs_blocks.simulation.front_end import FrontEnd
from nfirs_blocks.simulation.impairments import Impairments
from nfirs_blocks.simulation.resampling import Resampler
from nfirs_blocks.simulation.taps import TappedChannel

_PRIMING_SAMPLES = 1 << 12


class LiveAir:
    """It knows neither schedule nor frame. The scenario's schedule only sets the noise level, for
    pilots that are sent at this ``rms``.

    Of a ``channel_file``, it plays the user that is nearest to the first path.
    """

    def __init__(
        self,
        scenario: Scenario,
        paths: Paths,
        snr_db: float,
        impairments: Impairments,
        rng: np.random.Generator,
        rms: float,
    ) -> None:
        if scenario.ue.antennas > 1 or np.any(scenario.ue.precoder != 1):
            raise InputError(
                "the testbed plays one antenna with no precoder: set ue to {antennas: 1}"
            )
        self._amplifier, self._rms = impairments.amplifier, rms
        self._link = scenario, snr_db, impairments, rng
        self._channel = self._placed(paths)
        self._front_end = FrontEnd(scenario, impairments, rng)

    def move(self, paths: Paths) -> None:
        """From any thread. The radios run on, and the new channel holds back as much as the old."""
        channel, scenario = self._placed(paths), self._link[0]
        channel.carry(np.zeros(_PRIMING_SAMPLES, np.complex64), scenario.irs.schedule[0])
        self._channel = channel

    def _placed(self, paths: Paths) -> "TappedChannel | _FewPaths":
        (scenario, snr_db, impairments, rng), rms = self._link, self._rms
        channel: TappedChannel | _FewPaths
        if impairments.by_element or impairments.beam_squint:
            environment = Environment(scenario, impairments)
            snapshot = environment.snapshot(paths, rng, environment.nearest_user(paths.points_m[0]))
            channel, power = TappedChannel(snapshot), snapshot.power
            self.truth = snapshot.truth(snr_db)
        else:
            user_m, paths = (
                single_user_m(scenario, paths),
                impairments.with_scattered(scenario, paths, rng),
            )
            power = mean_power(scenario, paths)
            channel = _FewPaths(scenario, paths, impairments, power)
            self.truth = Truth(paths, noise_for_power(power, snr_db), user_m)
        samples_a_pilot = scenario.ofdm.fft_len / len(scenario.ofdm.pilot_carriers)
        self._powers = power * rms**2, self.truth.noise_variance * samples_a_pilot * rms**2
        return channel

    def carry(self, sent: np.ndarray, asked: np.ndarray) -> np.ndarray:
        """What is received of these samples, while the panel is asked for this state (Nr,)."""
        if self._amplifier:
            sent = self._amplifier.amplify(sent, self._rms)
        return self._front_end.process(self._channel.carry(sent, asked), *self._powers)


class _FewPaths:
    """Narrowband paths over the panel that the scenario describes: a gain and a delay each."""

    def __init__(
        self, scenario: Scenario, paths: Paths, impairments: Impairments, power: float
    ) -> None:
        self._impairments, self._irs = impairments, scenario.irs
        self._cascade = (
            bs_response(scenario)[:, None] * irs_response(scenario, paths.points_m) * paths.gain
        )
        self._direct = 0.0
        if impairments.direct_path_db is not None:
            self._direct = math.sqrt(power * 10 ** (impairments.direct_path_db / 10))
        delays = (paths.delay_s + scenario.known_delay_s) * scenario.ofdm.sample_rate_hz
        if delays.min() < 0:
            raise InputError("the scenario's known delay makes a path arrive before it is sent")
        self._delays = [Resampler(delay) for delay in delays]
        self._arrived = [np.zeros(0, np.complex64) for _ in delays]

    def carry(self, sent: np.ndarray, asked: np.ndarray) -> np.ndarray:
        gains = self._irs.real(self._impairments.real_coefficients(asked)) @ self._cascade
        gains[0] += self._direct
        for path, delay in enumerate(self._delays):
            late = delay.process(sent * complex(gains[path]))
            self._arrived[path] = np.concatenate([self._arrived[path], late])
        count = min(map(len, self._arrived))
        total = np.sum([samples[:count] for samples in self._arrived], axis=0)
        self._arrived = [samples[count:] for samples in self._arrived]
        return total
