"""The ``frame`` section of a scenario: how one sounding is laid out in time."""

from dataclasses import dataclass, fields

from nfirs_blocks.model.settings import Section


@dataclass(frozen=True)
class FrameSettings:
    """Layout choices that transmitter and receiver must share. All enter the fingerprint."""

    order: str
    guard_s: float


def read_frame(scenario: Section) -> FrameSettings:
    frame = scenario.section("frame", [field.name for field in fields(FrameSettings)])
    return FrameSettings(
        order=frame.choice("order", ("slots_first", "frames_first"), "frames_first"),
        guard_s=frame.number("guard_s", 0.0, 0.0, 1.0),
    )
