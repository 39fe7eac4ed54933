"""Noticing that a greedy search has gone wrong, and starting again where it did.

It goes wrong where paths share an AoD and a delay, or where slots or frames are few. A side lobe
then beats every true path, and further paths gather beside it to make up for the misfit.
"""

import math
from itertools import chain, islice

import numpy as np

from nfirs_blocks.estimators.local_noise import SLOTS_A_PATH
from nfirs_blocks.estimators.ml.pursuit import Pursuit
from nfirs_blocks.estimators.solution import ROUNDING_POWER, Fit
from nfirs_blocks.estimators.thresholds import EFFECT_FALSE_ALARM
from nfirs_blocks.kernels.coherence import COHERENT_ABOVE, coherences, greatest_coherence

# Limits on the effort.
_RESTARTS, _MOST_PATHS_IN_RESTART = 32, 4

LARGE_CLUSTER = _MOST_PATHS_IN_RESTART + 1
"""A restart cannot replace so many paths, so they are reported."""


def cluster_warning(pursuit: Pursuit, fit: Fit) -> str | None:
    """Says so if the restarts left a large unresolved cluster."""
    clusters = unresolved_clusters(pursuit, fit)
    if clusters and len(clusters[0]) >= LARGE_CLUSTER:
        return (
            f"{len(clusters[0])} paths are too alike for this many slots and frames to tell apart"
        )
    return None


def _penalised_cost(pursuit: Pursuit, fit: Fit) -> float:
    """N·ln(cost) + level·L: the negative log-likelihood, and the evidence that the paths need."""
    return pursuit.levels.entries * math.log(
        max(fit.cost, ROUNDING_POWER * pursuit.levels.entries)
    ) + (pursuit.levels.path * fit.size)


def unresolved_clusters(pursuit: Pursuit, fit: Fit) -> list[np.ndarray]:
    """Clusters of coherent paths that wrong ones could have fitted as well, the largest first.

    Paths that are coherent in frames and pilots differ only over the n slots, and likewise the
    other way round. k wrong paths take up ``SLOTS_A_PATH``·k of the n values, and leave as little
    as the share u of the rest with a chance of about u^(n − 2.5·k). With M signatures each, they
    have Mᵏ tries at that.
    """
    if fit.size < 2 or greatest_coherence(fit.factors) <= COHERENT_ABOVE:
        return []
    sensing = pursuit.descent.sensing
    is_coherent = coherences(fit.factors) > COHERENT_ABOVE
    clusters, noise, energies = {}, pursuit.noise(fit), fit.unique_energies.tolist()
    dimensions = sensing.schedule.shape[1], sensing.precoder.shape[1]
    for rows, size, log_signatures in zip(
        is_coherent, dimensions, pursuit.levels.log_signatures, strict=True
    ):
        for row in rows.tolist():
            cluster = tuple(path for path, is_member in enumerate(row) if is_member)
            if len(cluster) > 1 and size > 1:
                unexplained = size * noise / max(sum(energies[path] for path in cluster), 1e-300)
                spare = max(size - SLOTS_A_PATH * len(cluster), 0)
                log_chance = len(cluster) * log_signatures + spare * math.log(min(unexplained, 1))
                if log_chance > math.log(EFFECT_FALSE_ALARM):
                    clusters[cluster] = np.array(cluster)
    return sorted(clusters.values(), key=len, reverse=True)


def restart(pursuit: Pursuit, fit: Fit, cluster: np.ndarray) -> Fit:
    """Replace a cluster of paths with up to one more, trying many first choices."""
    size = min(len(cluster) + 1, _MOST_PATHS_IN_RESTART)
    kept = pursuit.settle(np.delete(fit.coordinates, cluster, axis=0), max_steps=0)
    local = pursuit._replace(packed=kept.residual, times=None)  # a scan of shifts for each is slow
    best = start = local.empty()
    rivals = pursuit.detector.rivals(pursuit.descent, start, _RESTARTS)
    tried: list[Fit] = []
    # Most often the cluster stands in for two paths, which are far quicker to try.
    for most in sorted({min(size, 2), size}):
        for first in chain(list(tried), rivals) if most == size else islice(rivals, _RESTARTS // 4):
            tried.append(first)
            other = local.grow(first, most, only_significant=True)
            if _penalised_cost(local, other) < _penalised_cost(local, best):
                best = other
                whole = pursuit.settle(kept.joined(best).coordinates)
                if pursuit.excess(whole) < 1 and not unresolved_clusters(pursuit, whole):
                    return whole
    return pursuit.settle(kept.joined(best).coordinates)
