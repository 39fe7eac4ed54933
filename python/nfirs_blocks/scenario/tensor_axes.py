"""Which axis of a user's array is which axis of a scenario's tensors."""

import itertools
import re

from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.scenario.scenario import Scenario

AXES = ("sounding", "slot", "frame", "pilot")

_SYNONYMS = {"n": "sounding", "s": "sounding", "q": "slot", "t": "frame", "ta": "frame"} | {
    "p": "pilot",
    "subcarrier": "pilot",
    "frequency": "pilot",
}

Layout = dict[str, int]
"""The array's axis for each of ``AXES`` that it has."""


def find_layout(
    shape: tuple[int, ...], scenario: Scenario, axes: str | None = None, drops_axes: bool = False
) -> Layout:
    """Without ``axes``: the usual order with the soundings first or last, or else the only order
    that fits. Axes of size 1 do not count. MATLAB ``drops_axes`` of size 1 at the end."""
    needed = dict(zip(AXES[1:], scenario.tensor_shape, strict=True))
    if 0 in shape:
        raise InputError(f"the array is empty: it has shape {shape}")

    def fits(layout: Layout) -> bool:
        return all(size == (shape[layout[a]] if a in layout else 1) for a, size in needed.items())

    if axes:
        order = parse_axes(axes)
        layout = dict(zip(order, range(len(shape)), strict=False))
        is_whole = len(shape) == len(order) or (drops_axes and len(shape) < len(order))
        if is_whole and fits(layout):
            return layout
        wanted = "(" + ", ".join(str(needed.get(axis, "soundings")) for axis in order) + ")"
    else:
        long = [n for n, size in enumerate(shape) if size > 1]
        names = [axis for axis, size in needed.items() if size > 1]
        more = ["sounding"] * (len(long) > len(names))
        orders = [more + names, names + more]
        ways = [*orders, *map(list, itertools.permutations(more + names))]
        layouts = [dict(zip(way, long, strict=True)) for way in ways if len(way) == len(long)]
        found = list(filter(fits, layouts))
        if found and (list(found[0]) in orders[:2] or len(found) == 1):
            return found[0]
        if found:
            raise InputError(f"the array's shape {shape} fits in several orders: give --axes")
        wanted = f"{scenario.tensor_shape} or (soundings, {str(scenario.tensor_shape)[1:]}"
    unstated = "" if scenario.ofdm.is_stated else "; it has no ofdm, so give ofdm.frequencies_hz"
    raise InputError(
        f"the array has shape {shape}, but the scenario needs {wanted}: "
        f"{scenario.tensor_shape} slots, frames and pilots{unstated}"
    )


def parse_axes(text: str) -> tuple[str, ...]:
    words = re.findall(r"\w+", text.lower())
    if len(words) == 1 and set(words[0]) <= set(_SYNONYMS):
        words = list(words[0])
    axes = tuple(_axis_named(word) for word in words)
    if not axes or len(set(axes)) < len(axes):
        raise InputError(f"axes must name each of {', '.join(AXES)} at most once, not {text!r}")
    return axes


def _axis_named(word: str) -> str:
    for spelling in (word, word.removesuffix("s")):
        if (axis := _SYNONYMS.get(spelling, spelling)) in AXES:
            return axis
    raise unknown_name("axis", word, AXES)
