"""The table of a path's parameters. Every stride in the kernels comes from it.

A path's tensor is an outer product of a slot, a frame and a pilot vector. Each parameter moves
one of the three, so its derivative is the same product with that vector replaced.
"""

from typing import NamedTuple

import numpy as np


class Parameter(NamedTuple):
    """Which of a path's vectors make the derivative. Vector 0 is the response itself."""

    name: str
    slot_vector: int = 0
    frame_vector: int = 0
    pilot_vector: int = 0


# The response's phase is nearly linear in each of these, and ``search`` is a box in them.
PARAMETERS = (
    Parameter("cos_elevation", slot_vector=1),
    Parameter("sin_azimuth", slot_vector=2),
    Parameter("curvature", slot_vector=3),  # 1 / range
    Parameter("sin_aod", frame_vector=1),
    Parameter("delay_m", pilot_vector=1),  # delay times the speed of light
)
COS_ELEVATION, SIN_AZIMUTH, CURVATURE, SIN_AOD, DELAY_M = range(len(PARAMETERS))

COORDINATES = len(PARAMETERS)
COLUMNS = 1 + COORDINATES
"""Of the Jacobian, for each path: its tensor at unit gain, then a derivative for each parameter."""
UNKNOWNS = COORDINATES + 2
"""Real ones, for each path: the parameters, Re γ and Im γ."""

DOPPLER_HZ = COORDINATES
"""A further coordinate, which only a moving model reads and fits. It has no limits."""
BY_SLOT_TIME, BY_FRAME_TIME = 1 + COS_ELEVATION, 1 + SIN_AOD
"""The two columns of a stand-in path that add up to its derivative; see ``doppler``."""

# A row of a coordinate array ends in two flags, which so follow their path through every sort.
HAS_DETOUR = COORDINATES + 1
"""1 if the path's delay is free of its range, whatever the delay mode."""
IS_OUTSIDE = COORDINATES + 2
"""1 if the path may leave ``search``."""
ROW = COORDINATES + 3

SLOT_VECTOR = np.array([0, *(parameter.slot_vector for parameter in PARAMETERS)])
FRAME_VECTOR = np.array([0, *(parameter.frame_vector for parameter in PARAMETERS)])
PILOT_VECTOR = np.array([0, *(parameter.pilot_vector for parameter in PARAMETERS)])
SLOT_VECTORS, FRAME_VECTORS, PILOT_VECTORS = (
    int(vectors.max()) + 1 for vectors in (SLOT_VECTOR, FRAME_VECTOR, PILOT_VECTOR)
)

TIED, OFFSET, FREE = range(3)  # the order of DELAY_MODES

UNIQUE_ENERGY, DISTINCT_SHARE = range(2)
"""The columns of a fit's ``separation``."""
