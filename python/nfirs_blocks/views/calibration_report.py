"""A bench's calibration as text, and its elements' gains as a picture."""

import math
import textwrap
from typing import Any

import numpy as np

from nfirs_blocks.calibration.bench import BenchCalibration
from nfirs_blocks.calibration.validation import Miss, median_miss
from nfirs_blocks.scenario.irs import Irs
from nfirs_blocks.views.bench_picture import mark_dead
from nfirs_blocks.views.figure import new_figure
from nfirs_blocks.views.numbers import length_text
from nfirs_blocks.views.panel_image import PanelImage

_WIDTH = 100
_ABOUT_TABLE = (
    "The table shows how far the estimate of the user is from each given place, in position and in "
    "direction. 'Before' uses the scenario as you gave it. 'After' uses a calibration that was "
    "fitted without that place, so it shows what to expect at a new place."
)
_ABOUT_DASHES = (
    "A dash means that there is no estimate to compare. A dash for the position alone means that "
    "only the direction was found. Dashes for both mean that no user was found, that the sounding "
    "was unusable, or that the scenario had no fixed antenna to estimate with. The median is over "
    "the places that were used, and counts a dash as larger than any error."
)


def calibration_text(found: BenchCalibration) -> str:
    """Places count from 1, as the rows below a header do."""
    count = len(found.places_m)
    used = [row for row in range(count) if row not in found.left_out]
    sentences = [f"The bench was calibrated from {len(used)} of {count} place{'s' * (count > 1)}."]
    sentences += [
        f"Place {row + 1} at ({_point(found.places_m[row])}) m was left out: {why}."
        for row, why in found.left_out.items()
    ]
    lines = [_wrapped(text, "  ") for text in sentences + found.findings]
    if len(used) > 1:
        lines += ["", _wrapped(_ABOUT_TABLE), "", *_table(found, used), "", _wrapped(_ABOUT_DASHES)]
    else:
        lines += ["", "The calibration could not be checked, because that needs a second place."]
    lines += ["", "To improve the calibration, add soundings from these places (x, y, z):"]
    lines += [f"  ({_point(place_m, 2)}) m" for place_m in found.next_places_m]
    return "\n".join(lines)


def _table(found: BenchCalibration, used: list[int]) -> list[str]:
    lines = [
        _row("", "", ["before", "before", "after", "after"]),
        _row("place", "x, y, z (m)", ["position", "direction"] * 2),
    ]
    for row, pair in enumerate(zip(found.before, found.after, strict=True)):
        cells = [text for miss in pair for text in _texts(miss)]
        note = "  left out" * (row in found.left_out)
        lines.append(_row(str(row + 1), _point(found.places_m[row]), cells) + note)
    medians = (median_miss([misses[row] for row in used]) for misses in (found.before, found.after))
    return [*lines, _row("median", "", [text for miss in medians for text in _texts(miss)])]


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent)


def _row(label: str, place: str, cells: list[str]) -> str:
    return f"{label:<7}{place:<27}{''.join(f'{cell:>11}' for cell in cells)}".rstrip()


def _texts(miss: Miss) -> tuple[str, str]:
    return (
        length_text(miss.distance_m) if math.isfinite(miss.distance_m) else "-",
        f"{miss.angle_deg:.2f} deg" if math.isfinite(miss.angle_deg) else "-",
    )


def _point(point_m: np.ndarray, decimals: int = 3) -> str:
    return ", ".join(f"{m:.{decimals}f}" for m in point_m.round(decimals) + 0.0)


def draw_element_map(irs: Irs) -> Any:
    """A Matplotlib figure."""
    image, (width_m, height_m) = PanelImage(irs), irs.layout.extent_m
    is_wide = width_m > 1.6 * height_m
    tall_in = float(np.clip((7.5 if is_wide else 4) * height_m / width_m, 1.2, 6))
    figure = new_figure(10, 2 * tall_in + 2 if is_wide else tall_in + 1)
    gains = np.ones(irs.elements) if irs.gains is None else irs.gains
    live = np.where(gains == 0, np.nan, gains)
    maps = (
        ("gain (dB)", 20 * np.log10(np.abs(live)), 1.0),
        ("phase (degrees)", np.angle(live, deg=True), 10.0),
    )
    all_axes = figure.subplots(*((2, 1) if is_wide else (1, 2)))
    for axes, (name, values, least) in zip(all_axes, maps, strict=True):
        reach = max(float(np.nanpercentile(np.abs(values), 99)), least)
        colours = "twilight_shifted" if name.startswith("phase") and reach > 120 else "RdBu_r"
        reach = 180 if colours != "RdBu_r" else reach
        style = {"origin": "lower", "cmap": colours, "vmin": -reach, "vmax": reach}
        shown = axes.imshow(image.of(values).T, extent=image.edges_m, **style)
        figure.colorbar(shown, ax=axes, label=name, shrink=0.85)
        mark_dead(axes, irs)
        axes.set(xlabel="y (m)", ylabel="z (m)", facecolor="0.8")
    dead = "; crosses mark dead elements" if not gains.all() else ""
    fitted = "Each element's gain" if irs.gains is not None else "No element gains were fitted"
    figure.suptitle(f"{fitted}, seen from the front{dead}")
    return figure
