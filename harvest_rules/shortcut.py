"""A quick stand-in for any estimator of a `Status`, learnt from its errors under full feedback."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from harvest_rules import _words as say
from harvest_rules.assessments import Status
from harvest_rules.learnt_errors import ErrorModel, Run, State, described
from mse import Checked, History, InputError, MismatchError, parameter

_NEEDS = ("biomass", "catch_per_f", "unfished", "bmsy", "fmsy", "biomass_at_f")
_TRUTHS = ("depletion", "biomass", "forecast", "catch_per_f", "unfished", "bmsy", "fmsy", "harvest")
_SPRS = (0.25, 0.4, 0.6)  # log F is all but straight in the logit of SPR, so three will do
# Each is learnt as the log of its ratio to this truth.
_LEVELS = {
    "biomass": "biomass",
    "forecast": "forecast",
    "catch_per_f": "catch_per_f",
    "unfished": "unfished",
    "bmsy": "bmsy",
    "fmsy": "fmsy",
    "after": "forecast",
    **{f"f_at_{spr}": "fmsy" for spr in _SPRS},
}
_ANCHORS = [_TRUTHS.index(truth) for truth in _LEVELS.values()]
# How the forecasts answer to F. These are learnt as they are.
_SHAPES = ("idle F", "saturation", "fall in forecast", "fall in after")
_ESTIMATES = (*_LEVELS, *_SHAPES)
_SHOWN = {
    "biomass": "latest biomass, against that of the last catch year",
    "forecast": "forecast biomass",
    "catch_per_f": "catch for an F",
    "unfished": "unfished biomass",
    "bmsy": "Bmsy",
    "fmsy": "Fmsy",
}
_SMALL_F, _TINY, _WIDEST_ERROR = 1e-4, 1e-9, 10.0
_HALVINGS = 14


@dataclass(frozen=True, kw_only=True)
class LearntShortcut(Checked):
    """For `shortcut=` in `mse.optimise` and `mse.search`, where the rules have a slow `estimator`.

    A few rules are run with full feedback, to learn the estimator's errors. All the rules are then
    run on the truth with such errors, and the leaders are confirmed with full feedback.
    """

    learn_from: int = parameter("rules, spread over the grid", default=5, whole=True, at_least=1)
    replicates: int = parameter("of each of those, at most", default=192, whole=True, at_least=30)
    confirm_at_most: int = parameter("rules", default=16, whole=True, at_least=1)
    tolerance: float = parameter(
        "share by which a rule must promise to beat the best so far, to be worth confirming",
        default=0.005,
        at_least=0,
        at_most=0.25,
    )

    def watching(self, estimator: Callable[[History], Status]) -> _Watched:
        return _Watched(estimator)

    def learnt_from(self, notes: Sequence[np.ndarray]) -> _StandIn:
        runs = [Run(*_unpacked(each)) for each in notes]
        if all(run.failed.all() for run in runs):
            raise InputError(
                "The estimator failed at every review, so it has no errors to learn. Run one rule "
                "with mse.run, and see results.fallbacks()."
            )
        model, rows = ErrorModel.fitted(runs), []
        failures = float(np.mean(np.concatenate([run.failed.ravel() for run in runs])))
        for name, label in _SHOWN.items():
            column, truth = _ESTIMATES.index(name), _TRUTHS.index(name)
            if runs[0].truths[..., truth].any() and not np.isnan(model.centre[column]):
                rows.append({"quantity": label, **described(runs, column), "failed": failures})
        return _StandIn(model, tuple(rows))

    def in_words(self) -> str:
        return (
            f"The estimator's errors are learnt from {self.learn_from} rules, on up to "
            f"{self.replicates} replicates each, and stand in for it. Up to {self.confirm_at_most} "
            f"rules that promise a gain of {say.percent(self.tolerance)} are then run in full."
        )


def _packed(state: State, *more: Any) -> np.ndarray:
    return np.column_stack([*state, *more])


def _unpacked(notes: np.ndarray) -> State:
    ends = np.cumsum([len(_TRUTHS), len(_ESTIMATES)])
    truths, errors, rest = np.split(notes, ends, axis=-1)
    return State(truths, errors, rest[..., 0] > 0)


def _log(values: Any) -> np.ndarray:
    return np.log(np.maximum(values, _TINY))


def _truths(history: History) -> np.ndarray:
    """(replicates, `_TRUTHS`), in logs but for the last. One that the model lacks is zero."""

    def known(name: str, otherwise: Any) -> Any:
        try:
            return history.truth(name)
        except MismatchError:
            return otherwise

    biomass, per_f = history.truth("biomass"), history.truth("catch_per_f")
    forecast = known("biomass_at_f", lambda f: biomass)(np.zeros(len(biomass)))
    levels = [known(name, np.ones(len(biomass))) for name in ("unfished", "bmsy", "fmsy")]
    logs = np.nan_to_num(_log([biomass, forecast, per_f, *levels]), posinf=0)
    # A forecast that holds F steady errs by how hard the TAC in force really bears.
    harvest = np.nan_to_num(history.tac / (history.tac + per_f + _TINY))
    return np.column_stack([logs[0] - logs[3], *logs, harvest])


def _idle_f(status: Status, zero: np.ndarray) -> np.ndarray:
    """The F up to which the TAC is zero, as it is while sectors outside the TAC take it all."""
    low, high = zero, np.where(status.catch_at(zero + _SMALL_F) <= 0, 1.0, 0.0)
    for _ in range(_HALVINGS if high.any() else 0):
        middle = (low + high) / 2
        is_idle = status.catch_at(middle) <= 0
        low, high = np.where(is_idle, middle, low), np.where(is_idle, high, middle)
    return high


def _estimates(status: Status, tac: np.ndarray) -> np.ndarray:
    """(replicates, `_ESTIMATES`). Curves are read near the F in use: that of the TAC in force."""
    zero = np.zeros(len(tac))
    found = {name: _log(getattr(status, name)) for name in ("biomass", "unfished", "bmsy", "fmsy")}
    idle = found["idle F"] = _idle_f(status, zero)
    per_f = (status.catch_at(idle + _SMALL_F) - status.catch_at(idle)) / _SMALL_F
    f = np.clip(np.nan_to_num(tac / per_f), 0.01, 1.0)
    found["saturation"] = (per_f / status.catch_at(idle + f) - 1 / f).clip(0)
    found["catch_per_f"] = _log(per_f)
    for name, curve in (("forecast", status.biomass_at), ("after", status.biomass_after)):
        if curve:
            found[name] = _log(curve(zero))
            found[f"fall in {name}"] = (found[name] - _log(curve(f))) / f
    if status.f_at_spr:
        found |= {f"f_at_{spr}": _log(status.f_at_spr(spr)) for spr in _SPRS}
    return np.column_stack([zero + found.get(name, np.nan) for name in _ESTIMATES])


@dataclass(frozen=True)
class _Watched:
    """The estimator itself, with the truth beside it."""

    estimator: Callable[[History], Status]
    needs_truth: ClassVar = _NEEDS

    def __call__(self, history: History, last: np.ndarray | None) -> tuple[Status, np.ndarray]:
        status = self.estimator(history)
        if not isinstance(status, Status):
            raise MismatchError(
                f"A shortcut stands in for an estimator that returns a Status, not a "
                f"{type(status).__name__}. Leave out shortcut, and use mse.optimise(..., "
                "race=True), which saves time with full feedback."
            )
        truths = _truths(history)
        with np.errstate(all="ignore"):  # a failed fit's numbers may be anything
            errors = _estimates(status, history.tac)
        levels = errors[:, : len(_LEVELS)]
        levels -= truths[:, _ANCHORS]
        errors[~np.isfinite(errors)] = np.nan
        # Where the model has no such truth, the error is the estimate's own log.
        np.clip(levels, -_WIDEST_ERROR, _WIDEST_ERROR, out=levels, where=truths[:, _ANCHORS] != 0)
        failed = np.isnan(errors[:, _ESTIMATES.index("catch_per_f")]) | np.asarray(
            status.failed, bool
        )
        return status, _packed(State(truths, errors, failed))


@dataclass(frozen=True, eq=False)
class _StandIn:
    """The truth with errors like the estimator's. Its forecasts are formulas, and so are quick."""

    model: ErrorModel
    summary: tuple[dict[str, Any], ...]
    needs_truth: ClassVar = _NEEDS

    def errors(self) -> list[dict[str, Any]]:
        return list(self.summary)

    def __call__(self, history: History, last: np.ndarray | None) -> tuple[Status, np.ndarray]:
        review, truths = 0 if last is None else int(last[0, -1]) + 1, _truths(history)
        shares = [history.uniform(f"shortcut's {use}") for use in ("errors", "failures")]
        state = self.model.draw(review, truths, None if last is None else _unpacked(last), shares)
        values = state.errors + self.model.centre
        values[:, : len(_LEVELS)] = np.exp(values[:, : len(_LEVELS)] + truths[:, _ANCHORS])
        found = dict(zip(_ESTIMATES, values.T, strict=True))

        def curve(name: str) -> Callable[[Any], Any] | None:
            if np.isnan(found[name][0]):
                return None
            return lambda f: found[name] * np.exp(-found[f"fall in {name}"].clip(0) * f)

        saturation = np.nan_to_num(found["saturation"]).clip(0)

        def catch_over_per_f(f: Any) -> Any:
            added = np.maximum(f - found["idle F"].clip(0), 0)
            return added / (1 + added * saturation)

        at_sprs = [found[f"f_at_{spr}"] for spr in _SPRS]
        status = Status(
            **{n: found[n] for n in ("biomass", "catch_per_f", "unfished", "bmsy", "fmsy")},
            saturation=saturation,
            forecast=catch_over_per_f,
            biomass_at=curve("forecast"),
            biomass_after=curve("after"),
            f_at_spr=None if np.isnan(at_sprs).all() else lambda spr: _f_at(spr, at_sprs),
            causes={"the shortcut's share of failed fits": state.failed},
        )
        return status, _packed(state, np.full(len(truths), review))


def _f_at(spr: float, at_sprs: Sequence[np.ndarray]) -> np.ndarray:
    """On the line through the nearest two that are known."""
    known = [n for n, f in enumerate(at_sprs) if not np.isnan(f[0])]
    first, second = known[:2] if spr < _SPRS[1] and known[1:] else (known * 2)[-2:]
    low, high, wanted = (np.log(each / (1 - each)) for each in (_SPRS[first], _SPRS[second], spr))
    share = (wanted - low) / (high - low or np.inf)
    return at_sprs[first] ** (1 - share) * at_sprs[second] ** share
