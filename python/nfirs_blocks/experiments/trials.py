"""Running a batch of trials: the piece of work that goes to a worker."""

import math
import threading
import time
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from nfirs_blocks.errors import InputError
from nfirs_blocks.estimators.estimate import Estimate
from nfirs_blocks.estimators.estimator import Estimator
from nfirs_blocks.experiments.condition import Condition, scenario_from_json
from nfirs_blocks.experiments.method_spec import MethodSpec
from nfirs_blocks.experiments.metrics import METRICS, bound_nmse, parameter_nmse
from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.scoring import aligned_channel_nmse, channel_nmse
from nfirs_blocks.model.sounding import Sounding, Truth
from nfirs_blocks.simulation.scores import aligned_nmse, paths_channel

Row = dict[str, Any]
"""``condition``, ``method``, ``trial``, each of ``METRICS`` and, for a method, ``cpu_s``."""


@dataclass(frozen=True)
class Batch:
    condition: Condition
    methods: tuple[MethodSpec, ...]
    trials: tuple[int, ...]


def run_batch(batch: Batch) -> list[Row]:
    condition, rows = batch.condition, []
    # With one thread, sums have one order, and results do not depend on the machine's cores.
    with threadpool_limits(1):
        drawn = [(trial, *condition.draw(trial)) for trial in batch.trials]
        for spec in batch.methods:
            for trial, truth, sounding in drawn:
                name = {"condition": condition.key, "method": str(spec), "trial": trial}
                if spec.is_bound:
                    rows.append(name | _score_bound(condition, spec, truth))
                else:
                    rows.append(name | _score_method(condition, spec, truth, sounding))
    return rows


def estimator_for(condition: Condition, spec: MethodSpec) -> Estimator:
    """Built once a thread, as codebooks are costly and a method need not be thread-safe."""
    # Nobody knows how many paths a room has.
    paths = None if _is_in_a_room(condition) else condition.paths
    return _estimator(condition.scenario_json, spec, paths, threading.get_ident())


@lru_cache(maxsize=16)
def _estimator(scenario_json: str, spec: MethodSpec, paths: int | None, thread: int) -> Estimator:
    options = spec.options(paths) if paths else replace(spec.options(1), paths=None)
    return Estimator(scenario_from_json(scenario_json), spec.method, options)


def _is_in_a_room(condition: Condition) -> bool:
    return bool(condition.impairments and condition.impairments.has_surroundings)


def _score_method(condition: Condition, spec: MethodSpec, truth: Truth, sounding: Sounding) -> Row:
    scenario, estimator = condition.scenario, estimator_for(condition, spec)
    try:
        for _ in range(1 + condition.rehearsed):
            start_s = time.thread_time()
            estimate = estimator.estimate(sounding)
    except Exception as error:
        raise InputError(
            f"method {str(spec)!r} fails on trial {sounding.index} of seed {condition.seed} "
            f"at {condition.snr_db:g} dB: {type(error).__name__}: {error}"
        ) from error
    row, found = {"cpu_s": time.thread_time() - start_s}, estimate.all_paths
    if truth.channel is not None:
        return row | _score_by_element(condition, truth, estimate)
    row |= parameter_nmse(scenario, truth.paths, found)
    if condition.impairments is None:
        return row | {"channel": channel_nmse(scenario, truth.paths, found)}
    # The synchroniser takes a common phase and delay away, so neither can be scored.
    squint = condition.impairments.beam_squint
    channel = aligned_channel_nmse(scenario, truth.paths, found, squint)
    return row | {"channel": channel, "delay": math.nan, "gain": math.nan}


def _score_by_element(condition: Condition, truth: Truth, estimate: Estimate) -> Row:
    """Against the whole true channel. In a room, the parameters are those of the user alone."""
    scenario, impairments, found = condition.scenario, condition.impairments, estimate.paths
    assert impairments and truth.channel is not None
    wanted = truth.paths
    if _is_in_a_room(condition):
        is_user = np.zeros(len(wanted), bool)
        if truth.user_m is not None and not truth.blocked:
            is_user = np.isclose(scenario.irs.pose.to_room(wanted.points_m), truth.user_m).all(
                axis=1
            )
        path = estimate.user.path if estimate.user else None
        wanted, found = wanted[is_user], found if path is None else found[path]
    # A panel's errors leave a common phase open, and the synchroniser a common delay too.
    channel = paths_channel(scenario, estimate.all_paths, impairments.beam_squint)
    any_delay = impairments.needs_samples or impairments.packets
    nmse = aligned_nmse(scenario, truth.channel, channel, any_delay=any_delay)
    unscored = dict.fromkeys(["gain", "delay"] if any_delay else ["gain"], math.nan)
    return parameter_nmse(scenario, wanted, found) | unscored | {"channel": nmse}


def _score_bound(condition: Condition, spec: MethodSpec, truth: Truth) -> Row:
    if _is_in_a_room(condition):  # the bound is for a few paths in white noise
        return dict.fromkeys(METRICS, math.nan)
    scenario, options = condition.scenario, spec.options(condition.paths)
    model = options.delay, options.static_path, options.wideband
    return bound_nmse(scenario, crlb(scenario, truth.paths, truth.noise_variance, *model))
