"""Simulates the bundled finfish's data in plain NumPy: `python -m tests.simulated_finfish`."""

import numpy as np
import pandas as pd
from scipy.stats import norm

from scenarios import DATA

AGES, YEARS = np.arange(1, 13), np.arange(1990, 2025)
LENGTH = 80 * (1 - np.exp(-0.25 * AGES))
WEIGHT, MATURITY = (1e-5 * LENGTH**3).round(2), np.array([0, 0.1, 0.5, 0.9, *[1] * 8])
TRUTH = {
    "log_recruits": np.log(10_000),
    "trawl": (2.5, 1.5),
    "longline": (5.0, 2.0),
    "survey": (1.5, 1.5),
}
LENGTH_BINS = np.arange(10, 90, 5)


def ogive(half, width, at=AGES):
    return 1 / (1 + 19.0 ** ((half - at) / width))


def simulate(seed=1, later_trawl=None):
    """The tables, by name. `later_trawl` is the trawl's selectivity from 2010."""
    random = np.random.default_rng(seed)
    effort = np.interp(YEARS, [1990, 2005, 2012, 2024], [0.02, 0.32, 0.3, 0.17])
    numbers = 10_000 * np.exp(-0.2 * (AGES - 1))
    numbers[-1] /= 1 - np.exp(-0.2)
    unfished = spawners = numbers @ (WEIGHT * MATURITY)
    kept, rows, samples = ogive(2, 1), [], {}
    middle = 80 * (1 - np.exp(-0.25 * (AGES[:, None] + 0.5)))
    by_length = np.diff(norm.cdf(np.r_[-np.inf, LENGTH_BINS[1:], np.inf], middle, 0.1 * middle))
    for year, level in zip(YEARS, effort, strict=True):
        depletion = spawners / unfished
        numbers[0] = (
            10_000 * 3 * depletion / (0.25 + 2.75 * depletion) * random.lognormal(-0.08, 0.4)
        )
        spawners = numbers @ (WEIGHT * MATURITY)
        trawl = level * ogive(*(later_trawl if later_trawl and year >= 2010 else TRUTH["trawl"]))
        longline = 0.5 * level * ogive(*TRUTH["longline"])
        total = 0.2 + trawl * (kept + 0.8 * (1 - kept)) + longline
        mean = numbers * (1 - np.exp(-total)) / total
        seen = {"trawl": mean * trawl * kept, "longline": mean * longline}
        seen["survey"] = numbers * np.exp(-total / 2) * ogive(*TRUTH["survey"])
        tonnes = {name: each @ WEIGHT for name, each in seen.items()}
        index = tonnes["survey"] * 0.001 * random.lognormal(-(0.15**2) / 2, 0.15)
        rows.append(
            (
                year,
                round(tonnes["trawl"]),
                round(tonnes["longline"]),
                round(index, 1),
                round(spawners),
            )
        )
        seen["longline_lengths"] = seen["longline"] @ by_length
        for name, each in seen.items():
            samples.setdefault(name, []).append((year, *random.multinomial(100, each / each.sum())))
        alive = numbers * np.exp(-total)
        numbers = np.r_[0, alive[:-2], alive[-2:].sum()]
    tables = {
        name: pd.DataFrame(
            counts, columns=["year", *map(str, LENGTH_BINS if "lengths" in name else AGES)]
        ).query("year >= 2000")
        for name, counts in samples.items()
    }
    names = ["year", "trawl_t", "longline_t", "survey", "true_spawning_biomass_t"]
    return {"yearly": pd.DataFrame(rows, columns=names), **tables}


if __name__ == "__main__":
    simulated = simulate()
    simulated["yearly"].to_csv(DATA / "simulated_finfish.csv", index=False)
    ages = pd.concat(
        {name: simulated[name] for name in ("trawl", "longline", "survey")}, names=["source"]
    )
    ages.reset_index("source").to_csv(DATA / "simulated_finfish_ages.csv", index=False)
