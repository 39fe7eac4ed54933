"""Channel NMSE, what was expected of it, and its bound, sounding by sounding."""

from collections.abc import Mapping, Sequence
from typing import Any

from nfirs_blocks.blocks.displays.history import History


class nmse_display(History):
    """Feed it the CRLB sink's ``scores``. Plain estimates show no measured NMSE."""

    def __init__(self, points: int = 300) -> None:
        colours = {"NMSE": "#8cbfdc", "expected": "#009e73", "CRLB": "#d55e00"}
        super().__init__(points, "Error of the channel", "dB", colours)

    def figures(self, record: Mapping[str, Any]) -> Sequence[float | None]:
        error = record.get("error") or {"crlb_nmse_db": record["crlb"]["channel_nmse_db"]}
        return error.get("channel_nmse_db"), record.get("expected_nmse_db"), error["crlb_nmse_db"]
