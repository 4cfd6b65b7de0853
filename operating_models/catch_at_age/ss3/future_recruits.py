"""What a run expects of recruitment in its forecast, and so what the future expects."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mse.kernels.arrays import Floats
from operating_models.catch_at_age.model import YearlyFactors
from operating_models.catch_at_age.population import Population
from operating_models.catch_at_age.ss3.recruitment import Recruits

_ROUNDING, _NOTABLE = 1e-4, 0.01
_LASTING = 3  # years without a change, after which a regime is taken to be more than an anomaly


@dataclass(frozen=True, eq=False)
class FutureRecruits:
    """Factors multiply the curve, or where the forecast ignores SSB, a `level` of recruits.

    Attributes:
        past_factors: (years, 1) of regimes and cycles, which are no part of the deviations.
        averaged: the first and last years whose mean the level is. Otherwise it follows R0.
    """

    past_factors: Floats
    factors: YearlyFactors
    level: float | None = None
    averaged: tuple[int, int] | None = None
    is_assumed: bool = False

    @classmethod
    def of(cls, recruits: Recruits) -> FutureRecruits:
        grid = recruits.grid
        past = _tidied((recruits.with_regime / recruits.expected)[grid.past])
        cycle = _cycle(recruits)
        if not grid.has_forecast:
            regimes = _tidied(past / np.resize(cycle, len(past)))
            lasts = np.ptp(regimes[-_LASTING:]) < _NOTABLE
            then = np.roll(cycle, -len(past)) * (regimes[-1] if lasts else 1)
            factors = YearlyFactors((), tuple(then.tolist()))
            return cls(past[:, None], factors, is_assumed=bool(abs(regimes[-1] - 1) > _NOTABLE))
        # Any correction for bias is left in, since the forecast's own numbers have it too.
        expected = (recruits.recruits * np.exp(-recruits.deviations))[grid.future]
        level, averaged = None, None
        if _ignores_ssb(recruits, expected):
            level, averaged, cycle = float(expected[-1]), _averaged_years(recruits), np.ones(1)
        first = expected / (level or recruits.expected[grid.future])
        phase = np.roll(cycle, -(len(past) + len(first)))
        then = _tidied(first[-1] / phase[-1] * phase)
        first = _tidied(first * np.exp(_known_deviations(recruits)))
        factors = YearlyFactors(tuple(first.tolist()), tuple(then.tolist()))
        return cls(past[:, None], factors, level, averaged)

    @property
    def follows_the_curve(self) -> bool:
        return self.level is None and {*self.factors.first, *self.factors.then} == {1}

    def notes(self, first_year: int) -> Iterator[str]:
        first, then = self.factors.first, self.factors.then
        if {*first, *then} == {1}:
            return
        ever = f"a repeating cycle of {_listed(then)}" if len(then) > 1 else f"{then[0]:.3g}"
        if len(then) > 1 or set(first) - set(then):
            early = f"{_listed(first)} in turn from {first_year}, and then by " if first else ""
            ever = early + ever
        source = "Going on from its last years" if not first else "As in the run's forecast"
        yield f"{source}, expected recruitment is multiplied by {ever}."

    def warnings(self, future: Population) -> Iterator[str]:
        """`future` has the level as its unfished recruits, since a change may have moved it."""
        remedy = "To use its stock-recruit curve alone, give future_recruits='curve'."
        if self.level is not None:
            level = future.unfished_recruits[0]
            years = ", from its mean over {}-{}".format(*self.averaged) if self.averaged else ""
            yield (
                f"As in the run's forecast, recruitment averages {level:,.0f}{years}, however "
                f"low SSB falls. That understates the risk of a collapse. {remedy}"
            )
        if self.is_assumed:
            fate = "to end" if set(self.factors.then) == {1} else "to go on"
            yield (
                "The run's last year has a recruitment regime, and with no forecast to say whether "
                f"it lasts, it was taken {fate}. Run it with a forecast. {remedy}"
            )


def _tidied(factors: Floats) -> Floats:
    """Without the noise of printing, so that a factor of 1 is exactly that."""
    return np.where(abs(factors - 1) < _ROUNDING, 1.0, factors.round(5))


def _listed(factors: tuple[float, ...]) -> str:
    shown = ", ".join(f"{each:.3g}" for each in factors[:12])
    return shown + (", and so on" if len(factors) > 12 else "")


def _cycle(recruits: Recruits) -> Floats:
    """Its first factor is that of the run's first year."""
    values = recruits.report.parameters["Value"]
    logs = [value for label, value in values.items() if label.startswith("RecrDev_Cycle")]
    return np.exp(logs or [0.0])


def _ignores_ssb(recruits: Recruits, expected: Floats) -> bool:
    """The numbers tell, if the curve moves during the forecast. Otherwise the run must say."""
    grid, on_curve = recruits.grid, recruits.expected[recruits.grid.future]
    if np.ptp(on_curve) > 10 * _ROUNDING * on_curve[0]:
        return bool(np.ptp(expected) < _ROUNDING * expected[0])
    if np.allclose(expected, on_curve, _ROUNDING):
        return False
    stated = re.search("mean_from_yrs|is_adjusted_R0", recruits.report.forecast_text)
    # Older versions put a mean in the next column only.
    return bool(stated) or not np.allclose(expected, recruits.with_regime[grid.future], _NOTABLE)


def _averaged_years(recruits: Recruits) -> tuple[int, int] | None:
    text, years = recruits.report.forecast_text, recruits.grid.fitted_years
    found = re.search(r"(?i)recruitment_(?:mean_from|averaged_over)_yrs:_(\d+)_to_(\d+)", text)
    is_within = found and years[0] <= int(found[1]) <= int(found[2]) <= years[-1]
    return (int(found[1]), int(found[2])) if found and is_within else None


def carried_deviations(recruits: Recruits) -> Floats:
    """By forecast year, the part of its deviation that only carries on from the last fitted one."""
    return recruits.deviations[recruits.grid.future] - _known_deviations(recruits)


def _known_deviations(recruits: Recruits) -> Floats:
    """The rest, which the run was given or has data for. Our own process makes the first part."""
    grid, deviations = recruits.grid, recruits.deviations[recruits.grid.future]
    if (abs(deviations) < _ROUNDING).all():
        return 0 * deviations
    fading = recruits.variation().autocorrelation ** np.arange(1, len(deviations) + 1)
    known = deviations - fading * recruits.deviations[grid.past][-1]
    return np.where(abs(known) > _NOTABLE, known, 0)
