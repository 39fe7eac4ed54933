"""What every estimation method is given, what it returns, and the table of their names."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from nfirs_blocks.errors import InputError, unknown_name
from nfirs_blocks.limits import MAX_PATHS
from nfirs_blocks.model.paths import DELAY_MODES, Paths
from nfirs_blocks.plug_ins import find_plug_in, plug_in_names
from nfirs_blocks.settings import as_flag, as_integer, as_number

ENTRY_POINT_GROUP = "nfirs_blocks.estimators"

_BUILT_IN = {
    "ml": "ml.method:MaximumLikelihood",
    "harmonic": "baselines.harmonic:Harmonic",
    "psomp": "baselines.psomp:Psomp",
    "psigw": "baselines.psigw:Psigw",
    "pfrce": "baselines.pfrce:Pfrce",
    "cpals": "baselines.cpals:CpAls",
}


_FLAGS = "smoothing", "weighted_svd", "packets"
LEFT_TO_THE_DATA = ("static_path", "wideband", "taper", "coloured_noise", "doppler")


@dataclass(frozen=True)
class Options:
    """The model to fit. A method refuses what it cannot do; it never ignores an option.

    None and ``auto`` leave a choice to the data. For a method that cannot choose, they mean the
    paper's model.
    """

    paths: int | None = None
    """How many paths; None lets the method decide."""
    delay: str = "auto"
    static_path: bool | None = None
    """Allow for any signal that does not depend on the IRS state."""
    wideband: bool | None = None
    """Model beam squint."""
    false_alarm: float = 0.002
    """The chance that noise passes for a path, when ``paths`` is None."""
    smoothing: bool = False
    """Spatial smoothing over the pilots, for ``harmonic``."""
    weighted_svd: bool = False
    """Weight the subspace by its singular values, for ``harmonic``."""
    taper: bool | None = None
    """Let the amplitude vary across the panel, by 1/d and the elements' pattern."""
    coloured_noise: bool | None = None
    """Learn diffuse scattering, panel errors and noisy slots as the colour of the noise."""
    doppler: bool | None = None
    """Let each path move within a sounding."""
    packets: bool = False
    """Each slot has an unknown phase, timing and gain of its own."""

    def __post_init__(self) -> None:
        if not isinstance(self.delay, str) or self.delay not in ("auto", *DELAY_MODES):
            raise unknown_name("delay mode", str(self.delay), ("auto", *DELAY_MODES))
        checked = {
            "paths": path_count(self.paths),
            "false_alarm": as_number(self.false_alarm, "false_alarm", 1e-12, 0.5),
            **{name: as_flag(getattr(self, name), name) for name in _FLAGS},
            **{name: flag_or_auto(getattr(self, name), name) for name in LEFT_TO_THE_DATA},
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def decided(self) -> "Options":
        """With the paper's model wherever a choice was left to the data."""
        flags: dict[str, Any] = {name: bool(getattr(self, name)) for name in LEFT_TO_THE_DATA}
        return replace(self, delay="tied" if self.delay == "auto" else self.delay, **flags)

    def refuse(self, method: str, *flags: str) -> None:
        """Raise if one of the named flags is set."""
        for flag in flags:
            if getattr(self, flag):
                raise InputError(f"method {method!r} does not take the {flag} option")


class Method(Protocol):
    """A method is built as ``Class(scenario, options)``, once for many soundings.

    One that can start from earlier paths also has ``refit(tensor, prior) -> Paths``, and may have
    ``polish(tensor, paths) -> Paths``, which moves them without a search.

    Its options are ``decided``, and it refuses those that it cannot do. ``doppler`` is refused
    for it, and so are ``taper`` and ``coloured_noise`` unless its class lists them in ``supports``.
    Unless that has ``any_layout``, it gets a grid in the default order, with all calibration in its
    schedule.
    """

    def fit(self, tensor: np.ndarray) -> Paths:
        """Paths, in any order, from a finite complex128 tensor (Q, Ta, P) of mean power 1."""


def path_count(value: int | str | None) -> int | None:
    """``Options.paths`` from what a user types: a count, or ``auto``."""
    if value is None or str(value).strip().lower() == "auto":
        return None
    return as_integer(value, "paths (a count, or auto)", 1, MAX_PATHS)


def flag_or_auto(value: Any, name: str) -> bool | None:
    """None for ``auto``, and else true or false."""
    if value is None or (isinstance(value, str) and value.strip().lower() == "auto"):
        return None
    return as_flag(value, name)


def method_names() -> list[str]:
    """Built-in methods, then those that other packages register."""
    return plug_in_names(_BUILT_IN, ENTRY_POINT_GROUP)


def find_method(name: str) -> Callable[..., Any]:
    return find_plug_in("method", name, __package__, _BUILT_IN, ENTRY_POINT_GROUP)
