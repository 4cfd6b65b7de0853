"""Different stock-recruit curves in different draws: in given shares, or by a bootstrap."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mse.errors import InputError, look_up
from mse.kernels.arrays import Floats, Ints
from mse.kernels.lane_tools import pick
from mse.kernels.searches import highest_point
from mse.parameters import check_number
from operating_models.catch_at_age.tables.estimates import Estimates
from operating_models.catch_at_age.tables.stock_recruit import (
    FittedCurve,
    check_pairs,
    check_replacement,
    fit_curve,
    recruitment_like,
)
from operating_models.common.biology.stock_recruit import CURVES, MixedCurves, NamedCurve

_BENDS, _SECTIONS = 100, 20
_AT_BOUND = 0.999


class _Drawn(NamedTuple):
    """Arrays end in draws. `chosen` are positions among the curves named."""

    chosen: Ints
    bend: Floats
    unfished_ssb: Floats
    residuals: Floats
    at_edge: bool
    method: str


class Bootstrap(NamedTuple):
    """By draw. The curves give mean recruitment, and `sd` is that of each one's own resample.

    `no_top` is the share of the draws whose pairs do not fix the curve's top.
    """

    chosen: Ints
    bend: Floats
    unfished_ssb: Floats
    sd: Floats
    no_top: float


class _Fit(NamedTuple):
    score: Floats  # minus the variance of the log residuals, so it rises with the likelihood
    bend: Floats
    unfished_ssb: Floats


def _is_mix(curve: Any) -> bool:
    return isinstance(curve, Mapping | list | tuple)


def check_curve(curve: Any) -> None:
    if callable(curve):
        return
    if not (isinstance(curve, str) or (_is_mix(curve) and len(curve))):
        raise InputError(
            'curve is a name such as "ricker", a curve, a list of names or a dict of their '
            f"shares, not {curve!r:.60}."
        )
    for name in curve if _is_mix(curve) else [curve]:
        if not isinstance(name, str):
            raise InputError(f"A mix takes the names {', '.join(CURVES)}, not {name!r:.60}.")
        look_up("curve", name, CURVES)
    if isinstance(curve, Mapping):
        for name, share in curve.items():
            check_number(f"The share in curve[{name!r}]", share, at_least=0)
        check_number("The sum of the shares in curve", sum(curve.values()), above=0)
    elif _is_mix(curve) and len(set(curve)) < len(curve):
        raise InputError("curve names a curve twice. To give them shares, use a dict.")


def give_draws(estimates: Estimates, curve: Any, draws: int) -> None:
    """A mix needs draws, so a lone best fit is repeated."""
    if _is_mix(curve) and estimates.lanes == 1 and draws > 1:
        estimates.numbers = np.repeat(estimates.numbers, draws, axis=-1)
        estimates.f = np.repeat(estimates.f, draws, axis=-1)
        estimates.source = (
            f"{draws:,} draws of the stock-recruit curve, with numbers and F held at the best fit"
        )


def fit_curves(
    curve: Any, ssb: Floats, recruits: Floats, per_recruit: Floats, draws: int, seed: int | None
) -> FittedCurve:
    """As `fit_curve`, where `curve` may also be a dict of shares or a list of names."""
    if not _is_mix(curve):
        return fit_curve(curve, ssb, recruits, per_recruit, draws, seed)
    if seed is None:
        raise InputError("A mix of curves is drawn, so it needs curve_uncertainty=True.")
    check_pairs(ssb, recruits)
    names = sorted(curve)  # so that the order in which they were written changes nothing
    if isinstance(curve, Mapping):
        drawn = _in_shares({n: curve[n] for n in names}, ssb, recruits, per_recruit, draws, seed)
    else:
        drawn = _by_bootstrap(names, ssb, recruits, per_recruit, draws, seed)
    counts, bend = np.bincount(drawn.chosen, minlength=len(names)), drawn.bend / drawn.unfished_ssb
    shares = ", ".join(
        f"{CURVES[name].title} in {count:,} ({100 * count / draws:.3g}%)"
        for name, count in zip(names, counts, strict=True)
    )
    statement = (
        f"Stock-recruit curves were fitted to {len(ssb)} years of recruits, {drawn.method}. Of "
        f"{draws:,} draws, the curve is {shares}. Recruitment deviations and reference points "
        "follow each draw's curve. Future deviations have one sd and autocorrelation, pooled over "
        "the curves."
    )
    used: NamedCurve = MixedCurves(tuple(names), drawn.chosen, bend)
    if counts.max() == draws:
        used = CURVES[names[counts.argmax()]].bending_at(bend)
    elif "hockey_stick" in names and counts[names.index("hockey_stick")]:
        statement += " A hockey stick's Fmsy may lie at its break, and far above a safe F."
    unfished = drawn.unfished_ssb
    future = recruitment_like(drawn.residuals)
    return FittedCurve(
        used,
        unfished / per_recruit,
        unfished,
        future,
        statement,
        drawn.at_edge,
        drawn.bend,
        drawn.residuals,
    )


def _in_shares(
    shares: Mapping[str, float],
    ssb: Floats,
    recruits: Floats,
    per_recruit: Floats,
    draws: int,
    seed: int,
) -> _Drawn:
    chosen, at_edge = _taking_turns(list(shares.values()), draws), False
    (bend, unfished), residuals = np.empty((2, draws)), np.empty((len(ssb), draws))
    for position, name in enumerate(shares):
        if len(own := np.flatnonzero(chosen == position)):
            pairs = pick(ssb, own), pick(recruits, own)
            fitted = fit_curve(name, *pairs, pick(per_recruit, own), len(own), seed)
            bend[own], unfished[own] = fitted.bend, fitted.unfished_ssb
            residuals[:, own], at_edge = fitted.residuals, at_edge or fitted.at_edge
    total = sum(shares.values())
    scaled = "" if np.isclose(total, 1) else f", divided by their sum of {total:g}"
    return _Drawn(chosen, bend, unfished, residuals, at_edge, f"in the shares given{scaled}")


def _taking_turns(shares: Sequence[float], draws: int) -> Ints:
    """Each draw's position, so that a run of only the first draws has nearly these shares too."""
    with np.errstate(divide="ignore"):
        turns = (np.arange(draws) + 0.5) / np.array(shares, float)[:, None]
    return np.argsort(turns, axis=None, kind="stable")[:draws] // draws


def bootstrap_curves(
    names: Sequence[str], ssb: Floats, recruits: Floats, per_recruit: Floats, draws: int, seed: int
) -> Bootstrap:
    """As in ICES's EqSim. Every curve has two parameters, so the likeliest is kept."""
    kinds, count, lanes = [CURVES[name] for name in names], len(ssb), np.arange(draws)
    ssb, logs = (np.broadcast_to(each, (count, draws)) for each in (ssb, np.log(recruits)))
    rows = np.arange(count)[:, None]
    if draws > 1:
        rows = np.random.default_rng(seed).integers(count, size=(draws, count)).T
    sample = ssb[rows, lanes]
    fits = np.array([_best_fit(kind, sample, logs[rows, lanes], per_recruit) for kind in kinds])
    check_replacement(fits[:, 0])
    chosen = fits[:, 0].argmax(axis=0)
    kept = _Fit(*fits[chosen, :, lanes].T)
    highest = [kind.bends_to_try(sample.min(axis=0), sample.max(axis=0))[1] for kind in kinds]
    no_top = np.mean(kept.bend >= _AT_BOUND * np.choose(chosen, highest))
    return Bootstrap(chosen, kept.bend, kept.unfished_ssb, np.sqrt(-kept.score), float(no_top))


def _by_bootstrap(
    names: Sequence[str], ssb: Floats, recruits: Floats, per_recruit: Floats, draws: int, seed: int
) -> _Drawn:
    kept = bootstrap_curves(names, ssb, recruits, per_recruit, draws, seed)
    ssb, logs = (np.broadcast_to(each, (len(ssb), draws)) for each in (ssb, np.log(recruits)))
    method = "and the likeliest was kept"
    if draws > 1:
        method = "and each draw kept the likeliest for a bootstrap of its pairs"
    if kept.no_top:
        method += f" (in {100 * kept.no_top:.2g}% of them, the pairs do not fix the curve's top)"
    # About each curve's fit to all the pairs: a bootstrap's own error is in the draws already.
    kinds = [CURVES[name] for name in names]
    best = (
        _errors(kind, ssb, logs, _best_fit(kind, ssb, logs, per_recruit).bend) for kind in kinds
    )
    errors = np.choose(kept.chosen, list(best))
    residuals = errors - errors.mean(axis=0)
    return _Drawn(kept.chosen, kept.bend, kept.unfished_ssb, residuals, kept.no_top > 0.5, method)


def _errors(kind: type[NamedCurve], ssb: Floats, logs: Floats, bend: Floats) -> Floats:
    return logs - np.log(np.maximum(kind.bending_at(np.ones(1))(ssb / bend), 1e-300))


def _best_fit(kind: type[NamedCurve], ssb: Floats, logs: Floats, per_recruit: Floats) -> _Fit:
    """Each lane's, by lognormal likelihood, among those whose stock can replace itself."""
    shape = kind.bending_at(np.ones(1))
    low, high = np.log(kind.bends_to_try(ssb.min(axis=0), ssb.max(axis=0)))

    def fit_at(log_bend: Floats) -> Floats:
        errors = _errors(kind, ssb, logs, bend := np.exp(log_bend))
        variance = errors.var(axis=0)
        at_bend = np.exp(errors.mean(axis=0) + variance / 2) * per_recruit  # as in `fit_curve`
        unfished = at_bend * shape.steady_recruits(at_bend / bend)
        return np.array(_Fit(np.where(unfished > 0, -variance, -np.inf), bend, unfished))

    grid, lanes = np.linspace(low, high, _BENDS), np.arange(ssb.shape[1])
    tried = np.array([fit_at(row) for row in grid])
    near = tried[:, 0].argmax(axis=0)
    start, end = (grid[np.clip(near + side, 0, _BENDS - 1), lanes] for side in (-1, 1))
    peak = highest_point(lambda step: fit_at(start + step), end - start, _SECTIONS, scan=False)
    on_grid = tried[near, :, lanes].T
    return _Fit(*np.where(peak.values[0] > on_grid[0], peak.values, on_grid))
