"""What a record says of the user and of its model, in the words that all views share."""

import math
from collections.abc import Mapping
from typing import Any

from nfirs_blocks.views.numbers import (
    decimals_for,
    deviation_text,
    length_text,
    number_text,
    path_deviations,
    position_deviations_m,
)

_MOST_SLOTS_NAMED = 6


def one_line(text: Any) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text or ""))


def user_phrases(record: Mapping[str, Any]) -> list[str]:
    """Where the user is, then what else is known of it. Empty if the record has no ``user``."""
    if "user" not in record:
        return []
    if not (user := record["user"]):
        reason = one_line(record.get("user_reason"))
        return [f"no user: {reason}" if reason else "no user"]
    has_place = user.get("position_m") is not None
    phrases = [_place(user) if has_place else _direction(user, record)]
    if user.get("line_of_sight") is False:
        phrases.append("blocked, and placed by reflections")
    phrases += map(wrong_wall_phrase, record.get("wrong_walls") or ())
    if edge := edge_phrase(user):
        phrases.append(edge)
    if user.get("power_share") is not None:
        phrases.append(f"{number_text(100 * user['power_share'], 0)}% of the power")
    error_m = (record.get("error") or {}).get("user_m")
    if error_m is not None and math.isfinite(error_m):
        phrases.append(f"{length_text(error_m)} from the truth")
    return phrases


def wrong_wall_phrase(wrong: Mapping[str, Any]) -> str:
    way = "nearer" if wrong["shift_m"] > 0 else "farther off"
    doubt = "" if wrong["chance"] > 0.9 else ", unless another wall is wrong"
    length = length_text(abs(wrong["shift_m"]))
    return f"wall {wrong['wall']} reflects from {length} {way} than stated{doubt}"


def route_phrase(path: Mapping[str, Any]) -> str:
    """Empty unless the path met a wall."""
    walls = path.get("walls") or ()
    return f"by wall{'s' * (len(walls) > 1)} {' and '.join(map(one_line, walls))}" if walls else ""


def edge_phrase(path: Mapping[str, Any]) -> str:
    """Empty unless the path, or the user, is held at the edge of ``search``."""
    names = ", ".join(map(one_line, path.get("at_search_edge") or ()))
    return f"held at the edge of search in {names}" if names else ""


def model_phrases(model: Mapping[str, Any]) -> list[str]:
    """What the model had beyond the paper's."""
    phrases = []
    if model.get("delay") not in (None, "tied"):
        phrases.append(f"{one_line(model['delay'])} delay")
    flags = {
        "power": "power alone",
        "packets": "packets",
        "static_path": "static path",
        "wideband": "beam squint",
        "coloured_noise": "coloured noise",
        "doppler": "Doppler",
        "walls": "walls",
        "relative_doppler": "shifts count from the strongest path's",
    }
    phrases += [name for key, name in flags.items() if model.get(key)]
    if count := model.get("references"):
        phrases.append(f"{count} reference chain{'s' * (count != 1)}")
    if count := len(model.get("empty_slots") or ()):
        phrases.append(f"{count} slot{'s' * (count > 1)} with no packet")
    if model.get("taper"):
        phrases.append(f"amplitude 1/d^{model['taper']:.2g}")
    if model.get("diffuse_db") is not None:
        phrases.append(f"diffuse power {number_text(model['diffuse_db'], 1)} dB")
    if slots := model.get("noisy_slots"):
        named = f"noisy slot{'s' * (len(slots) > 1)} {' '.join(map(str, slots))}"
        phrases.append(named if len(slots) <= _MOST_SLOTS_NAMED else f"{len(slots)} noisy slots")
    return phrases


def _place(user: Mapping[str, Any]) -> str:
    position_m = user["position_m"]
    deviations_m = position_deviations_m(user.get("covariance_m2"), user["range_m"])
    decimals = decimals_for(min(deviations_m))
    place = [number_text(value_m, decimals) for value_m in position_m]
    spread = [deviation_text(deviation_m, decimals) for deviation_m in deviations_m]
    if not any(map(math.isfinite, deviations_m)):
        return f"user at x, y, z = {', '.join(place)} m, error unbounded"
    return f"user at x, y, z = {', '.join(place)} m +/- {', '.join(spread)} m"


def _direction(user: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    rows, number = (record.get("crlb") or {}).get("paths") or [], user["path"]
    has_bound = rows and number is not None
    spread = path_deviations(record["paths"][number], rows[number]) if has_bound else {}
    known = []
    for name in ("azimuth", "elevation"):
        if (angle_deg := user.get(f"{name}_deg")) is not None:
            error = f" +/- {deviation_text(spread[f'{name}_deg'], 2)}" if spread else ""
            known.append(f"{name} {number_text(angle_deg, 2)}{error} deg")
    if user.get("range_m") is not None:
        return f"user at {', '.join([*known, 'range ' + length_text(user['range_m'])])}"
    return f"user, direction only: {', '.join(known) or 'no angle is known'}"
