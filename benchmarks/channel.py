"""The error of ``Estimate.channel()``, beside the paths alone and a plain Wiener estimate.

Errors are against the true channel from the user to the panel, after the best common complex
factor, as no sounding knows the fixed link's gain. ``--cases FOLDER`` adds its ``walk/``.
"""

import argparse
from pathlib import Path

import numpy as np
from common import mean_db, show
from rooms import BENCH, SNR_DB

import nfirs_blocks as nfirs
from nfirs_blocks.estimators.ml.colour import ColourLearner
from nfirs_blocks.model.measurement import Effects, MeasurementModel
from nfirs_blocks.model.noise_colour import turned
from nfirs_blocks.model.panel_channel import channel_of_paths, fixed_link
from nfirs_blocks.model.responses import delay_response

PANEL_ERRORS = "irs_phase_scale", "element_phase_deg", "element_gain_db", "coupling"
PANELS = {"ours, imperfect panel": {}, "ours, ideal panel": dict.fromkeys(PANEL_ERRORS)}
WIENER_ROUNDS = 50
HEAD = (
    *("soundings", "slots", "paths", "Wiener", "channel", "expected"),
    *("worst loss", "expected within 3 dB"),
)


def plain_wiener(scenario, tensor, link):
    """With no paths. It cancels the static path, learns the noise and the power-delay profile from
    the whole tensor by maximum likelihood, and is given the estimator's own fixed link (Nr, P)."""
    model = MeasurementModel(scenario, Effects(static_path=True))
    colour, slots = (
        ColourLearner(model, tensor).learn(model, tensor, WIENER_ROUNDS),
        model.slot_spectrum,
    )
    cells = turned(tensor, slots.basis, colour.frames.basis, colour.pilots.basis)
    cells *= colour.pilots.powers / (colour.floor + colour.diffuse_variances(slots))
    sounded = slots.basis @ scenario.irs.coefficients
    return (sounded.conj().T @ cells[:, 0] @ colour.pilots.basis.conj() / link)[:, None]


def nmse(truth, found):
    return (
        1 - abs(np.vdot(truth, found)) ** 2 / (np.vdot(truth, truth) * np.vdot(found, found)).real
    )


def errors(estimator, tensor, truth):
    """Of the paths, the Wiener estimate and the channel, and the expected one."""
    scenario, estimate = estimator.scenario, estimator.estimate(tensor)
    if not estimate.all_paths:
        return (
            1.0,
            nmse(truth, plain_wiener(scenario, tensor, fixed_link(scenario, True))),
            1.0,
            1.0,
        )
    effects = Effects.of_record(estimate.model)[1:]
    paths = channel_of_paths(scenario, estimate.all_paths, *effects)
    wiener = plain_wiener(scenario, tensor, fixed_link(scenario, *effects))
    return *(
        nmse(truth, found) for found in (paths, wiener, estimate.channel())
    ), estimate.expected_nmse


def row(name, slots, scores):
    """The loss is that of one sounding's channel against the better of the other two."""
    paths_db, wiener_db, channel_db, expected_db = 10 * np.log10(scores).T
    loss_db = float(np.max(channel_db - np.minimum(paths_db, wiener_db)))
    within = f"{np.count_nonzero(np.abs(expected_db - channel_db) <= 3)} of {len(scores)}"
    return name, slots, *map(mean_db, np.transpose(scores)), loss_db, within


def our_row(name, slots, flags):
    """Every user has another room and another panel."""
    scenario, scores = nfirs.vary_scenario(BENCH, {"irs.slots": slots}), []
    estimator, known = nfirs.Estimator(scenario), delay_response(scenario, np.zeros(1))[:, 0]
    for trial in range(flags.trials):
        rng = np.random.default_rng([flags.seed, trial])
        user = nfirs.Paths.of(*rng.uniform([75, -50, 1], [105, 50, 3]))
        room = {"room": True, "seed": int(rng.integers(1 << 30))} | PANELS[name]
        sounding = nfirs.Simulator(scenario, room).sounding(user, rng, SNR_DB)
        scores.append(errors(estimator, sounding.tensor, sounding.truth.channel / known))
    return row(name, slots, scores)


def walk_rows(path, slots, flags):
    """Up to ``--trials`` clear steps and as many blocked ones, spread over the walk."""
    from trust import walk_soundings

    scenario, tensors, walk = walk_soundings(path, slots, flags.seed)
    estimator = nfirs.Estimator(scenario)
    for name, is_chosen in (("clear", ~walk["blocked"]), ("blocked", walk["blocked"])):
        steps = np.flatnonzero(is_chosen)
        steps = steps[np.linspace(0, len(steps) - 1, min(flags.trials, len(steps))).astype(int)]
        scores = [errors(estimator, tensors[n], walk["H"][n][:, None]) for n in steps]
        yield row(f"{path.stem}, {name}", slots, scores)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=31, help="the most soundings in a row")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--slots", type=int, nargs="+", default=[64, 128, 256, 512])
    parser.add_argument("--cases", type=Path)
    flags = parser.parse_args()
    rows = [our_row(name, slots, flags) for name in PANELS for slots in flags.slots]
    for path in sorted(flags.cases.glob("walk/*.npz")) if flags.cases else ():
        rows += [found for slots in flags.slots for found in walk_rows(path, slots, flags)]
    show(HEAD, sorted(rows, key=lambda cells: cells[:2]))


if __name__ == "__main__":
    main()
