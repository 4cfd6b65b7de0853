"""Simulated data sets with known truth, made with the NumPy oracles and not with the kernels."""

import numpy as np
import pandas as pd

import mse
from mse import Estimate
from operating_models import lenmod, lobster, qr
from scenarios import cra5, northern_zone
from tests.oracles import LenModOracle, LobsterOracle, QROracle


def known(assessment):
    """An assessment that has nothing to estimate, as a model with one draw."""
    return mse.fit(assessment).operating_model()


def deviations(first, last, sd, rng):
    return mse.Deviations(first, last, sd, values=rng.normal(0, sd, last - first + 1).tolist())


def qr_fishery(seed, cv=0.04):
    """A logbook of 25 years, the stock, and the true yearly biomass. True log q is -14.6."""
    rng, years = np.random.default_rng(seed), np.arange(1990, 2015)
    stock = qr.Stock(weights=(0.6 + 0.2 * np.arange(20)).tolist(), creep=0.03, creep_until=2000)
    table = pd.DataFrame(
        {"year": years, "effort": 5e5 * (1 + 0.5 * np.sin(years / 3)), "catch_t": 1.0}
    )
    fixed = {"log_q": -14.6, "initial_f": 0.3, "log_recruits": 13.5, "catch_cv": cv}
    recruitment = deviations(1990, 2014, 0.35, rng)
    truth = qr.Assessment(
        stock=stock, logbook=qr.Logbook.read(table), deviations=recruitment, **fixed
    )
    history = QROracle(known(truth)).history
    for column, name in (("catch_t", "catch"), ("catch_number", "catch_number")):
        exact = history[name][:, 0]
        table[column] = exact + rng.normal(0, cv * exact.mean(), len(years))
    return table, stock, history["biomass"][:, 0]


LOBSTER_TRUTH = {
    "natural_mortality": (0.127, Estimate(0.2, 0.01, 0.4)),
    "log_r0": (14.5, Estimate(15, 12, 18)),
    "male.growth.small_increment": (1.89, Estimate(2.5, 1, 8, phase=2)),
    "male.growth.large_increment": (1.03, Estimate(1.5, -2, 3, phase=2)),
    "male.growth.cv": (0.8, Estimate(0.7, 0.1, 2, phase=2)),
    "female.growth.small_increment": (3.35, Estimate(2.5, 1, 8, phase=2)),
    "maturity_size": (55.25, Estimate(50, 30, 80, phase=2)),
    "1993.male_full": (53.3, Estimate(55, 40, 70, phase=2)),
    "1993.female_left": (4.49, Estimate(6, 1, 30, phase=2)),
    "male_ss": (0.592, Estimate(0.8, 0.1, 1, phase=2)),
}


def lobster_fishery(seed):
    """CRA 5's catches with all five kinds of data simulated, ready to fit; and the true biomass."""
    rng, potted = np.random.default_rng(seed), []

    class Sampled(LobsterOracle):
        def sampled(self, season, numbers, exposed):
            potted.append(numbers[0] * sum(exposed))

    values = {name: value for name, (value, _) in LOBSTER_TRUTH.items()}
    quiet = {"cpue.process_error": 0.1, "prerecruit.process_error": 0.1}
    truth = cra5.assessment(deviations=deviations(1965, 1998, 0.3, rng), **values, **quiet)
    oracle = Sampled(known(truth))

    def index(measure, first, last, log_q, sd):
        years, seasons = np.repeat(np.arange(first, last + 1), 2), np.tile([1, 2], last - first + 1)
        exact = np.hstack([oracle.history[f"{measure}{s}"] for s in (0, 1)])[
            years - 1945, seasons - 1
        ]
        seen = np.exp(log_q) * exact * rng.lognormal(-(sd**2) / 2, sd, len(years))
        return mse.Index.read({"year": years, "season": seasons, "value": seen}, "value", sd=sd)

    rows = []
    for half, numbers in enumerate(potted[-30:]):
        counts = rng.multinomial(3000, numbers / numbers.sum()).reshape(3, -1)
        for sex, by_size in zip(("male", "immature_female", "mature_female"), counts, strict=True):
            labels = {"year": 1988 + half // 2, "season": half % 2 + 1, "sex": sex}
            rows.append(labels | dict(zip(oracle.size, by_size, strict=True)))
    data = {
        "cpue": index("middle", 1975, 2002, -6.7, 0.08),
        "catch_rate": index("middle", 1960, 1973, -3.9, 0.2),
        "prerecruit": index("undersized", 1993, 2002, -13.4, 0.2),
        "lengths": lobster.LengthSamples.read(pd.DataFrame(rows), weight=1000),
        "tags": lobster.Tags.read(tags(truth.stock, 3000, rng)),
        "deviations": mse.Deviations(1965, 1998, 0.3, phase=2),
    }
    estimates = {name: estimate for name, (_, estimate) in LOBSTER_TRUTH.items()}
    return mse.change(truth, **data, **estimates), oracle.history["biomass"][:, 0]


def tags(stock, count, rng):
    """Lobsters released in May 1990, followed a half-year at a time."""
    sex, halves = rng.integers(1, 3, count), rng.integers(1, 5, count)
    size = released = rng.uniform(45, 75, count)
    for half in range(halves.max()):
        for code, growth in ((1, stock.male.growth), (2, stock.female.growth)):
            gain = (
                growth.small_increment
                + (growth.large_increment - growth.small_increment) * (size - 50) / 30
            )
            moults = (sex == code) & (halves > half) & (code == 1 or half % 2 == 1)
            size = size + moults * rng.normal(gain, np.maximum(gain * growth.cv, 1))
    return pd.DataFrame(
        {
            "sex": sex,
            "release_year": 1990,
            "release_month": 5,
            "release_size": released,
            "recapture_year": 1990 + halves // 2,
            "recapture_month": 5 + 6 * (halves % 2),
            "recapture_size": size + rng.normal(0, 0.5, count),
        }
    )


def lenmod_truth(rng):
    """Ten years with every feature on: two fleets, discards, spawners and two size limits."""
    years, steps = np.repeat(np.arange(2000, 2010), 8), np.tile(np.arange(1, 9), 10)
    shares = np.array([2, 3, 4, 3, 2, 1, 0.7, 0.3])[steps - 1] / 16
    catch = shares * np.interp(years, [2000, 2004, 2006, 2009], [300, 400, 800, 400])
    table = pd.DataFrame(
        {
            "year": years,
            "step": steps,
            "catch_t": catch,
            "recreational_t": 2.0,
            "dead_t": 0.02 * catch,
        }
    )
    stock = mse.change(
        northern_zone.lenmod_assessment().stock,
        growth_scale=1.5,
        size_limits={2000: 102, 2005: 105},
        spawning={1: 0.4, 8: 0.8},
        female__vulnerability={1: 0.7, 3: 1.0},
        female__settlement={2: 0.6, 7: 1.2},
        male__selectivity={1: lenmod.Logistic(98, 12), 4: lenmod.Logistic(94, 9)},
    )
    return table, lenmod.Assessment(
        stock=stock,
        landings=lenmod.Landings.read(table),
        log_settlement=14.0,
        deviations=deviations(1995, 2007, 0.4, rng),
        catchability={
            2000: np.linspace(2e-4, 5e-4, 8).tolist(),
            2005: np.linspace(3e-4, 6e-4, 8).tolist(),
        },
        creep=0.03,
        creep_until=2003,
    )


LENMOD_TRUTH = {
    "log_settlement": (14.0, Estimate(14.5, 12, 17)),
    "male.selectivity.1.half": (98, Estimate(94, 85, 115)),
    "female.vulnerability.1": (0.7, Estimate(0.9, 0.1, 1)),
    "female.settlement.2": (0.6, Estimate(1, 0.01, 5)),
}


def lenmod_fishery(seed):
    """That fishery with CPUE, catch in number, spawners and lengths simulated; and the truth."""
    rng, seen = np.random.default_rng(seed), []
    table, truth = lenmod_truth(rng)

    class Sampled(LenModOracle):
        def sampled(self, step, numbers, cpue, commercial_rate, exposure):
            potted, spawning = numbers[0] * self.potted[step], self.spawning[step]
            totals = np.array([numbers[0] @ exposure, potted @ spawning]) * commercial_rate
            seen.append(
                (cpue[0], *totals, np.r_[potted * (1 - spawning), (potted * spawning)[29:]])
            )

    oracle = Sampled(known(truth))
    *series, compositions = zip(*seen[-len(table) :], strict=True)
    for name, exact in zip(("cpue", "catch_number", "spawners"), series, strict=True):
        table[name] = exact * rng.lognormal(0, 0.05, len(table))
    rows, sizes = [], truth.stock.male.bins.centres
    for (_, row), numbers in zip(table[::3].iterrows(), compositions[::3], strict=True):
        counts = np.split(rng.multinomial(2000, numbers / numbers.sum()), [29, 50])
        for sex, by_size in zip(("male", "female", "spawner"), counts, strict=True):
            padded = np.pad(by_size, (0, 29 - len(by_size)))
            rows.append(
                {
                    "year": row["year"],
                    "step": row["step"],
                    "sex": sex,
                    **dict(zip(sizes, padded, strict=True)),
                }
            )
    data = {
        "landings": lenmod.Landings.read(table),
        "lengths": lenmod.LengthSamples.read(pd.DataFrame(rows), weight=1),
        "catchability": {2000: None, 2005: None},
        "deviations": mse.Deviations(1995, 2007, 0.4),
    }
    estimates = {name: estimate for name, (_, estimate) in LENMOD_TRUTH.items()}
    return mse.change(truth, **data, **estimates), oracle.history


def errors_in_sds(fit, truth):
    """Each estimate less its true value, in standard errors."""
    found = {
        name: next(r for n, r in fit.estimates.iterrows() if n.endswith(name)) for name in truth
    }
    return {name: (row["value"] - truth[name][0]) / row["se"] for name, row in found.items()}
