"""From what a user holds in Python, an array or a list of sweeps, to a tensor."""

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.scenario.scenario import Scenario
from nfirs_blocks.scenario.sweep_points import pilot_points
from nfirs_blocks.scenario.tensor_axes import AXES, find_layout


class Network(Protocol):
    """What is used of an ``skrf.Network``."""

    f: np.ndarray
    """Frequencies in Hz, (points,)."""
    s: np.ndarray
    """S-parameters, (points, ports, ports)."""


def holds_networks(given: Any) -> bool:
    """Whether it is a list of networks, or an ``skrf.NetworkSet``."""
    if isinstance(given, np.ndarray):
        return False
    if _is_network(given):
        raise InputError("one network is one sweep: give a list, with a network for each slot")
    try:
        return _is_network(given[0])
    except (TypeError, LookupError):
        return False


def tensor_of_array(given: Any, scenario: Scenario) -> np.ndarray:
    """(Q, Ta, P), from an array of one sounding with its axes as a file may have them."""
    try:
        array = np.asarray(given)
    except ValueError as error:
        raise InputError("the rows of a sounding must all have the same length") from error
    if array.dtype.kind not in "iufc":
        raise InputError(f"a sounding must be an array of numbers, not {type(given).__name__}")
    if array.shape == scenario.tensor_shape:
        return array
    layout = find_layout(array.shape, scenario)
    if "sounding" in layout:
        raise InputError(
            f"an array of shape {array.shape} holds {array.shape[layout['sounding']]} soundings: "
            "estimate them one at a time"
        )
    order = [layout[axis] for axis in AXES if axis in layout]
    return np.moveaxis(array, order, range(len(order))).reshape(scenario.tensor_shape)


def tensor_of_networks(networks: Sequence[Network], scenario: Scenario) -> np.ndarray:
    """(Q, Ta, P), from a sweep for each slot and frame, with the frames changing fastest.

    It takes S21, or the only parameter of a one-port such as ``network.s12``.
    """
    slots, frames, _ = scenario.tensor_shape
    if len(networks) != slots * frames:
        raise InputError(
            f"there are {len(networks)} networks, but a sounding needs {slots * frames}: "
            f"one for each of {slots} slots × {frames} frames"
        )
    rows = []
    for number in range(len(networks)):
        if not _is_network(network := networks[number]):
            raise InputError(f"item {number} is no network, but {type(network).__name__}")
        try:
            points = pilot_points(network.f, scenario)
        except InputError as error:
            raise InputError(f"network {number}: {error}") from error
        rows.append(network.s[points, min(1, network.s.shape[1] - 1), 0])
    return np.reshape(rows, scenario.tensor_shape)


def _is_network(value: Any) -> bool:
    return all(isinstance(getattr(value, name, None), np.ndarray) for name in ("f", "s"))
