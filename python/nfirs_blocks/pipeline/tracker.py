"""Following the paths of every sender."""

import itertools

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding
from nfirs_blocks.pipeline.sender_track import SenderTrack

MAX_TRACKED_SENDERS = 256
"""Past this, the one that has been silent longest is forgotten. Phones keep changing address."""


class Tracker:
    """Starts each estimate from the last, numbers the paths, and filters their places and speeds.
    The user is followed apart from the paths, and keeps one identity. Each ``source`` has a track
    of its own.

    It searches afresh when that start fits poorly. An invalid sounding changes nothing.
    """

    def __init__(self, estimator: Estimator, prior: Paths | None = None) -> None:
        if not estimator.takes_prior:
            raise InputError(f"method {estimator.method!r} cannot track; 'ml' can")
        self.estimator, self._prior, self._new_ids = estimator, prior, itertools.count()
        self._tracks: dict[str | None, SenderTrack] = {}

    def update(self, sounding: Sounding | np.ndarray) -> Estimate:
        source = sounding.source if isinstance(sounding, Sounding) else None
        track = self._tracks.pop(source, None)
        self._tracks[source] = track or SenderTrack(self.estimator, self._prior, self._new_ids)
        if len(self._tracks) > MAX_TRACKED_SENDERS:
            del self._tracks[next(iter(self._tracks))]
        return self._tracks[source].update(sounding)
