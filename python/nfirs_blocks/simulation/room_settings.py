"""The ``room`` of a simulation: a shoebox around the panel, and what it reflects."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from nfirs_blocks.errors import InputError
from nfirs_blocks.limits import MAX_REFLECTION_ORDER, MAX_SCATTERERS
from nfirs_blocks.settings import Section

USUAL_SIZE_M = (8.0, 6.0, 3.0)

# Off centre, as opposite walls at equal distances would give reflections of equal delay.
_PANEL_SHARES = (0.0, 0.45, 0.45)


@dataclass(frozen=True)
class Room:
    size_m: tuple[float, ...] | None = None
    """x, y, z. None is the usual size, with walls that move back for whatever they would cut."""
    panel_m: tuple[float, ...] | None = None
    """Where the panel's origin is, from the room's corner of least x, y and z."""
    reflection: float = 0.5
    """The amplitude that a bounce leaves."""
    bs_reflection: float = 0.15
    """The same for the fixed antenna's first bounce: it is aimed at the panel, not at walls."""
    order: int = 1
    """The most bounces of a specular path."""
    element_pattern: float = 0.5
    """An element's amplitude is the cosine of the angle off its normal, to this power."""
    diffuse_db: float = -12.0
    """The diffuse tail's power over that of a clear line of sight."""
    decay_s: float = 20e-9
    """The tail's power falls by 1/e in this time."""
    scatterers: int = 200
    blocked: float = 0.0
    """The share of soundings whose line of sight is blocked."""
    blockage_db: float = 30.0
    permittivity: float | None = None
    """Of the walls. With one, they reflect by Fresnel's equations, and not by ``reflection``."""
    polarisation: str = "vertical"
    blocker_m: tuple[float, ...] | None = None
    """x and y of the axis of a pillar or a person, in the panel's frame."""
    blocker_width_m: float = 0.4
    blocker_height_m: float = 1000.0

    @property
    def walls_m(self) -> np.ndarray:
        """The least and the greatest x, y, z, in the panel's frame, as (2, 3)."""
        size_m = np.array(self.size_m or USUAL_SIZE_M)
        panel_m = np.array(self.panel_m) if self.panel_m else size_m * _PANEL_SHARES
        return np.array([0 - panel_m, size_m - panel_m])

    def describe(self) -> str:
        spans = zip("xyz", *self.walls_m, strict=True)
        return ", ".join(f"{axis} {low:g} to {high:g} m" for axis, low, high in spans)


def is_plain_room(value: object) -> bool:
    """Whether this value of ``room`` only turns it on, so that ``room.KEY`` may go with it."""
    return not isinstance(value, Mapping) and Section(
        {"room": value}, "impairments", ["room"]
    ).flag("room", False)


def read_room(impairments: Section) -> Room | None:
    """From ``true``, ``false``, or a mapping whose keys are the fields of ``Room``."""
    if not isinstance(impairments.value("room", False), Mapping):
        return Room() if impairments.flag("room", False) else None
    given = impairments.section("room", [field.name for field in fields(Room)])
    is_word = str(given.value("blocked", 0)).isalpha()
    room = Room(
        size_m=given.numbers("size_m", 3, 0.1, 1000) if "size_m" in given else None,
        panel_m=given.numbers("panel_m", 3, 0, 1000) if "panel_m" in given else None,
        reflection=given.number("reflection", Room.reflection, 0, 1),
        bs_reflection=given.number("bs_reflection", Room.bs_reflection, 0, 1),
        order=given.integer("order", Room.order, 0, MAX_REFLECTION_ORDER),
        element_pattern=given.number("element_pattern", Room.element_pattern, 0, 4),
        diffuse_db=given.number("diffuse_db", Room.diffuse_db, -200, 60),
        decay_s=given.number("decay_s", Room.decay_s, 0, 1e-5),
        scatterers=given.integer("scatterers", Room.scatterers, 0, MAX_SCATTERERS),
        blocked=float(given.flag("blocked", False))
        if is_word
        else given.number("blocked", 0, 0, 1),
        blockage_db=given.number("blockage_db", Room.blockage_db, 0, 200),
        permittivity=given.number("permittivity", None, 1, 1e9)
        if "permittivity" in given
        else None,
        polarisation=given.choice("polarisation", ("vertical", "horizontal"), Room.polarisation),
        blocker_m=given.numbers("blocker_m", 2, -1000, 1000) if "blocker_m" in given else None,
        blocker_width_m=given.number("blocker_width_m", Room.blocker_width_m, 0.01, 100),
        blocker_height_m=given.number("blocker_height_m", Room.blocker_height_m, 0.01, 1000),
    )
    if (room.walls_m[1] <= 0).any():
        raise InputError(
            f"{given.name('panel_m')} {list(room.panel_m or ())} is outside a room of "
            f"size_m {list(room.size_m or USUAL_SIZE_M)}"
        )
    if room.blocker_m and room.blocker_m[0] <= 0:
        raise InputError(f"{given.name('blocker_m')} must be in front of the panel, at x above 0")
    return room
