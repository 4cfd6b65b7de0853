"""Fit a stock-recruit curve to an assessment's SSB and recruits, with lognormal errors.

Each curve is a scale times a shape, which is stretched to bend at some SSB. The best scale has a
closed form, so the likelihood is worked out on a grid of bends, for every draw at once.
"""

from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.kernels.searches import highest_point
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.common.biology.stock_recruit import CURVES, Curve, NamedCurve

_BENDS, _SECTIONS = 300, 20
_FEWEST_PAIRS = 5


class FittedCurve(NamedTuple):
    curve: Curve
    unfished_recruits: Floats
    unfished_ssb: Floats
    recruitment: LognormalRecruitment
    statement: str
    at_edge: bool
    bend: Floats  # SSB, by draw
    residuals: Floats  # (pairs, lanes) about the best fit


def fit_curve(
    form: str | Curve,
    ssb: Floats,
    recruits: Floats,
    per_recruit: Floats,
    draws: int,
    seed: int | None,
) -> FittedCurve:
    """`ssb` and `recruits` are (pairs, lanes). With several `draws`, the curves vary too.

    Without a `seed`, each draw has the curve that best fits its own pairs.

    `form` is a name in `CURVES`, or a given curve, whose "bend" is its unfished SSB.
    """
    count = len(ssb)
    check_pairs(ssb, recruits)
    kind = CURVES[form] if isinstance(form, str) else None
    shape: Any = kind.bending_at(np.ones(1)) if kind else form
    ends = (kind or NamedCurve).bends_to_try(np.median(ssb.min(axis=0)), np.median(ssb.max(axis=0)))
    bends, logs = np.geomspace(*ends, _BENDS)[:, None], np.log(recruits)

    def errors_at(bend: Floats) -> Floats:
        return logs - np.log(np.maximum(shape(ssb / bend), 1e-300))

    if not kind and draws == 1:  # its level is the bend itself, which the grid gives only to 1%

        def fit_at(log_bend: Floats) -> Floats:
            errors = errors_at(bend := ends[0] * np.exp(log_bend))
            gap = errors.mean(axis=0) + errors.var(axis=0) / 2 - np.log(bend / per_recruit)
            return -(errors.var(axis=0) + gap**2)[None]

        logs_tried = np.log(bends / ends[0])
        near = int(np.argmax([fit_at(each) for each in logs_tried]))
        if 0 < near < _BENDS - 1:
            low, width = logs_tried[near - 1], logs_tried[2] - logs_tried[0]
            peak = highest_point(lambda step: fit_at(low + step), width, _SECTIONS, scan=False)
            bends[near] = ends[0] * np.exp(low + peak.at)

    means, variances = np.empty((2, _BENDS, ssb.shape[1]))
    for row, errors in enumerate(map(errors_at, bends)):
        means[row], variances[row] = errors.mean(axis=0), errors.var(axis=0)
    log_scales = means + variances / 2  # so that the curve is the mean, and not the median
    generator, varies = np.random.default_rng(seed or 0), draws > 1 and seed is not None
    deviates = generator.standard_normal(draws) * varies
    if kind:
        scales = np.exp(log_scales + deviates * np.sqrt(variances / count))
        at_bend = scales * per_recruit  # the SSB that the recruits there would leave, unfished
        unfished = at_bend * shape.steady_recruits(at_bend / bends)
    else:  # a given curve's scale follows from its unfished SSB
        variances = variances + (log_scales - np.log(bends / per_recruit)) ** 2
        unfished = bends + 0 * (variances + deviates)
    # Adding Gumbel noise to log-likelihoods and taking the largest is a draw in proportion to them.
    noise = generator.gumbel(size=(_BENDS, draws)) * varies
    log_likelihoods = -count / 2 * np.log(np.maximum(variances, 1e-12))
    scores = np.where(unfished > 0, noise + log_likelihoods, -np.inf)
    check_replacement(scores)
    chosen, best = scores.argmax(axis=0), int(variances.mean(axis=1).argmin())
    unfished = unfished[chosen, np.arange(unfished.shape[1])]
    fitted = f"A {kind.title} curve" if kind else "The given curve's unfished level"
    bend = bends[best]
    where = f", with its {kind.bend_title} at {bend[0]:,.0f} t" if kind and kind.bend_title else ""
    how = "drawn by its likelihood" if varies else "the best fit to its own recruits"
    drawn = f" Each draw has a curve of its own, {how}." if draws > 1 else ""
    residuals = errors_at(bend) - means[best]
    return FittedCurve(
        kind.bending_at(bends[chosen, 0] / unfished) if kind else shape,
        unfished / per_recruit,
        unfished,
        recruitment_like(residuals),
        f"{fitted} was fitted to {count} years of recruits{where}.{drawn}",
        best == _BENDS - 1,
        bends[chosen, 0],
        residuals,
    )


def check_pairs(ssb: Floats, recruits: Floats) -> None:
    count = len(ssb)
    if count < _FEWEST_PAIRS or not ((ssb > 0).all() and (recruits > 0).all()):
        raise InputError(
            f"A stock-recruit fit needs at least {_FEWEST_PAIRS} years of SSB and recruits, "
            f"all above zero. There are {count} years."
        )


def check_replacement(scores: Floats) -> None:
    """`scores` are (fits, draws), and minus infinity for a fit whose stock dies out."""
    if np.isinf(scores.max(axis=0)).any():
        raise InputError(
            "With these recruits, the stock could not replace itself even without fishing. Check "
            "the units of its numbers and weights, and its natural mortality."
        )


def recruitment_like(residuals: Floats) -> LognormalRecruitment:
    count, variance = len(residuals), np.mean(residuals**2)
    sd = np.sqrt(variance * count / (count - 2))
    correlation = np.clip(np.mean(residuals[1:] * residuals[:-1]) / (variance or 1), -0.9, 0.9)
    return LognormalRecruitment(round(float(sd), 3), round(float(correlation), 3))
