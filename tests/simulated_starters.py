"""Makes the data of `mse new tuna` and `mse new qr`: python -m tests.simulated_starters

The equations are written out here, so that the truth does not come from the models under test.
"""

from pathlib import Path

import numpy as np
import pandas as pd

FOLDER = Path(__file__).parents[1] / "scenarios" / "starters"
LABEL = "SIMULATED, not a real stock"


def _logistic(ages, half, width):
    return 1 / (1 + 19 ** ((half - ages) / width))


def tuna():
    """The fishery, the biology and the true SSB (t), with steepness 0.8 and M 0.3."""
    rng, years, ages = np.random.default_rng(1), np.arange(1985, 2025), np.arange(1, 13)
    steepness, mortality, unfished_recruits = 0.8, 0.3, 3000  # thousands
    weight = (90 * (1 - np.exp(-0.25 * (ages + 0.3))) ** 3).round(1)
    maturity, selectivity = _logistic(ages, 4, 1.5).round(2), _logistic(ages, 3, 1.5)
    numbers = unfished_recruits * np.exp(-mortality * (ages - 1))
    numbers[-1] /= 1 - np.exp(-mortality)
    unfished, rows = numbers @ (weight * maturity), []
    for f in np.interp(years, [1985, 2005, 2015, 2024], [0.02, 0.2, 0.3, 0.3]):
        fishing = f * rng.lognormal(0, 0.08) * selectivity
        total, ssb = fishing + mortality, numbers @ (weight * maturity)
        caught = numbers * fishing / total * (1 - np.exp(-total))
        rows.append((ssb, caught @ weight, (numbers * np.exp(-total / 2)) @ (weight * selectivity)))
        depletion = ssb / unfished
        expected = 4 * steepness * depletion / (1 - steepness + (5 * steepness - 1) * depletion)
        survivors = numbers * np.exp(-total)
        recruits = unfished_recruits * expected * rng.lognormal(-(0.4**2) / 2, 0.4)
        numbers = np.r_[recruits, survivors[:-2], survivors[-2:].sum()]
    ssb, catch, vulnerable = np.transpose(rows)
    fishery = pd.DataFrame({"year": years, "catch_t": catch.round(-1)})
    fishery["tac_t"] = np.where(years >= 2022, catch[-3:].mean().round(-3), np.nan)
    for name, first, sd in (("cpue_north", 1990, 0.2), ("cpue_south", 2000, 0.2)):
        index = np.where(years >= first, vulnerable * rng.lognormal(0, sd, len(years)), np.nan)
        fishery[name] = (index / np.nanmean(index)).round(3)
    biology = pd.DataFrame({"age": ages, "weight": weight, "maturity": maturity})
    return fishery, biology, pd.Series(ssb, years)


def qr():
    """The logbook, the weights and the true year-average biomass (t), with M 0.1."""
    rng, years, ages = np.random.default_rng(1), np.arange(1995, 2025), np.arange(1, 16)
    mortality, catchability = 0.1, 6e-7
    weight = (2.6 - 1.95 * np.exp(-0.11 * (ages - 1))).round(2)
    recruits = 600_000 * rng.lognormal(0, 0.3, len(years) + 1)
    efforts = np.interp(years, [1995, 2000, 2008, 2016, 2024], [500, 520, 750, 520, 450]) * 1000
    first_total = mortality + catchability * efforts[0]
    numbers = recruits[0] * np.exp(-first_total * (ages - 1))
    numbers[-1] /= 1 - np.exp(-first_total)
    rows = []
    for effort, next_recruits in zip(efforts, recruits[1:], strict=True):
        effort = round(effort * rng.lognormal(0, 0.04), -2)
        f = catchability * effort
        average = numbers * (1 - np.exp(-f - mortality)) / (f + mortality)
        biomass, errors = average @ weight / 1000, rng.lognormal(0, 0.03, 2)
        catch, count = f * biomass * errors[0], f * average.sum() * errors[1]
        prerecruit = next_recruits / 600_000 * rng.lognormal(0, 0.2)
        rows.append((effort, round(catch, 1), round(count, -2), round(prerecruit, 2), biomass))
        survivors = numbers * np.exp(-f - mortality)
        numbers = np.r_[next_recruits, survivors[:-2], survivors[-2:].sum()]
    columns = ["effort_potlifts", "catch_t", "catch_number", "prerecruit", "biomass"]
    logbook = pd.DataFrame(rows, pd.Index(years, name="year"), columns)
    biomass = logbook.pop("biomass")
    logbook["cpue"] = (1000 * logbook["catch_t"] / logbook["effort_potlifts"]).round(3)
    logbook["tac_t"] = np.where(years >= 2022, logbook["catch_t"].tail(3).max().round(-1), np.nan)
    return logbook.reset_index(), pd.DataFrame({"age": ages, "weight_kg": weight}), biomass


def files():
    """Each file's text, by its path among the starters."""
    (fishery, biology, _), (logbook, weights, _) = tuna(), qr()
    tables = {
        "tuna/simulated_fishery.csv": fishery,
        "tuna/simulated_biology.csv": biology,
        "qr/simulated_logbook.csv": logbook,
        "qr/simulated_weights.csv": weights,
    }
    return {
        name: f"# {LABEL}\n" + table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
        for name, table in tables.items()
    }


if __name__ == "__main__":
    for name, text in files().items():
        (FOLDER / name).write_text(text, encoding="utf-8", newline="\n")
