"""Each claim of the paper, its verdict, and what the trials show."""

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nfirs_blocks.experiments.condition import Condition
from nfirs_blocks.experiments.paper.findings import CODEBOOK_SIZES, Findings, operation_counts
from nfirs_blocks.experiments.paper.plan import (
    CLAIMED_LEAD_DB,
    CRLB,
    FFT_SIZES,
    HARMONIC,
    ML,
    PATH_COUNTS,
    PFRCE,
    PLOTTED_PARAMETERS,
    PSIGW,
    PSOMP,
    RANGES_M,
    SMOOTHED,
    SNRS_DB,
)

HEAD = ["claim", "verdict", "measured", "it holds if"]

_CLOSE_DB = 3.0  # a factor of two in NMSE, which stands for "hardly" and "levels off"
_LITTLE_DB = 10.0  # the usual grid line of an NMSE figure, which stands for "a little"


class Claim(NamedTuple):
    words: str
    measured: str
    rule: str = ""
    checks: ArrayLike = ()
    """One truth value for each part of the rule."""

    @property
    def verdict(self) -> str:
        checks = np.asarray(self.checks, bool)
        if not checks.size:
            return ""
        return "holds" if checks.all() else "holds in part" if checks.any() else "does not hold"


def claims(findings: Findings) -> list[list[str]]:
    """Rows under ``HEAD``. NMSE is the mean over trials, at 1-6 m, unless a row says otherwise."""
    parts = (_accuracy, _parameters, _trends, _cost, _beyond)
    return [
        [claim.words, claim.verdict, re.sub(r"(?<=[ (])-", "−", claim.measured), claim.rule]
        for part in parts
        for claim in part(findings)
    ]


def _accuracy(findings: Findings) -> Iterator[Claim]:
    levels = findings.levels
    near, far = findings.lead_db("near"), findings.lead_db("far")
    by_size = [findings.lead_db(f"fft {size}") for size in FFT_SIZES]
    yield Claim(
        f"Algorithm 1 beats PF-RCE by {CLAIMED_LEAD_DB} dB, averaged over SNR",
        f"Its lead is {near.mean:+.1f} dB, or {near.median:+.1f} dB by medians. "
        f"At 15-20 m: {far.mean:+.1f} dB, or {far.median:+.1f} dB. "
        f"With FFTs of {_listed(FFT_SIZES, 'd')}: {_listed([s.mean for s in by_size])} dB, "
        f"or {_listed([s.median for s in by_size])} dB.",
        "the lead's 95% interval reaches that, by means and by medians",
        np.array([near.mean_high, near.median_high]) >= CLAIMED_LEAD_DB,
    )
    ahead = [_ahead(findings, series) for series in ("near", "far")]
    yield Claim(
        "Algorithm 1 beats P-SOMP and PF-RCE at both distances",
        f"It is ahead of both at these SNRs in dB: {_where(ahead[0], SNRS_DB)} at 1-6 m; "
        f"{_where(ahead[1], SNRS_DB)} at 15-20 m.",
        "it is ahead at every SNR",
        ahead,
    )
    ours, bound = (dict(zip(SNRS_DB, levels("near", m), strict=True)) for m in (HARMONIC, CRLB))
    early_db, late_db, bound_db = ours[0] - ours[10], ours[20] - ours[30], bound[0] - bound[10]
    yield Claim(
        "Algorithm 1 falls with the CRLB from 0 to 10 dB, then meets a floor",
        f"From 0 to 10 dB it gains {early_db:.1f} dB and the bound {bound_db:.1f} dB. "
        f"From 20 to 30 dB it gains {late_db:.1f} dB. Its gap to the bound is "
        f"{ours[0] - bound[0]:.1f} dB at 0 dB and {ours[30] - bound[30]:.1f} dB at 30 dB.",
        f"the first gain is within {_CLOSE_DB:g} dB of the bound's, and the last "
        f"below {_CLOSE_DB:g} dB",
        [bound_db - early_db < _CLOSE_DB, late_db < _CLOSE_DB],
    )


def _parameters(findings: Findings) -> Iterator[Claim]:
    def measured(metric: str) -> str:
        text = "Mean (median)."
        for k in (0, -1):
            ours, theirs, bound = (
                "{0.mean:.1f} ({0.median:.1f})".format(findings.summaries("near", m, metric)[k])
                for m in (HARMONIC, PFRCE, CRLB)
            )
            text += f" At {SNRS_DB[k]} dB: {ours} dB, PF-RCE {theirs}, bound {bound}."
        return text

    yield Claim(
        "Algorithm 1's azimuth and elevation are nearer the CRLB than the baselines'",
        measured("angles"),
        "it is ahead of both at every SNR",
        _ahead(findings, "near", "angles"),
    )
    aod = _ahead(findings, "near", "aod")
    yield Claim(
        "Algorithm 1's AoD is worse than the baselines' at low SNR, and better at high SNR",
        measured("aod"),
        "it is behind one at 0 dB, and ahead of both at 30 dB",
        [not aod[0], aod[-1]],
    )
    yield Claim(
        "Algorithm 1's delay is very accurate at high SNR",
        measured("delay"),
        "it is ahead of both baselines at 30 dB, by means and by medians",
        [_ahead(findings, "near", "delay", s)[-1] for s in ("mean", "median")],
    )
    yield Claim(
        "Algorithm 1's gain stays a little above the CRLB",
        measured("gain"),
        f"it is within {_LITTLE_DB:g} dB of the bound at every SNR",
        findings.levels("near", HARMONIC, "gain") - findings.levels("near", CRLB, "gain")
        < _LITTLE_DB,
    )


def _trends(findings: Findings) -> Iterator[Claim]:
    levels, plan = findings.levels, findings.plan
    ours, bound = levels("elements", HARMONIC), levels("elements", CRLB)
    yield Claim(
        "NMSE and CRLB hardly depend on the number of IRS elements",
        f"From {plan['elements'].x[0]} to {plan['elements'].x[-1]} elements it goes from "
        f"{ours[0]:.1f} to {ours[-1]:.1f} dB. The bound varies by {np.ptp(bound):.1f} dB.",
        f"each varies by less than {_CLOSE_DB:g} dB",
        np.ptp([ours, bound], axis=1) < _CLOSE_DB,
    )
    frames, ours, ahead = plan["pilots"].x, levels("pilots", HARMONIC), _ahead(findings, "pilots")
    yield Claim(
        "More pilots help until NMSE levels off, and it leads at every number",
        f"For Ta = {_listed(frames, 'd')}: {_listed(ours)} dB. "
        f"It is ahead of both baselines at these Ta: {_where(ahead, frames)}.",
        f"the most beat the fewest, the last two are within {_CLOSE_DB:g} dB, and it always leads",
        [ours[-1] < ours[0], np.ptp(ours[-2:]) < _CLOSE_DB, ahead.all()],
    )
    low, high = np.array([levels(f"{count} paths", HARMONIC)[[0, -1]] for count in PATH_COUNTS]).T
    yield Claim(
        "Four paths do better than six or eight, more so at high SNR",
        f"For {_listed(PATH_COUNTS, 'd')} paths: {_listed(low)} dB at 0 dB SNR, "
        f"and {_listed(high)} dB at 30 dB.",
        "four are best at both SNRs, and further ahead of eight at 30 dB",
        [low.argmin() == 0, high.argmin() == 0, high[-1] - high[0] > low[-1] - low[0]],
    )
    steps_db = [v[3].median - v[4].median for v in findings.singular_values_db.values()]
    yield Claim(
        "The first L singular values stand above the rest",
        f"The median of the fourth is {_listed(steps_db)} dB above that of the fifth "
        f"at {_listed(list(findings.singular_values_db), 'd')} dB SNR.",
        f"the step is above {_CLOSE_DB:g} dB at every SNR",
        np.array(steps_db) > _CLOSE_DB,
    )
    near = findings.correlations["near"]
    yield Claim(
        "A polar codebook must be large to match the true response",
        f"The best correlation is {near[0].mean:.1f}% with {CODEBOOK_SIZES[0]} atoms "
        f"and {near[-1].mean:.1f}% with {CODEBOOK_SIZES[-1]}.",
        "the smallest stays below 90%, and the largest passes it",
        [near[0].mean < 90 < near[-1].mean],
    )


def _cost(findings: Findings) -> Iterator[Claim]:
    counts, index = operation_counts(16), findings.plan["size"].x.index(16)
    ours, psomp, pfrce = (
        findings.levels("size", method, "cpu_s", "median")[index]
        for method in (HARMONIC, PSOMP, PFRCE)
    )
    yield Claim(
        "Algorithm 1 costs far less than P-SOMP and PF-RCE",
        f"At Q = Ta = P = 16 the formulas give it {counts[PFRCE] / counts[HARMONIC]:.0f} times "
        f"fewer operations than PF-RCE. It takes {ours:.1f} ms, P-SOMP {psomp:.1f} ms and "
        f"PF-RCE {pfrce:.1f} ms.",
        "it needs less than half of their operations, and of their time",
        [2 * counts[HARMONIC] < min(counts[PSOMP], counts[PFRCE]), 2 * ours < min(psomp, pfrce)],
    )


def _beyond(findings: Findings) -> Iterator[Claim]:
    levels = findings.levels
    smoothed, off_grid = (
        np.mean(levels("near", HARMONIC) - levels("near", method)) for method in (SMOOTHED, PSIGW)
    )
    yield Claim(
        "Not in the paper's figures: smoothing, and an off-grid baseline",
        f"Averaged over SNR, smoothing gains {smoothed:.1f} dB on Algorithm 1, "
        f"and P-SIGW gains {off_grid:.1f} dB on it.",
    )
    wins: dict[Condition, bool] = {}
    for name, series in findings.plan.items():
        if name != "size" and ML in series.points[0].methods:
            for point, is_best in zip(series.points, _ml_is_best(findings, name), strict=True):
                wins[point.condition] = wins.get(point.condition, True) and bool(is_best)
    by_mean, by_median = (
        np.array(
            [_ml_is_best(findings, *pair, s) for pair in product(RANGES_M, PLOTTED_PARAMETERS)]
        )
        for s in ("mean", "median")
    )
    loud = np.array(SNRS_DB) >= 10
    gaps_db = [(levels(f"{n} paths", ML) - levels(f"{n} paths", CRLB))[loud] for n in PATH_COUNTS]
    yield Claim(
        "Not in the paper: maximum likelihood (ml)",
        f"It has the lowest channel NMSE at {sum(wins.values())} of {len(wins)} points. From 10 dB "
        f"up, its widest gap to the bound is {_listed(np.max(gaps_db, axis=1))} dB "
        f"for {_listed(PATH_COUNTS, 'd')} paths. Of the {by_mean.size} points of single "
        f"parameters, it is lowest at {by_mean.sum()} by the mean "
        f"and {by_median.sum()} by the median.",
    )


def _ml_is_best(
    findings: Findings, series: str, metric: str = "channel", statistic: str = "mean"
) -> np.ndarray:
    methods = [c for c in findings.plan[series].points[0].methods if not c.is_bound]
    best_db = np.min([findings.levels(series, m, metric, statistic) for m in methods], axis=0)
    return findings.levels(series, ML, metric, statistic) <= best_db


def _ahead(
    findings: Findings, series: str, metric: str = "channel", statistic: str = "mean"
) -> np.ndarray:
    """Where Algorithm 1 beats both of the paper's baselines."""
    ours, *theirs = (
        findings.levels(series, m, metric, statistic) for m in (HARMONIC, PSOMP, PFRCE)
    )
    return ours < np.min(theirs, axis=0)


def _where(holds: np.ndarray, x: ArrayLike) -> str:
    return "all" if holds.all() else _listed(np.asarray(x)[holds], "d") or "none"


def _listed(values: ArrayLike, form: str = ".1f") -> str:
    return ", ".join(format(value, form) for value in np.asarray(values))
