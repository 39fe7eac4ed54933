"""An estimate's record beside its truth."""

from collections.abc import Mapping
from typing import Any

from nfirs_blocks.model.crlb import crlb
from nfirs_blocks.model.paths import Paths, finite_or_none
from nfirs_blocks.model.scenario import Scenario
from nfirs_blocks.model.scoring import aligned_channel_nmse, channel_nmse, decibels, match_paths


def error_record(
    scenario: Scenario, record: Mapping[str, Any], static_path: bool = False, wideband: bool = False
) -> dict[str, Any]:
    """For a record with ``truth``: the channel's NMSE, its bound, and each path's true partner.

    The bound is that at the true paths, unless the sounding had a design of its own. With
    separate clocks, the common phase and delay are not counted as error.
    """
    truth, paths = Paths.from_records(record["truth"]["paths"]), Paths.from_records(record["paths"])
    link = record.get("link") or {}
    is_aligned = link.get("timing") == "recovered" or bool(link.get("carrier_offset_hz"))
    nmse = (aligned_channel_nmse if is_aligned else channel_nmse)(scenario, truth, paths, wideband)
    bound_db = record["crlb"]["channel_nmse_db"]
    if "design" not in record:
        noise, mode = record["truth"]["noise_variance"], record.get("delay_mode", "tied")
        bound_db = decibels(crlb(scenario, truth, noise, mode, static_path, wideband).channel_nmse)
    partners = {
        int(found): int(true) for true, found in zip(*match_paths(truth, paths), strict=True)
    }
    return {
        "channel_nmse_db": finite_or_none(decibels(nmse)),
        "crlb_nmse_db": None if bound_db is None else finite_or_none(bound_db),
        "true_path": [partners.get(path) for path in range(len(paths))],
    }
