"""A run with another M or steepness, conditioned again on its catches and indices.

R0 and the recruitment deviations move as little as they can, so that the stock takes the same
catches and follows the run's own fit to each index. With no change, nothing moves.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats, Ints, ratio
from operating_models.catch_at_age.importing import departures
from operating_models.catch_at_age.one_recruit import PerRecruit, unfished_ssb_per_recruit
from operating_models.catch_at_age.population import State
from operating_models.catch_at_age.ss3.curves import CurveForm
from operating_models.catch_at_age.ss3.imported_run import ImportedRun
from operating_models.catch_at_age.stepping import Run, run_history
from operating_models.common.solvers import solve

_SIZE, _INITIAL_F, _FIRST_DEVIATION = range(3)  # rows of the values, all logs of a change
_SIZE_SD, _INITIAL_F_SD = 1.0, 0.5  # weak priors, for data that say little
_LEAST_RECRUITMENT_SD = 0.05
_UNTAKEN = 0.002  # the share of a year's catch left untaken that counts as one standard error
_DEPLETION_SD, _FEWEST_VALUES = 0.01, 3
_LITTLE = 2.0  # in twice the negative log-likelihood, which cannot go below zero
_SIZES_TRIED = np.linspace(-1.5, 2.5, 17)


class Conditioned(NamedTuple):
    run: ImportedRun
    notes: list[str]
    warnings: list[str]


def conditioned_again(run: ImportedRun, form: CurveForm, mortality: float) -> Conditioned:
    """`mortality` multiplies every M."""
    problem = _Problem(run, form, mortality)
    start = np.zeros((_FIRST_DEVIATION + len(run.years), len(_SIZES_TRIED)))
    start[_SIZE] = _SIZES_TRIED
    misfits = np.nan_to_num((problem.residuals(start) ** 2).sum(axis=0), nan=np.inf)
    values, converged = solve(
        problem.residuals, start[:, [misfits.argmin()]], np.array(-6), np.array(6), 1e-4
    )
    changed, history = problem.at(values)
    f = history.f[..., 0]
    killed = np.where(
        run.driven(run.past)["f"][..., 0] < run.past.layout.max_f, history.catches[..., 0], run.dead
    )
    changed = replace(
        changed, recruits=history.series["recruitment"], ssb=history.series["biomass"], f=f
    )
    if len(problem.fitted):
        misfit = np.sqrt(np.mean(problem.index_errors(history) ** 2))
        target = f"its fit to its indices, to within {misfit:.2g} standard errors on average"
    else:
        misfit, target = 0.0, "its last year's depletion, since it has too few index values"
    shift = changed.ssb[-1, 0] / run.ssb[-1, 0] - 1
    note = (
        "R0 and the recruitment deviations were conditioned again, to take the run's catches and "
        f"follow {target}. The last year's SSB moved by {shift:+.1%}. This is not a new "
        "assessment: selectivity, growth and the samples of lengths and ages were not fitted again."
    )
    problems = {
        # Catches can make the stock too sensitive to settle, but then little is left to gain.
        "did not converge": not converged[0] and (problem.residuals(values) ** 2).sum() > _LITTLE,
        "cannot take all the run's catches": (history.catches[..., 0] < 0.99 * killed).any(),
        "cannot follow the run's indices": misfit > 1,
    }
    warnings = [
        f"With this change, the stock that was conditioned again {what}. Run the assessment itself "
        "with these values."
        for what, applies in problems.items()
        if applies
    ]
    return Conditioned(changed, [note], warnings)


class _Problem:
    def __init__(self, run: ImportedRun, form: CurveForm, mortality: float) -> None:
        self.run, self.form, self.mortality = run, form, np.full((1, 1, 1), mortality)
        past, self.driven = run.past, run.driven(run.past)
        self.before = run_history(past, run.start, recruits=run.recruits, f=run.f[..., None])
        self.multipliers = ratio(
            run.recruits, past.expected_recruits(self.before.series["biomass"])
        )
        first = past.during(slice(1))
        changed = replace(first, natural_mortality=first.natural_mortality * mortality)
        self.ssb_per_recruit = unfished_ssb_per_recruit(changed) / unfished_ssb_per_recruit(first)
        self.first_years = [PerRecruit(each, run.initial_f) for each in (first, changed)]
        values = sum(len(each.index.years) - 1 for each in run.indices.values())
        self.fitted = run.indices if values >= _FEWEST_VALUES else {}

    def at(self, values: Floats) -> tuple[ImportedRun, Run]:
        """At a size of zero, unfished SSB is as it was."""
        run, virgin = self.run, np.exp(values[_SIZE])
        changed = run.scaled(
            self.form, virgin / self.ssb_per_recruit, virgin, self.mortality, run.recruits
        )
        old, new = self.first_years
        survivors = ratio(new.numbers(np.exp(values[_INITIAL_F]))[0], old.numbers(1.0)[0])
        start = State(changed.start.numbers * survivors, last_recruits=changed.start.last_recruits)
        multipliers = self.multipliers * np.exp(values[_FIRST_DEVIATION:])
        history = run_history(changed.past, start, multipliers=multipliers, **self.driven)
        return replace(changed, start=start), history

    def index_errors(self, history: Run) -> Floats:
        """(values, lanes) in standard errors, with each index's q free."""
        rows = []
        for name, each in self.fitted.items():
            index, source = each.index, name if name in history.sampled else each.series
            new, old = (
                {**run.series, **run.sampled}[source][index.years - self.run.years[0]] + each.offset
                for run in (history, self.before)
            )
            rows.append(departures(index, np.maximum(new, 1e-30) / old))
        return np.vstack(rows)

    def residuals(self, values: Floats, _: Ints | None = None) -> Floats:
        run, history = self.run, self.at(values)[1]
        if self.fitted:
            errors = self.index_errors(history)
        else:
            depletions = (
                h.series["biomass"][-1:] / h.population.unfished_ssb for h in (history, self.before)
            )
            errors = np.log(np.maximum(ratio(*depletions), 1e-30)) / _DEPLETION_SD
        sought = np.where(
            self.driven["f"] < run.past.layout.max_f, history.catches, self.driven["catches"]
        )
        untaken = ratio(sought - history.catches, sought.sum(axis=(1, 2), keepdims=True))
        sds = np.r_[
            _SIZE_SD,
            _INITIAL_F_SD,
            [max(run.recruitment.sd, _LEAST_RECRUITMENT_SD)] * len(run.years),
        ]
        return np.vstack([errors, untaken.sum(axis=(1, 2)) / _UNTAKEN, values / sds[:, None]])
