"""One user's link, for any pattern of the panel and any precoder."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import with_pilots
from nfirs_blocks.settings import as_number

_BAND_POINTS = 64


class Cascade:
    """A sum of T terms, which are the paths in each band, strongest first.

    ``model`` is an estimate's. It says whether the paths squint and taper, which band packets
    had, and what is known of the signal that misses the panel.
    """

    def __init__(
        self, scenario: Scenario, paths: Paths, model: Mapping[str, Any] | None = None
    ) -> None:
        paths, effects = paths.strongest_first(), Effects.of_record(model)
        model = model if isinstance(model, Mapping) else {}
        if "band_hz" in model:
            low_hz, high_hz = _pair(model, "band_hz")
            scenario = with_pilots(np.unique(np.linspace(low_hz, high_hz, _BAND_POINTS)), scenario)
        self.irs, self.ue, self.pilots = MeasurementModel(scenario, effects).cascade(paths)
        self._real = scenario.irs.real
        self.overlap = self.pilots.conj().T @ self.pilots / len(self.pilots)
        self.static = np.zeros(len(self.overlap), complex)
        """What misses the panel, as an addition to ``by_irs``, (T,)."""
        self.is_by_power = "static_amplitude" in model
        if self.is_by_power:
            amplitude = as_number(model["static_amplitude"], "model.static_amplitude", 0)
            self.static[:: len(paths)] = amplitude / paths.gain[0]
        elif "static_ratio" in model:
            self.static[:: len(paths)] = complex(*_pair(model, "static_ratio"))

    def by_irs(self, states: np.ndarray) -> np.ndarray:
        """What the panel makes of each term, when it is asked for states (..., Nr)."""
        return self._real(states) @ self.irs

    def mean_power(self, by_irs: np.ndarray, precoders: np.ndarray) -> float:
        """Over the pilots, these rows (Q, T) and these precoders (Nt, Ta)."""
        by_ue = precoders.T @ self.ue
        gram = (by_irs.conj().T @ by_irs) * (by_ue.conj().T @ by_ue) * self.overlap
        return float(gram.sum().real / (len(by_irs) * len(by_ue)))

    def response(self, by_irs: np.ndarray, precoder: np.ndarray) -> np.ndarray:
        """At each pilot, (P,)."""
        return self.pilots @ (by_irs * (precoder @ self.ue))


def _pair(model: Mapping[str, Any], key: str) -> list[float]:
    if not isinstance(pair := model[key], list | tuple | np.ndarray) or len(pair) != 2:
        raise InputError(f"model.{key} must be two numbers")
    return [as_number(value, f"model.{key}", -1e100, 1e100) for value in pair]
