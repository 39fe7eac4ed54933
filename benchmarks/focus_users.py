"""One pattern for several users of the ray-traced walk, beside the best with the channels known.

The best is found by another method than the product's, from the true channels: simulated annealing
over single elements, from several starts. ``--cases FOLDER`` is the folder that holds ``walk/``.
"""

import argparse
import time
from pathlib import Path

import numpy as np
from common import show
from packets import as_packets
from trust import walk_soundings

import nfirs_blocks as nfirs

HEAD = ("soundings", "users", "best known, dB", "median loss", "worst loss", "within 1 dB")
HEAD += ("predicted − true", "median ms")
STARTS, STEPS = 24, 12000


def gains(channels, states):
    """Of states (..., Nr), for channels (K, Nr, P) whose mean over random patterns is 1."""
    return np.sum(np.abs(np.tensordot(states, channels, (-1, 1))) ** 2, axis=-1)


def annealed(channels, rng):
    """The highest least gain that any of the starts ends at."""
    grams = np.einsum("knp,kmp->nkm", channels, channels.conj()).real
    elements, starts = len(grams), np.arange(STARTS)
    states = rng.choice([-1.0, 1.0], (STARTS, elements))
    pulls = np.einsum("sn,nkm->skm", states, grams)
    now = np.einsum("skm,sm->sk", pulls, states)
    for heat in np.geomspace(0.3, 0.003, STEPS):
        picks = rng.integers(elements, size=STARTS)
        signs = states[starts, picks][:, None]
        then = now - 4 * signs * pulls[starts, :, picks] + 4 * grams[picks, :, picks]
        rise = np.log(np.sum(now**-12.0, axis=1) / np.sum(then**-12.0, axis=1)) * now.min(1) / 12
        taken = np.flatnonzero(rise > heat * np.log(rng.random(STARTS)))
        pulls[taken] -= 2 * signs[taken, :, None] * grams[picks[taken]]
        states[taken, picks[taken]], now[taken] = -signs[taken, 0], then[taken]
    return gains(channels, states).min(axis=1).max()


def rows(flags):
    path = next(flags.cases.glob("walk/*.npz"))
    scenario, tensors, walk = walk_soundings(path, flags.slots, flags.seed)
    rng, estimator = np.random.default_rng(flags.seed), nfirs.Estimator(scenario)
    channels, clear = walk["H"] * walk["G"][0], np.flatnonzero(~walk["blocked"])
    through = (scenario.irs.schedule @ channels)[:, None, :, None]
    packets = [as_packets(scenario, y, d[0], rng) for y, d in zip(through, walk["D"], strict=True)]
    channels /= np.linalg.norm(channels, axis=(1, 2), keepdims=True)
    kinds = {"coherent": (tensors, clear), "packets": (packets, clear)}
    kinds["coherent, blocked users too"] = tensors, range(len(tensors))
    for kind, (soundings, steps) in kinds.items():
        found = {step: estimator.estimate(soundings[step]) for step in steps}
        good = [step for step, estimate in found.items() if estimate.status == "ok"]
        for count in (2, 3, 4):
            scores = []
            for _ in range(flags.trials):
                users, started_s = rng.choice(good, count, replace=False), time.process_time()
                focus = nfirs.focus_users([found[step] for step in users])
                seconds, own = time.process_time() - started_s, channels[users]
                best, ours = annealed(own, rng), gains(own, focus.state).min()
                best_db, ours_db = 10 * np.log10([max(best, ours), ours])
                scores.append([best_db, best_db - ours_db, focus.gains_db.min() - ours_db, seconds])
            best_db, loss_db, error_db, seconds = np.median(scores, axis=0).tolist()
            losses_db = np.array(scores)[:, 1]
            losses = loss_db, float(losses_db.max()), f"{np.mean(losses_db < 1):.0%}"
            yield kind, count, best_db, *losses, error_db, round(1e3 * seconds)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=20)
    parser.add_argument("--slots", type=int, default=64)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=Path, required=True)
    show(HEAD, list(rows(parser.parse_args())), digits=2)
