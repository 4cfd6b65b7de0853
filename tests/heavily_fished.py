"""A simulated stock that is heavily fished from before its first year, in plain NumPy."""

import numpy as np
import pandas as pd

import mse
from operating_models import catch_at_age as ca

AGES = np.arange(1, 7)
WEIGHT, MATURITY = np.array([0.3, 0.9, 2, 3.5, 5, 7]), np.array([0, 0.3, 0.7, 1, 1, 1])
FISHERY, SURVEY = (1 / (1 + 19.0 ** ((half - AGES) / 1.5)) for half in (2.0, 1.2))


def simulate(seed=1, years=20, peak_f=1.2, catch_sd=0.0):
    """A table by year, which has the true `ssb` and `f`, and the age samples."""
    random = np.random.default_rng(seed)
    levels = peak_f * np.interp(
        range(years), [0, 0.3 * years, 0.8 * years, years], [0.7, 1, 1, 0.5]
    )
    numbers, rows, samples = np.zeros(len(AGES)), [], {"fishery": [], "survey": []}
    for step in range(-15, years):
        f = levels[max(step, 0)] * random.lognormal(0, 0.1)
        numbers[0] = 10_000 * random.lognormal(-0.08, 0.4)
        total = 0.2 + f * FISHERY
        alive = numbers * np.exp(-total)
        seen = {"fishery": (numbers - alive) * f * FISHERY / total, "survey": numbers * SURVEY}
        if step >= 0:
            catch = seen["fishery"] @ WEIGHT * random.lognormal(0, catch_sd)
            index = seen["survey"] @ WEIGHT * random.lognormal(-0.02, 0.2)
            rows.append((1980 + step, catch, index, numbers @ (WEIGHT * MATURITY), f))
            for name, each in seen.items():
                samples[name].append((1980 + step, *random.multinomial(100, each / each.sum())))
        numbers = np.r_[0, alive[:-2], alive[-2:].sum()]
    ages = {n: pd.DataFrame(each, columns=["year", *map(str, AGES)]) for n, each in samples.items()}
    return pd.DataFrame(rows, columns=["year", "catch_t", "index", "ssb", "f"]), ages


def assessment(yearly, ages, catch_sd=None, **settings):
    ogive = ca.Logistic(mse.Estimate(3, 0, 6), mse.Estimate(2, 0.2, 6))
    return ca.Assessment(
        stock=ca.Stock(
            ages=(1, 6),
            natural_mortality=0.2,
            weight=WEIGHT,
            maturity=MATURITY,
            curve=ca.BevertonHolt(1),
            recruitment_sd=0.4,
        ),
        fleets={
            "fishery": ca.Fleet(
                ca.Catches.read(yearly[["year", "catch_t"]]), ogive, catch_sd=catch_sd
            )
        },
        surveys={"survey": ca.Survey.read(yearly, "index", sd=0.2, selectivity=ogive)},
        samples={f"{n}_ages": ca.AgeSamples.read(ages[n], of=n, sample_size=100) for n in ages},
        **settings,
    )
