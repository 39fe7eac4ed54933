"""Whether one path holds from a sounding's first slot to its last.

Samples that are lost or repeated in whole periods leave the tones as they were, and only put the
later slots under other patterns. So the steps from slot to slot are split at each slot in turn, and
each side is matched to the path's own steps, as they are and moved by some slots.
"""

import numpy as np

from nfirs_blocks.beacon.tones import strongest_shape

_FEWEST_STEPS, _MOST_SLIP = 5, 8
_BREAK_NATS = 16.0  # chance gives the best of a thousand trials half of that
_LOST_SHARE = 0.3  # of what the path explains elsewhere; a phase walk or a room leaves far more


def why_broken(responses: np.ndarray, slot_vector: np.ndarray) -> str | None:
    """For the channel in each slot (Q, P), and what the path alone gives in each (Q,)."""
    steps, wanted = np.diff(responses, axis=0), np.diff(slot_vector)
    steps = steps @ strongest_shape(steps).conj()
    if len(steps) < 2 * _FEWEST_STEPS:
        return None
    slips = np.arange(-_MOST_SLIP, _MOST_SLIP + 1)
    moved = np.array([np.roll(wanted, -slip) for slip in slips])
    breaks = np.arange(_FEWEST_STEPS, len(steps) - _FEWEST_STEPS + 1)
    counts = np.array([breaks, len(steps) - breaks])

    def sides(values: np.ndarray) -> np.ndarray:
        """The sums before and after each break, (..., 2, B)."""
        before = values.cumsum(axis=-1)[..., breaks - 1]
        return np.stack([before, values.sum(axis=-1, keepdims=True) - before], axis=-2)

    energies = sides(np.abs(steps) ** 2) + 1e-300
    shares = np.abs(sides(steps * moved.conj())) ** 2 / (
        energies * sides(np.abs(moved) ** 2) + 1e-300
    )
    shares = shares.clip(max=0.999)
    nats, own = -(counts - 1) * np.log1p(-shares), shares[_MOST_SLIP]
    gained = nats - nats[_MOST_SLIP]
    if gained.max() > _BREAK_NATS:
        which, side, at = np.unravel_index(gained.argmax(), gained.shape)
        slip = int(slips[which] if side else -slips[which])
        return (
            f"samples of about {abs(slip)} slot(s) were {'lost' if slip > 0 else 'repeated'} near "
            f"slot {breaks[at]}, or the log is wrong from there on"
        )
    # The likelihood that each side gains by a noise of its own.
    noises = energies * (1 - own) / counts
    gained = np.sum(counts * np.log(np.sum(counts * noises, axis=0) / len(steps) / noises), axis=0)
    gained *= own.min(axis=0) < _LOST_SHARE * own.max(axis=0)
    if gained.max() > _BREAK_NATS:
        slot = breaks[gained.argmax()]
        return f"the path changes near slot {slot}: somebody moved, or samples were lost"
    return None
