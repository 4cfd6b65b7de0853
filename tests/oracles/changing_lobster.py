"""Either lobster oracle in a future that changes: one replicate, its tables rebuilt each year."""

import copy

import numpy as np

import mse
from tests.oracles.modern_lobster import ModernLobsterOracle


def grown(matrix, times):
    """(from, to). Each lobster grows a whole number of times, whose mean is `times`."""
    fewer = int(times)
    chances = {fewer: fewer + 1 - times, fewer + 1: times - fewer}
    return sum(chance * np.linalg.matrix_power(matrix, n) for n, chance in chances.items())


def changed(oracle, natural_mortality=1, growth=1, weight=1, maturity=1, selectivity=1):
    """A copy of the oracle with one year's multipliers."""
    twin, last_year = copy.copy(oracle), oracle.past.years[-1]
    vars(twin).update(vars(oracle))  # which an oracle's own copying leaves out
    twin.tonnes = weight * oracle.tonnes
    twin.maturing = np.minimum(maturity * oracle.maturing, 1)
    usual = [type(oracle).gear_in(twin, last_year, season) for season in (0, 1)]

    def gear_in(year, season):
        legal, protected, columns = usual[season]
        curves = (legal + protected).reshape(3, -1)
        peaks = curves.max(axis=1, keepdims=True)
        rise = np.minimum(selectivity, peaks / np.maximum(curves, 1e-300)).ravel()
        return rise * legal, rise * protected, rise[:, None] * columns

    twin.gear_in, twin.gear, twin.today = gear_in, [gear_in(last_year, s) for s in (0, 1)], usual
    if isinstance(oracle, ModernLobsterOracle):
        twin.growth = {0.5: [grown(matrix, growth) for matrix in oracle.growth[0.5]]}
    else:
        twin.growth = [grown(matrix, growth) for matrix in oracle.growth]
        natural = natural_mortality * oracle.assessment.stock.natural_mortality
        twin.assessment = mse.change(oracle.assessment, natural_mortality=natural)
    return twin


def project(oracle, draw, tonnes, recruitment, multipliers):
    """One replicate's series under a constant catch. Each multiplier has a value for each year."""
    state, years = {name: rows[[draw]] for name, rows in oracle.state.items()}, []
    for step, recruits in enumerate(recruitment):
        now = {process: values[step] for process, values in multipliers.items()}
        if "mortality" in state:
            state["mortality"] = oracle.state["mortality"][[draw]] * now.get("natural_mortality", 1)
        fishing = mse.Fishing(np.array([tonnes]))
        years.append(changed(oracle, **now).project(state, fishing, np.array([[recruits]])))
    return {name: np.concatenate([year[name] for year in years]) for name in years[0]}
