"""Running a batch of trials: the piece of work that goes to a worker."""

import math
import threading
import time
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from threadpoolctl import threadpool_limits

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.experiments.condition import Condition, scenario_from_json
from nfirs_blocks.experiments.contenders import Contender
from nfirs_blocks.experiments.metrics import bound_nmse, parameter_nmse
from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.scoring import aligned_channel_nmse, channel_nmse
from nfirs_blocks.model.sounding import Sounding, Truth

Row = dict[str, Any]
"""``condition``, ``method``, ``trial``, each of ``METRICS`` and, for a method, ``cpu_s``."""


@dataclass(frozen=True)
class Batch:
    condition: Condition
    contenders: tuple[Contender, ...]
    trials: tuple[int, ...]


def run_batch(batch: Batch) -> list[Row]:
    condition, rows = batch.condition, []
    # With one thread, sums have one order, and results do not depend on the machine's cores.
    with threadpool_limits(1):
        drawn = [(trial, *condition.draw(trial)) for trial in batch.trials]
        for contender in batch.contenders:
            for trial, truth, sounding in drawn:
                name = {"condition": condition.key, "method": str(contender), "trial": trial}
                if contender.is_bound:
                    rows.append(name | _score_bound(condition, contender, truth))
                else:
                    rows.append(name | _score_method(condition, contender, truth, sounding))
    return rows


def estimator_for(condition: Condition, contender: Contender) -> Estimator:
    """Built once a thread, as codebooks are costly and a method need not be thread-safe."""
    return _estimator(condition.scenario_json, contender, condition.paths, threading.get_ident())


@lru_cache(maxsize=16)
def _estimator(scenario_json: str, contender: Contender, paths: int, thread: int) -> Estimator:
    return Estimator(scenario_from_json(scenario_json), contender.method, contender.options(paths))


def _score_method(
    condition: Condition, contender: Contender, truth: Truth, sounding: Sounding
) -> Row:
    scenario, estimator = condition.scenario, estimator_for(condition, contender)
    try:
        for _ in range(1 + condition.rehearsed):
            start_s = time.thread_time()
            found = estimator.estimate(sounding).paths
    except Exception as error:
        raise InputError(
            f"method {str(contender)!r} fails on trial {sounding.index} of seed {condition.seed} "
            f"at {condition.snr_db:g} dB: {type(error).__name__}: {error}"
        ) from error
    row = {"cpu_s": time.thread_time() - start_s, **parameter_nmse(scenario, truth.paths, found)}
    if condition.impairments is None:
        return row | {"channel": channel_nmse(scenario, truth.paths, found)}
    # The synchroniser takes a common phase and delay away, so neither can be scored.
    squint = condition.impairments.beam_squint
    channel = aligned_channel_nmse(scenario, truth.paths, found, squint)
    return row | {"channel": channel, "delay": math.nan, "gain": math.nan}


def _score_bound(condition: Condition, contender: Contender, truth: Truth) -> Row:
    scenario, options = condition.scenario, contender.options(condition.paths)
    model = options.delay, options.static_path, options.wideband
    return bound_nmse(scenario, crlb(scenario, truth.paths, truth.noise_variance, *model))
