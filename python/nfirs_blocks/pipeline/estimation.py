"""Soundings in, records out: the estimator as blocks and commands use it."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.estimators.interface import Options
from nfirs_blocks.model.panel_channel import channel_shape
from nfirs_blocks.model.paths import Paths
from nfirs_blocks.model.sounding import Sounding, Truth
from nfirs_blocks.pipeline.tracker import Tracker
from nfirs_blocks.scenario.scenario import Scenario

# Estimates are quicker back to back, while their tables stay in the processor's cache.
_BATCH_S = 0.03

CHANNEL = "channel"
"""The key under which a record brings its channel, if that was asked for. It is no JSON value, so
whoever asked takes it out."""


class Job(NamedTuple):
    scenario: Scenario
    method: str
    options: Options
    track: bool = False
    prior: Paths | None = None


class Estimation:
    """``submit`` soundings, and take their ``records`` in the same order."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._done: deque[tuple[Estimate, Truth | None, bool]] = deque()
        self._due_s = 0.0
        self._build(job.method, must_track=job.track)

    def set_method(self, method: str) -> None:
        """Tracking pauses while the method is one that cannot track."""
        self._build(method, must_track=False)

    def submit(self, sounding: Sounding, with_channel: bool = False) -> None:
        if not self._done:
            self._due_s = time.monotonic() + _BATCH_S
        self._done.append((self._estimate(sounding), sounding.truth, with_channel))

    def records(self, is_more_waiting: Callable[[], bool] = bool) -> Iterator[dict[str, Any]]:
        """Those of all soundings submitted. While more are waiting, the last may come later."""
        # Channels never wait: Ctrl-C within a batch would leave a row out, and shift the others.
        has_channel = bool(self._done) and self._done[-1][2]
        if not has_channel and is_more_waiting() and time.monotonic() < self._due_s:
            return
        while self._done:
            estimate, truth, with_channel = self._done.popleft()
            record = estimate.to_record()
            if truth:
                record["truth"] = truth.to_record(self._job.scenario)
            if with_channel:
                record[CHANNEL] = self._channel(estimate)
            yield record

    def close(self) -> None:
        """There is nothing to free here; ``EstimationProcess`` has its process."""

    def _channel(self, estimate: Estimate) -> np.ndarray:
        """(Nr, Nt, P), and all NaN for a sounding that gave no path."""
        if estimate.build_channel:
            return estimate.channel()
        return np.full(channel_shape(self._job.scenario), complex(np.nan, np.nan))

    def _build(self, method: str, must_track: bool) -> None:
        scenario, _, options, track, prior = self._job
        estimator = Estimator(scenario, method, options)
        if must_track or (track and estimator.takes_prior):
            self._estimate = Tracker(estimator, prior).update
        elif prior is None or estimator.takes_prior:
            self._estimate = lambda sounding: estimator.estimate(sounding, prior)
        else:
            raise InputError(f"method {method!r} cannot start from a prior; 'ml' can")
