"""Where a fit starts: a rough cohort analysis for the states, and parameters that suit it."""

from collections.abc import Iterable

import numpy as np

from mse.fitting.laplace.joint import Evaluated
from mse.kernels.arrays import Floats
from mse.parameters import Estimate
from operating_models.catch_at_age.sam.formulas import Year
from operating_models.catch_at_age.sam.structure import Structure
from operating_models.common.biology.baranov import share_caught

_LAST_F = 0.3  # of each cohort
_ROOM = 10.0  # on each side of a start that has the data's units
_LOG_SD = Estimate(-1.0, -7.0, 2.0)
_LOG_POWER, _LOG_MULTIPLIER = Estimate(0.0, -3.0, 3.0), Estimate(0.0, -5.0, 5.0)
_LOG_DISTANCE = Estimate(0.0, -6.0, 4.0)
_ROOT_ENTRY, _ATANH = Estimate(0.0, -20.0, 20.0), Estimate(0.5, -5.0, 5.0)


def first_states(structure: Structure) -> Floats:
    """(states, 1), back along each cohort by Pope's approximation."""
    catch, mortality = structure.data_sets[0], structure.biology.natural_mortality
    caught = np.zeros(mortality.shape)
    for age, logs in zip(catch.ages - structure.ages[0], catch.logs.T, strict=True):
        seen = np.isfinite(logs)
        caught[:, age] = np.exp(np.interp(structure.years, catch.years[seen], logs[seen]))
    oldest = catch.ages[-1] - structure.ages[0]
    numbers = caught / share_caught(_LAST_F, mortality)
    numbers[:, oldest + 1 :] = numbers[:, oldest, None]
    for age in range(oldest - 1, -1, -1):
        older = np.r_[numbers[1:, age + 1], numbers[-1, age + 1]]
        if age == len(structure.ages) - 2 and structure.plus_group:
            older /= 2
        half_year = np.exp(mortality[:, age] / 2)
        numbers[:, age] = (older * half_year + caught[:, age]) * half_year
    f = -np.log1p(-(caught * np.exp(mortality / 2) / numbers).clip(1e-6, 0.9))
    by_state = [
        f[:, structure.f_state == state].mean(axis=1) for state in range(len(structure.f_sd))
    ]
    return np.log(np.column_stack([numbers, *by_state])).reshape(-1, 1)


def default_estimates(structure: Structure, states: Floats) -> dict[str, Estimate]:
    """Each parameter that the model uses, in SAM's order."""
    data_sets = structure.data_sets

    def all_as(estimate: Estimate, lists: Iterable[Iterable[str | None]]) -> dict[str, Estimate]:
        return {name: estimate for names in lists for name in names if name}

    found = all_as(_LOG_POWER, (each.catchability for each in data_sets))  # whose starts follow
    found |= all_as(_LOG_POWER, (each.power for each in data_sets))
    found |= all_as(_LOG_SD, [structure.f_sd, structure.numbers_sd, *(d.sd for d in data_sets)])
    found |= all_as(_LOG_DISTANCE, (names for each in data_sets for names in each.steps))
    found |= all_as(_ROOT_ENTRY, (names for each in data_sets for names in each.entries))
    zeros = Evaluated(states, dict.fromkeys(found, np.zeros(1)))
    if structure.recruitment_model != "random_walk":
        year = Year(zeros, structure, np.arange(len(structure.years)))
        log_ssb = np.log(year.ssb()).mean()
        found["log_recruitment_a"] = _about(year.log_n[0].mean() - log_ssb + 1)
        found["log_recruitment_b"] = _about(-log_ssb)
    if structure.f_correlation != "independent":
        found["atanh_f_correlation"] = _ATANH
    for data in data_sets[1:]:
        expected = Year(zeros, structure, data.years - structure.years[0]).expected(data)
        for name, power, logs, own in zip(
            data.catchability, data.power, data.logs.T, expected, strict=True
        ):
            if name:
                found[name] = _about(np.nanmean(logs - own[:, 0]), 5 if power else 1)
    return found | all_as(_LOG_MULTIPLIER, structure.multipliers.values())


def _about(start: float, widening: float = 1) -> Estimate:
    """Rounded, so that the last digits of a sum do not make it another assessment."""
    start = round(float(start), 1)
    return Estimate(start, start - widening * _ROOM, start + widening * _ROOM)
