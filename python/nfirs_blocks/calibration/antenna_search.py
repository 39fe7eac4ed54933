"""Where the fixed antenna must be, for slot signatures from known places to make sense.

With the user's wave a known, a signature is γ·C·(h ∘ a) for the panel's coefficients C. So the
antenna is sought as a user is, and the places vote with the share of each that it explains.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from nfirs_blocks.calibration.link import FLATTEST_PER_M, Link
from nfirs_blocks.estimators.rings import Rings, Steps
from nfirs_blocks.kernels.waves import irs_waves
from nfirs_blocks.model.measurement import without_static_part
from nfirs_blocks.model.responses import irs_response
from nfirs_blocks.scenario.layout import Layout
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.tolerance import wavefront_modes

# The search begins on the middle of a large panel, with at least this many elements, and with
# enough for them to stand this far out from the others in a signature.
_FEWEST_ELEMENTS, _LEAST_GAIN = 512, 12
_MOST_PHASES, _BLOCK_RESPONSES = 1 << 29, 1 << 21
_NEAREST_APERTURES = 0.5
_HALVINGS = 3
_CUBE = np.array(list(itertools.product((0, -1, 1), repeat=3)))


class Votes:
    """The signatures (K, Q) of places (K, 3), as one description of the panel would have them."""

    def __init__(
        self, scenario: Scenario, points_m: np.ndarray, signatures: np.ndarray, static_path: bool
    ) -> None:
        self.scenario = scenario
        coefficients, signatures = scenario.irs.coefficients, signatures.T
        if static_path:
            coefficients, signatures = map(without_static_part, (coefficients, signatures))
        self.coefficients = coefficients / max(np.abs(coefficients).max(), 1e-300)
        self.signatures = (signatures / np.maximum(np.linalg.norm(signatures, axis=0), 1e-300)).T
        self.user_waves = irs_response(scenario, points_m).T
        """(K, Nr)."""
        layout = scenario.irs.layout
        self._places_m = layout.elements_m - layout.centre_m
        # Rounded, and then by place, so that every order of the elements gives the same list.
        distances_m = np.linalg.norm(self._places_m, axis=1).round(9)
        self.nearest = np.lexsort([*self._places_m.round(9).T, distances_m])
        self.first_count = max(_FEWEST_ELEMENTS, _LEAST_GAIN * len(distances_m) // len(signatures))

    def shares(self, responses: np.ndarray, count: int | None = None) -> np.ndarray:
        """(G, K): how much of each signature is explained by responses (G, Nr), or by those (G,
        count) of the elements nearest the centre."""
        used = slice(None) if count is None else self.nearest[:count]
        coefficients, shares = self.coefficients[:, used].T.astype(np.complex64), []
        for wave, signature in zip(self.user_waves[:, used], self.signatures, strict=True):
            slots = (responses * wave).astype(np.complex64) @ coefficients
            energies = np.maximum(np.sum(np.abs(slots) ** 2, axis=1), 1e-30)
            shares.append(np.abs(slots @ signature.conj()) ** 2 / energies)
        return np.array(shares).T

    def refined(self, link: Link) -> Link:
        """The nearby wave with most votes, on a growing part of the panel and in finer steps."""
        count, halvings = self.first_count, 0
        while halvings < _HALVINGS:
            steps = self.steps(count) / 2 ** (1 + halvings)
            for _ in range(4):
                trials = [link.moved(np.append(step, 0)) for step in _CUBE * steps]
                responses = self._responses(trials, count)
                link = trials[best := int(self.shares(responses, count).sum(axis=1).argmax())]
                if not best:
                    break
            count, halvings = 4 * count, halvings + (count >= len(self.nearest))
        return link

    def _responses(self, links: list[Link], count: int) -> np.ndarray:
        used, waves = self.nearest[:count], np.array([link.wave for link in links])
        if links[0].is_antenna:
            return np.concatenate([self._antenna_waves(w[None, :2], w[2], count) for w in waves])
        added_m = waves @ wavefront_modes(self.scenario.irs.layout)[:, used]
        turns = np.exp(-1j * self.scenario.wavenumber_rad_m * added_m)
        return self.scenario.bs.response[used] * turns

    def _antenna_waves(self, cosines: np.ndarray, curvature: float, count: int) -> np.ndarray:
        places_m = self._places_m[self.nearest[:count]].T.copy()
        parts = irs_waves(places_m, 1 / self.scenario.wavelength_m, cosines.copy(), curvature)
        return parts[0] + np.complex64(1j) * parts[1]

    def middle(self, count: int) -> Layout:
        """The elements nearest the centre, as a panel whose origin is that centre."""
        return Layout(self._places_m[self.nearest[:count]], self.scenario.irs.layout.spacing_m)

    def steps(self, count: int) -> np.ndarray:
        """Half a beam across and up, and a ring; 0 for what these elements cannot tell."""
        middle = self.middle(count)
        steps = Steps.of(middle, self.scenario.wavenumber_rad_m)
        blind = [name in self.scenario.blind_angles for name in ("azimuth_deg", "elevation_deg")]
        return np.where([*blind, len(middle.elements_m) < 3], 0, steps)


def scanned_antennas(all_votes: Sequence[Votes]) -> list[np.ndarray]:
    """For each description of one panel, the ``Link.wave`` with most votes anywhere in front of it.

    Empty if the panel is too large for so few slots.
    """
    first = all_votes[0]
    count, scenario = first.first_count, first.scenario
    across, up, _ = (first.steps(count) > 0) * (1 - 1e-9)  # azimuth has no meaning at the poles
    steepest = 1 / (_NEAREST_APERTURES * scenario.irs.aperture_m)
    limits = np.array([[-up, -across, FLATTEST_PER_M], [up, across, max(steepest, FLATTEST_PER_M)]])
    rings = Rings(first.middle(count), scenario.wavenumber_rad_m, limits)
    # Only the directions within the unit circle are real.
    points = math.pi / 4 * rings.direction_count(rings.count) * rings.count
    if points * len(rings.layout.elements_m) > _MOST_PHASES:
        return []
    # The signatures, taken back through the panel and the user's wave, are noisy copies of h.
    copies = np.concatenate(
        [
            (v.signatures.conj() @ v.coefficients * v.user_waves)[:, v.nearest[:count]]
            for v in all_votes
        ]
    ).astype(np.complex64)
    waves, most = [np.zeros(3)] * len(all_votes), np.full(len(all_votes), -1.0)
    for index in range(rings.count):
        for ring in rings.ring(index).strips(_BLOCK_RESPONSES // len(copies)):
            responses = rings.responses(ring, copies, scenario.wavelength_m, is_exact=True)
            # Each direction's responses lie together in memory, so their squares add up quickly.
            parts = np.ascontiguousarray(responses.transpose(1, 2, 0)).view(np.float32)
            parts = parts.reshape(ring.inside.size, len(all_votes), -1)
            totals = np.einsum("gvk,gvk->vg", parts, parts)
            tops = totals.max(axis=1)
            for which in np.flatnonzero(tops > most):
                row, column = divmod(int(totals[which].argmax()), ring.across.size)
                up, side, range_m = rings.place(
                    ring.across.at(column), ring.up.at(row), ring.reach_m
                )
                waves[which] = np.array([side * math.sqrt(1 - up * up), up, 1 / range_m])
            most = np.maximum(most, tops)
    return waves
