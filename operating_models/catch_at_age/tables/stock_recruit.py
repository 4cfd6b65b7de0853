"""Fit a stock-recruit curve to an assessment's spawners and recruits, with lognormal errors.

Each curve is a scale times a shape with one parameter. The best scale for a shape has a closed
form, so the likelihood is worked out on a grid of shapes, for every draw at once.
"""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

from mse.errors import InputError
from mse.kernels.arrays import Floats
from mse.simulation.recruitment import LognormalRecruitment
from operating_models.common.biology.stock_recruit import BevertonHolt, Curve, HockeyStick, Ricker

CurveName = Literal["hockey_stick", "beverton_holt", "ricker"]
_SHAPES = 300
_FEWEST_PAIRS = 5
_WIDEST = 20  # times the largest spawning biomass
_NAMES = {"hockey_stick": "hockey-stick", "beverton_holt": "Beverton-Holt", "ricker": "Ricker"}


class FittedCurve(NamedTuple):
    curve: Curve
    unfished_recruits: Floats
    unfished_spawners: Floats
    recruitment: LognormalRecruitment
    statement: str
    at_edge: bool


def _log_shape(form: CurveName | Curve, spawners: Floats, bend: float) -> Floats:
    """`bend` is the spawning biomass that sets the curve's width."""
    if form == "hockey_stick":
        return np.log(np.minimum(spawners / bend, 1))
    if form == "beverton_holt":
        return np.log(spawners / (bend + spawners))
    if form == "ricker":
        return np.log(spawners / bend) - spawners / bend
    return np.log(np.maximum(form(spawners / bend), 1e-300))


def _unfished_spawners(form: CurveName | Curve, most: Floats, bend: Floats) -> Floats:
    """`most` is the curve's scale times unfished spawners per recruit."""
    if form == "hockey_stick":
        return np.where(most >= bend, most, 0)
    if form == "beverton_holt":
        return most - bend
    return bend * np.log(most / bend) if form == "ricker" else bend + 0 * most


def _curve(form: CurveName | Curve, unfished: Floats, bend: Floats) -> Curve:
    if form == "hockey_stick":
        return HockeyStick(bend / unfished)
    if form == "beverton_holt":
        return BevertonHolt(0.2 * (bend + unfished) / (bend + 0.2 * unfished))
    return Ricker(np.exp(unfished / bend / 1.25) / 5) if form == "ricker" else form


def fit_curve(
    form: CurveName | Curve,
    spawners: Floats,
    recruits: Floats,
    per_recruit: Floats,
    draws: int,
    seed: int,
) -> FittedCurve:
    """`spawners` and `recruits` are (pairs, lanes). With several `draws`, the curves vary too."""
    count, is_named = len(spawners), isinstance(form, str)
    if count < _FEWEST_PAIRS or not ((spawners > 0).all() and (recruits > 0).all()):
        raise InputError(
            f"A stock-recruit fit needs at least {_FEWEST_PAIRS} years of spawners and recruits, "
            f"all above zero. There are {count} years."
        )
    low, high = np.median(spawners.min(axis=0)), np.median(spawners.max(axis=0))
    widest = high if form == "hockey_stick" else _WIDEST * high
    ends = {"hockey_stick": low, "beverton_holt": low / 100}.get(str(form), high / _WIDEST), widest
    bends, logs = np.geomspace(*ends, _SHAPES), np.log(recruits)
    means, variances = np.empty((2, _SHAPES, spawners.shape[1]))
    for row, bend in enumerate(bends):
        errors = logs - _log_shape(form, spawners, bend)
        means[row], variances[row] = errors.mean(axis=0), errors.var(axis=0)
    scales = np.exp(means + variances / 2)  # so that the curve is the mean, and not the median
    if not is_named:  # a given curve's scale follows from its unfished spawners
        offsets = means - np.log(bends[:, None] / per_recruit) + variances / 2
        variances = variances + offsets**2
    generator = np.random.default_rng(seed)
    deviates = generator.standard_normal(draws) * (draws > 1 and is_named)
    scales = scales * np.exp(deviates * np.sqrt(variances / count))
    unfished = _unfished_spawners(form, scales * per_recruit, bends[:, None])
    # Adding Gumbel noise to log-likelihoods and taking the largest is a draw in proportion to them.
    noise = generator.gumbel(size=(_SHAPES, draws)) * (draws > 1)
    scores = np.where(
        unfished > 0, noise - count / 2 * np.log(np.maximum(variances, 1e-12)), -np.inf
    )
    if np.isinf(scores.max(axis=0)).any():
        raise InputError(
            "With these recruits, the stock could not replace itself even without fishing. Check "
            "the units of its numbers and weights, and its natural mortality."
        )
    chosen, best = scores.argmax(axis=0), int(variances.mean(axis=1).argmin())
    unfished = unfished[chosen, np.arange(unfished.shape[1])]
    residuals = logs - _log_shape(form, spawners, bends[best]) - means[best]
    sd = float(np.sqrt(np.mean(residuals**2) * count / (count - 2)))
    correlation = float(np.mean(residuals[1:] * residuals[:-1]) / (np.mean(residuals**2) or 1))
    statement = (
        f"A {_NAMES[form]} curve" if isinstance(form, str) else "The given curve's unfished level"
    )
    statement += f" was fitted to {count} years of recruits"
    statement += f", with its break at {bends[best]:,.0f} t." if form == "hockey_stick" else "."
    statement += " Each draw has a curve of its own, drawn by its likelihood." if draws > 1 else ""
    return FittedCurve(
        _curve(form, unfished, bends[chosen]),
        unfished / per_recruit,
        unfished,
        LognormalRecruitment(round(sd, 3), round(float(np.clip(correlation, -0.9, 0.9)), 3)),
        statement,
        best == _SHAPES - 1,
    )
