"""A simulated stock with two sexes, seasons and areas, and three fleets, in plain loops.

It shares no code with the package. SciPy finds each season's F.
"""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.optimize import fsolve

import mse
from operating_models import catch_at_age as ca

AGES = np.arange(7)
YEARS = np.arange(2001, 2013)
WEIGHT = np.array([0.05 + 0.4 * AGES, 0.05 + 0.3 * AGES])  # kg, females first
MATURITY = np.array([0, 0, 0.3, 0.8, 1, 1, 1])
MOVES = {(0, 1): 0.02 * AGES, (1, 0): np.full(7, 0.05)}
BORN_IN = (0.7, 0.3)
FLEETS = {"trawl": 0, "line": 0, "net": 1}
SELECTED = {
    "trawl": 1 / (1 + 19.0 ** ((2 - AGES) / 1.5)) * (AGES > 0),
    "line": 1 / (1 + 19.0 ** ((4 - AGES) / 1.0)) * (AGES > 0),
    "net": np.array([0, 0.2, 1, 0.8, 0.4, 0.2, 0.1]),
}
KEPT = {"trawl": np.array([0, 0.1, 0.6, 1, 1, 1, 1]), "line": np.ones(7), "net": np.ones(7)}
DISCARD_SURVIVAL = 0.4
KILLED = {n: SELECTED[n] * (KEPT[n] + (1 - KEPT[n]) * (1 - DISCARD_SURVIVAL)) for n in FLEETS}
SEASON_SHARES = {"trawl": (0.25, 0.75), "line": (0.5, 0.5), "net": (1.0, 0.0)}
LANDINGS = {"trawl": 30 + 8.0 * np.arange(12), "line": np.full(12, 25.0), "net": np.full(12, 30.0)}
DEVIATIONS = 0.4 * np.sin(2.0 * np.arange(12))
SURVEY_SEES, SURVEY_TIME = np.array([0, 0.5, 1, 1, 1, 1, 1]), 0.8


@dataclass
class Season:
    numbers: np.ndarray  # (areas, sexes, ages) at its start
    f: dict
    mean: np.ndarray
    z: np.ndarray

    def tonnes(self, fleet, shares):
        return self.f[fleet] * (self.mean[FLEETS[fleet]] * shares * WEIGHT).sum()

    def landed(self, fleet):
        return self.tonnes(fleet, SELECTED[fleet] * KEPT[fleet])

    def dead(self, fleet):
        return self.tonnes(fleet, KILLED[fleet])


@dataclass
class Year:
    spawners: float
    recruits: float
    expected: float
    seasons: list

    @property
    def survey(self):
        last = self.seasons[1]
        return (last.numbers * np.exp(-last.z * (SURVEY_TIME - 0.5)) * SURVEY_SEES * WEIGHT).sum()


@dataclass
class Plain:
    """`spawning_time` is within the first season."""

    mortality: tuple = (0.25, 0.3)
    steepness: float = 0.7
    recruits: float = 1000.0
    spawning_time: float = 0.0
    curve: object = None
    numbers: np.ndarray = field(default_factory=lambda: np.zeros((2, 2, 7)))

    def __post_init__(self):
        for _ in range(150):
            self.unfished = self.year(f=np.zeros((2, 3)), recruits=self.recruits)

    def expected(self, spawners):
        h, depletion = self.steepness, spawners / self.unfished.spawners
        if self.curve:
            return self.recruits * self.curve(depletion)
        return self.recruits * 4 * h * depletion / (1 - h + (5 * h - 1) * depletion)

    def season_at(self, rates):
        f, z = dict(zip(FLEETS, rates, strict=True)), np.zeros((2, 2, 7))
        for area in range(2):
            for sex in range(2):
                fishing = sum(f[n] * KILLED[n] for n, place in FLEETS.items() if place == area)
                z[area, sex] = self.mortality[sex] + fishing
        return Season(self.numbers.copy(), f, self.numbers * (1 - np.exp(-z / 2)) / z, z)

    def season_taking(self, tonnes, measure):
        def misses(rates):
            trial = self.season_at(rates)
            return [getattr(trial, measure)(name) - tonnes[name] for name in FLEETS]

        return self.season_at(fsolve(misses, np.full(3, 0.1), xtol=1e-12, full_output=True)[0])

    def year(self, landings=None, f=None, multiplier=1.0, recruits=None, measure="landed"):
        seasons, expected = [], recruits
        for position in range(2):
            if f is None:
                tonnes = {n: landings[n] * SEASON_SHARES[n][position] for n in FLEETS}
                season = self.season_taking(tonnes, measure)
            else:
                season = self.season_at(f[position])
            if position == 0:
                alive = self.numbers * np.exp(-season.z * self.spawning_time)
                spawners = (alive[:, 0] * WEIGHT[0] * MATURITY).sum()
                if recruits is None:
                    expected = self.expected(spawners)
                    recruits = expected * multiplier
                self.numbers[:, :, 0] = recruits * np.outer(BORN_IN, [0.5, 0.5])
                season = self.season_at(list(season.f.values()))
            seasons.append(season)
            alive = self.numbers * np.exp(-season.z / 2)
            if position == 1:
                oldest, alive = alive[:, :, -1], np.roll(alive, 1, axis=2)
                alive[:, :, -1] += oldest
                alive[:, :, 0] = 0
            self.numbers = alive.copy()
            for (source, destination), share in MOVES.items():
                self.numbers[source] -= alive[source] * share
                self.numbers[destination] += alive[source] * share
        return Year(spawners, recruits, expected, seasons)

    def history(self):
        return [
            self.year({n: LANDINGS[n][at] for n in FLEETS}, multiplier=np.exp(DEVIATIONS[at]))
            for at in range(len(YEARS))
        ]


def assessment(spawning_time=0.0, curve=None, **changes):
    """The same stock, described to the package."""

    def by_sex(rows):
        return {"female": rows[0], "male": rows[1]}

    def fleet(name):
        catches = ca.Catches.read(pd.DataFrame({"year": YEARS, "catch_t": LANDINGS[name]}))
        return ca.Fleet(
            catches,
            SELECTED[name],
            retention=KEPT[name] if name == "trawl" else None,
            discard_survival=DISCARD_SURVIVAL,
            area=("north", "south")[FLEETS[name]],
            season_shares=SEASON_SHARES[name],
        )

    stock = ca.Stock(
        ages=(0, 6),
        natural_mortality=by_sex((0.25, 0.3)),
        weight=by_sex(WEIGHT),
        maturity=MATURITY,
        curve=curve or ca.BevertonHolt(0.7),
        recruitment_sd=0.4,
        spawning_time=spawning_time,
        seasons=2,
        areas=dict(zip(("north", "south"), BORN_IN, strict=True)),
        movement={"north": {"south": MOVES[0, 1]}, "south": {"north": 0.05}},
    )
    index = pd.DataFrame({"year": YEARS, "index": np.linspace(2, 1, len(YEARS))})
    survey = ca.Survey.read(
        index, "index", sd=0.2, selectivity=SURVEY_SEES, timing=SURVEY_TIME, log_q=0
    )
    settings = {
        "stock": stock,
        "fleets": {name: fleet(name) for name in FLEETS},
        "surveys": {"survey": survey},
        "log_recruits": np.log(1000),
        "deviations": mse.Deviations(2001, 2012, values=DEVIATIONS),
    }
    return ca.Assessment(**settings | changes)
