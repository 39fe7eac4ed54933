"""How likely packets are, with their own unknowns integrated out.

Once it is turned back by its ν, packet q is a known mean x_q plus Gaussian noise. That noise has a
few strong components, which stand for reflections and for whatever moves, and a white part whose
level differs from slot to slot. Phase and timing have flat priors. The gain is log-normal, with a
spread that is learned, so a steady receiver makes the magnitudes count and a restless one does not.
The phase is integrated exactly (von Mises), and the other two by Laplace's approximation.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import i0e, i1e

from nfirs_blocks.estimators.packets.turns import GAIN, PHASE, TIMING, Band
from nfirs_blocks.estimators.solution import ROUNDING_POWER

_MOST_COMPONENTS, _SLOTS_A_COMPONENT = 8, 8
_LEVEL_PRIOR = 4.0  # as if so many values of each slot had shown the usual level of white noise
_NEAR_CELLS = 8  # a packet that locked to another path is at most about so far off


class Packets(NamedTuple):
    values: np.ndarray
    """(Q, M). The chain at the fixed antenna comes first, and then any references."""
    band: Band
    chains: int
    counts: np.ndarray
    """How many packets each slot is the mean of, (Q,)."""

    @property
    def own(self) -> slice:
        """The values of the first chain."""
        return slice(self.values.shape[1] // self.chains)


class _BySize(NamedTuple):
    """Of each packet's ν₀, (Q,)."""

    score: np.ndarray
    information: np.ndarray


class Noise(NamedTuple):
    """Chains are independent in it, or a reference that sees the path would explain that away."""

    components: np.ndarray
    """Orthonormal columns, (M, K)."""
    powers: np.ndarray
    """Of each component, beyond the white part, (K,)."""
    white: np.ndarray
    """The usual variance of each value, (M,). It is the same throughout a chain."""
    levels: np.ndarray
    """Each slot's white noise over the usual, (Q,)."""
    gain_variance: float
    """Of one packet's ν₀."""

    def weighted(self, values: np.ndarray) -> np.ndarray:
        """C⁻¹ times values (..., Q, M)."""
        flat = values.reshape(-1, values.shape[-1])
        along = (flat @ self.components.conj()).reshape(*values.shape[:-1], -1) * self._shares
        kept = flat - along.reshape(len(flat), -1) @ self.components.T
        return kept.reshape(values.shape) * (1 / np.outer(self.levels, self.white))

    def gain_by_size(self, residuals: np.ndarray) -> _BySize:
        """The strong components pass through the gain, so their size tells of it. That of the white
        part does not, as each slot's level is free."""
        shares = self._shares
        sizes = np.abs(residuals @ self.components.conj()) ** 2 * shares / (self.powers + 1e-300)
        return _BySize(2 * np.sum(shares * (1 - sizes), axis=1), 4 * np.sum(shares**2, axis=1))

    @property
    def log_prices(self) -> np.ndarray:
        """ln det C, and the prior of the level, for each slot (Q,)."""
        levels = np.log(self.levels)
        whole = len(self.white) * levels + np.log(self.white).sum()
        whole -= np.log1p(-self._shares).sum(axis=1)
        return whole + _LEVEL_PRIOR * (levels + 1 / self.levels)

    @property
    def _shares(self) -> np.ndarray:
        floors = self.white @ np.abs(self.components) ** 2
        return self.powers / (self.powers + np.outer(self.levels, floors))


class Alignment(NamedTuple):
    """The likeliest ν of every packet, for one mean and one noise."""

    turns: np.ndarray
    """(Q, 3)."""
    turned: np.ndarray
    """z, (Q, M)."""
    nats: np.ndarray
    """Each packet's log-likelihood, (Q,)."""
    sureness: np.ndarray
    """The mean of exp(jφ) over the phase's error, (Q,)."""
    variances: np.ndarray
    """Of ν₀ and of ν₂, (Q, 2)."""


def aligned(packets: Packets, means: np.ndarray, noise: Noise, turns: np.ndarray) -> Alignment:
    """By Gauss-Newton steps from these ν."""
    values, band, _, counts = packets
    turns, pull, prior = turns.copy(), noise.weighted(means), counts / noise.gain_variance
    for is_last in (False, False, True):
        turned = band.turned(values, turns)
        match = np.sum(pull.conj() * turned, axis=1)
        turns[:, PHASE] -= np.angle(match)
        turned *= np.exp(-1j * np.angle(match))[:, None]
        concentration = 2 * np.abs(match)
        sureness = i1e(concentration) / i0e(concentration)
        columns = band.columns[:, None] * turned
        columns[GAIN] = means
        weighted = noise.weighted(columns)
        by_size = noise.gain_by_size(turned - means)
        hessians = products(columns, weighted) + 1e-9 * np.eye(3)
        hessians[:, GAIN, GAIN] += prior + by_size.information
        covariances = np.linalg.inv(hessians)
        if not is_last:
            scores = products(weighted, (means - turned)[None])[..., 0]
            scores[:, GAIN] += concentration * (1 - sureness) - prior * turns[:, GAIN]
            scores[:, GAIN] += by_size.score
            turns += (covariances @ scores[..., None])[..., 0].clip(-0.7, 0.7)
    nats = -np.sum((turned - means).conj() * (-1j * weighted[PHASE] - pull), axis=1).real
    nats += 2 * values.shape[1] * turns[:, GAIN] - prior * turns[:, GAIN] ** 2 / 2
    nats += np.log(i0e(concentration)) - noise.log_prices
    nats += np.log(prior * hessians[:, PHASE, PHASE] / np.linalg.det(hessians)) / 2
    variances = covariances[:, [GAIN, TIMING], [GAIN, TIMING]]
    return Alignment(turns, turned, nats, sureness, variances)


def realigned(packets: Packets, means: np.ndarray, noise: Noise, last: Alignment) -> Alignment:
    """A packet may have locked to another path's delay, so each tries its best other timing."""
    band, grid = packets.band, packets.band.timings_rad(_NEAR_CELLS)
    along = band.sums(last.turned[:, None] * noise.components.T.conj(), grid)
    # Between the grid's points up to a twentieth of a packet is lost, which must pass for noise.
    floor = noise.white.mean() + np.mean(np.abs(last.turned) ** 2) / 20
    shares = noise.powers / (noise.powers + floor)
    pull = means - (means @ noise.components.conj() * shares) @ noise.components.T
    scores = 2 * np.abs(band.sums(last.turned * pull.conj(), grid)) + shares @ np.abs(along) ** 2
    turns = last.turns.copy()
    turns[:, TIMING] += grid[scores.argmax(axis=1)]
    if np.array_equal(turns, last.turns):
        return last
    other = aligned(packets, means, noise, turns)
    is_better = other.nats > last.nats
    return Alignment(*(np.where(is_better, a.T, b.T).T for a, b in zip(other, last, strict=True)))


def learned_noise(packets: Packets, means: np.ndarray, found: Alignment) -> Noise:
    """One step of expectation-maximisation, with probabilistic PCA (Tipping and Bishop, 1999)."""
    turned, (slots, size) = found.turned, found.turned.shape
    sure, (gain_spread, timing_spread) = found.sureness[:, None], np.sqrt(found.variances).T
    rows = np.array(
        [
            turned - sure * means,
            means * np.sqrt(np.maximum(1 - sure**2, 0) + gain_spread[:, None] ** 2),
            means * packets.band.frequencies * np.minimum(timing_spread, 1)[:, None],
        ]
    )
    width = size // packets.chains
    rank = min(_MOST_COMPONENTS, slots // _SLOTS_A_COMPONENT, width // 2)
    components = np.zeros((size, rank * packets.chains), complex)
    powers, white, excess = [], [], np.zeros(slots)
    for chain in range(packets.chains):
        own = slice(chain * width, (chain + 1) * width)
        values, vectors = _principal(rows[..., own].reshape(-1, width) / np.sqrt(slots), rank)
        left = np.sum(np.abs(rows[..., own]) ** 2, axis=(0, 2))
        left -= np.sum(np.abs(rows[..., own] @ vectors.conj()) ** 2, axis=(0, 2))
        white.append(max(left.mean() / (width - rank), 1e3 * ROUNDING_POWER))
        excess += np.maximum(left, 0) / white[-1]
        powers.append(np.maximum(values - white[-1], 0))
        components[own, chain * rank : (chain + 1) * rank] = vectors
    levels = (_LEVEL_PRIOR + excess) / (_LEVEL_PRIOR + size - components.shape[1])
    gain_variance = float(np.mean(packets.counts * (found.turns[:, GAIN] ** 2 + gain_spread**2)))
    return Noise(components, np.concatenate(powers), np.repeat(white, width), levels, gain_variance)


def products(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """2·Re(leftᴴ·right) slot by slot, (Q, A, B), for columns (A, Q, M) and (B, Q, M)."""
    ours, theirs = (np.ascontiguousarray(side).view(float) for side in (left, right))
    return 2 * ours.swapaxes(0, 1) @ theirs.transpose(1, 2, 0)


def _principal(rows: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest eigenvalues (K,) and their vectors (M, K) of Σ r·rᴴ over the rows."""
    if len(rows) < rows.shape[1]:
        _, singular, vectors = np.linalg.svd(rows, full_matrices=False)
        return singular[:rank] ** 2, vectors[:rank].T
    values, vectors = np.linalg.eigh(rows.T @ rows.conj())
    return values[::-1][:rank], vectors[:, ::-1][:, :rank]
