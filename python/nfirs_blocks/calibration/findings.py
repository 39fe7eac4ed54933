"""What a calibration found, in words."""

import math
from collections.abc import Iterator

import numpy as np

from nfirs_blocks.calibration import element_gains
from nfirs_blocks.calibration.adjustment import FEWEST_TO_OUTVOTE
from nfirs_blocks.calibration.bench_fit import BenchFit
from nfirs_blocks.calibration.link import antenna_positions_m
from nfirs_blocks.calibration.misreadings import FAR_MOVE_M
from nfirs_blocks.calibration.states import is_inverted
from nfirs_blocks.calibration.stored import has_common_delay
from nfirs_blocks.scenario.layout import ORDERS
from nfirs_blocks.scenario.scenario import SPEED_OF_LIGHT_M_S, Scenario

_MOST_NAMED = 16


def findings(stated: Scenario, found: Scenario, fit: BenchFit, sigma_m: float) -> list[str]:
    return [
        *_wiring(stated, fit),
        *_antenna(stated, found, fit),
        *_delay(found, fit),
        *_states(stated, found, fit),
        *_gains(found, fit),
        *_places(fit, sigma_m),
    ]


def _wiring(stated: Scenario, fit: BenchFit) -> Iterator[str]:
    changes, given = fit.wiring.changes, stated.settings
    if order := changes.get("calibration.order"):
        was = (given.get("calibration") or {}).get("order") or given["irs"].get("order")
        yield (
            f"The element order was wrong and is now corrected: it is {order}, "
            f"not {was or ORDERS[0]}."
        )
    if "calibration.phase_sign" in changes:
        yield (
            "The panel's phase sign was wrong and is now corrected: the panel shifts phases in "
            "the opposite direction to what the scenario said."
        )
    if "calibration.conjugate" in changes:
        yield (
            "The phase sign of the soundings was wrong and is now corrected: the measured values "
            "are the complex conjugates of what the scenario expected."
        )


def _antenna(stated: Scenario, found: Scenario, fit: BenchFit) -> Iterator[str]:
    link, pose = fit.setting.link, found.irs.pose
    if not link.is_antenna or not fit.wiring.has_antenna:
        yield (
            "The position of the fixed antenna was not found, because its effect cannot be "
            "separated from the gains of the elements."
        )
        return
    variances, axes = np.linalg.eigh(fit.adjustment.covariance[:3, :3])
    if fit.adjustment.covariance[2, 2] > (link.wave[2] / 3) ** 2:
        yield (
            "The direction of the fixed antenna was found, but the antenna is too far from the "
            "panel for its distance to be measured."
        )
        return
    position_m = link.position_m(found)
    steps = (axes * np.sqrt(variances.clip(0))).T
    spread_m = float(np.linalg.norm(antenna_positions_m(found, link.wave + steps) - position_m))
    place = ", ".join(f"{m:.3f}" for m in pose.to_room(position_m))
    moved_m = math.dist(position_m, stated.bs.position_m) if stated.bs.position_m else 0.0
    moved = f", which is {100 * moved_m:.1f} cm from the given bs.position_m" if moved_m else ""
    yield f"The fixed antenna acts as if it were at ({place}) m{moved}."
    if moved_m > max(FAR_MOVE_M, 3 * spread_m) and len(fit.places) < FEWEST_TO_OUTVOTE:
        yield (
            "With so few places, a wrongly measured place or a wrong element order would look the "
            "same as this shift of the antenna. Add more places."
        )


def _delay(found: Scenario, fit: BenchFit) -> Iterator[str]:
    if len(found.ofdm.pilot_carriers) == 1:
        yield "The delay of cables and radios was not measured, because the scenario has one pilot."
    elif not has_common_delay(fit):
        yield (
            "No delay of cables and radios was stored, because the delay changes between "
            "soundings, as it does when the radios have separate clocks."
        )
    else:
        deviation_ns = 1e9 * math.sqrt(fit.adjustment.covariance[3, 3]) / SPEED_OF_LIGHT_M_S
        yield (
            f"Cables and radios add a delay of {1e9 * found.delay_offset_s:.3f} ns. Together with "
            "the path between the panel and the fixed antenna, the fixed delay is "
            f"{1e9 * found.known_delay_s:.3f} ns, with a standard deviation of "
            f"{deviation_ns:.3f} ns."
        )


def _states(stated: Scenario, found: Scenario, fit: BenchFit) -> Iterator[str]:
    alphabet = stated.irs.alphabet
    if alphabet is None:
        return
    was, real = (scenario.irs.state_map.apply(alphabet) for scenario in (stated, found))
    if fit.states is None and "calibration.states" not in fit.wiring.changes:
        hidden = len(alphabet) == 2 and fit.setting.effects.static_path
        yield "No error was found in the reflection coefficients of the panel's states." + (
            " With only two states, such an error looks like a signal that bypasses the panel, "
            "and the estimator removes it together with that signal."
            if hidden
            else ""
        )
        return
    if "calibration.phase_sign" not in fit.wiring.changes and is_inverted(was, real):
        yield (
            "The state polarity was wrong and is now corrected: the panel's states come in the "
            "reverse of the scenario's order."
        )
    ratios = real / real[np.argmax(np.abs(real) > 0.5 * np.abs(real).max())]
    levels_db = 20 * np.log10(np.maximum(np.abs(ratios), 1e-5))
    named = zip(levels_db, np.angle(ratios, deg=True).round() % 360, strict=True)
    listed = ", ".join(f"{db:.1f} dB at {deg:.0f}°" for db, deg in named)
    yield f"Relative to each other, the panel's states have these gains and phases: {listed}."


def _gains(found: Scenario, fit: BenchFit) -> Iterator[str]:
    gains = found.irs.gains
    if not fit.can_fit_gains:
        yield (
            "No element gains were fitted, because the problem is too large: places × slots × "
            f"elements is above {element_gains.MOST_ENTRIES}, or places × slots and the number of "
            f"elements are both above {element_gains.LONGEST_SIDE}."
        )
    elif not fit.gains.known_share or gains is None:
        yield (
            "No element gains were fitted, because there is no evidence that they would improve "
            "the estimate at a new place."
        )
    else:
        live = gains[gains != 0]
        yield (
            "The fitted gains differ from element to element, with standard deviations of "
            f"{np.std(20 * np.log10(np.abs(live))):.1f} dB in amplitude and "
            f"{np.std(np.angle(live, deg=True)):.0f}° in phase. The soundings hold enough "
            f"information to recover about {fit.gains.known_share:.0%} of the real differences "
            "between the elements; more places raise that share."
        )
    if gains is not None and len(dead := np.flatnonzero(gains == 0)):
        more = f" and {len(dead) - _MOST_NAMED} more" if len(dead) > _MOST_NAMED else ""
        numbers = ", ".join(map(str, dead[:_MOST_NAMED]))
        yield f"These elements, counted from 0 in the schedule's order, are dead: {numbers}{more}."


def _places(fit: BenchFit, sigma_m: float) -> Iterator[str]:
    if (found_m := fit.adjustment.place_sigma_m) > 2 * sigma_m:
        yield (
            f"The given places agree with the soundings only to {100 * found_m:.1f} cm, although "
            f"they were taken to be accurate to {100 * sigma_m:.1f} cm. Check the places, "
            "irs.spacing_m and irs.pose. The error bars of later estimates allow for this "
            "disagreement."
        )
