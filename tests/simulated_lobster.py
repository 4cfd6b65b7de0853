"""Simulated data for the modern lobster model, from its oracle and CRA 5's real catches."""

import numpy as np
import pandas as pd

import mse
from operating_models import lobster
from scenarios import DATA
from tests.oracles.modern_lobster import ModernLobsterOracle, schnute
from tests.simulated import deviations, known
from tests.support import modern_cra5

CLASSES = ("male", "immature_female", "mature_female")
SIZES = np.arange(31, 92, 2)


def fixed(**changes):
    """With nothing to estimate."""
    values = {
        "log_r0": 14.5,
        "natural_mortality": 0.15,
        "deviations": mse.Deviations(1990, 1990, values=[0]),
    }
    return modern_cra5(**values | changes)


def simulated_tags(growth, year, count, rng):
    size, days = rng.uniform(45, 75, count), rng.integers(20, 900, count)
    gain, sd = schnute(growth, size, days / 365.25)
    released = pd.Timestamp(year, 5, 1)
    return pd.DataFrame(
        {
            "sex": "M",
            "release_date": released,
            "recapture_date": released + pd.to_timedelta(days, "D"),
            "days_at_liberty": days,
            "release_size": size,
            "recapture_size": size + rng.normal(gain, np.hypot(sd, 1.48)),
        }
    )


def potted_in_the_last_years(assessment, steps):
    """(steps, class, bin) proportions, from the oracle."""
    potted = []

    class Sampled(ModernLobsterOracle):
        def sampled(self, season, numbers, exposed):
            potted.append((numbers[0] * sum(exposed)).reshape(3, -1))

    Sampled(known(assessment))
    return np.array([each / each.sum() for each in potted[-steps:]])


def length_table(counts, **labels):
    rows = [
        {"year": 2003 - len(counts) // 2 + step // 2, "season": 1 + step % 2, "sex": sex, **labels}
        | dict(zip(SIZES, by_size, strict=True))
        for step, sample in enumerate(counts)
        for sex, by_size in zip(CLASSES, sample, strict=True)
    ]
    return pd.DataFrame(rows)


def write_a_users_files():
    """The files of the guide to one's own stock: real catches, and everything else simulated."""
    rng = np.random.default_rng(1)
    limits = {1945: lobster.SizeLimit(53, 58), 1992: lobster.SizeLimit(54, 60)}
    truth = fixed(deviations=deviations(1945, 2002, 0.3, rng), seasons_from=1975, maturity_width=18)
    truth = mse.change(truth, size_limits=limits)
    mse.write_table(mse.read_table(DATA / "cra5_catch.csv"), "catch.xlsx")
    by_sex = {"M": truth.stock.male.growth, "F": truth.stock.female.growth}
    tags = [
        simulated_tags(growth, 1990, 400, rng).assign(sex=sex) for sex, growth in by_sex.items()
    ]
    pd.concat(tags).to_csv("tags.csv", index=False)
    chances = potted_in_the_last_years(truth, 20)
    counts = [10 * rng.multinomial(300, each.ravel()).reshape(3, -1) for each in chances]
    length_table(counts).to_csv("lengths.csv", index=False)
    history = ModernLobsterOracle(known(truth)).history
    years, seasons = rng.integers(1975, 2003, 3000), rng.integers(1, 3, 3000)
    biomass = np.hstack([history["middle0"], history["middle1"]])[years - 1945, seasons - 1]
    trips = {
        "year": years,
        "season": seasons,
        "month": 3 * seasons + rng.integers(1, 4, 3000),
        "area": rng.integers(916, 920, 3000),
        "effort": 50,
        "catch": 50 * 1e-3 * biomass * rng.lognormal(0, 0.3, 3000),
    }
    pd.DataFrame(trips).to_csv("logbook.csv", index=False)
