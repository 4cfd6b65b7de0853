"""Fischer, De Oliveira, Mumford & Kell (2021): two ICES rules on 29 simulated stocks.

    python -m benchmarks.fischer2021 FOLDER

FOLDER has that study's stocks and results (shfischer/GA_MSE_PA). A century of fixed fishing is run
as the first part of the projection, and the rules manage the 50 years after it. It exits 1 if any
risk is over 0.05 from the published one.
"""

import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

import mse
from harvest_rules import RFBRule, TwoOverThree
from operating_models import catch_at_age as ca

FIRST_MANAGED, LAST_YEAR, REPLICATES, TOLERANCE = 101, 150, 500, 0.05
RECRUITMENT_SD, ERROR_SD, HIGHEST_F = 0.6, 0.2, 5
SEEN_AS_GOOD = {True: 0.9886, False: 0.5783}  # by whether the status is good


def operating_model(by_age: pd.DataFrame, levels: Any) -> Any:
    """Unfished in year 1. The model needs a past, so it has two years with a trace of catch."""
    ages, f_ages = by_age["age"].to_numpy(), (int(levels.minfbar), int(levels.maxfbar))
    stock = ca.Stock(
        ages=(1, int(ages[-1])),
        natural_mortality=by_age["m"],
        weight=by_age["weight"],
        maturity=by_age["maturity"],
        spawning_time=float(by_age["m_spwn"].iloc[0]),
        curve=ca.BevertonHolt(
            0.2 * (levels.bh_b + levels.SSB0) / (levels.bh_b + 0.2 * levels.SSB0)
        ),
        recruitment_sd=RECRUITMENT_SD,
    )
    past = pd.DataFrame({"year": [0, 1], "catch_t": 1e-9, "index": 1.0})
    seen = 1 / (1 + np.exp(-(ages - ages[-1] / 10)))
    return ca.Assessment(
        stock=stock,
        fleets={
            "fishery": ca.Fleet(ca.Catches.read(past[["year", "catch_t"]]), by_age["selectivity"])
        },
        surveys={"index": ca.Survey.read(past, "index", sd=ERROR_SD, selectivity=seen)},
        log_recruits=float(np.log(levels.R0)),
        deviations=mse.Deviations(0, 1, values=[0, 0]),
        f_ages=f_ages,
        max_f=HIGHEST_F / by_age.set_index("age")["selectivity"].loc[f_ages[0] : f_ages[1]].mean(),
    ).operating_model()


@dataclass(frozen=True)
class Managed:
    """The study's history of fishing, and then advice in every other year."""

    levels: Any

    def __call__(self, history: mse.History) -> Any:
        if history.year < FIRST_MANAGED:
            start, end = 0.5 * self.levels.Fmsy, 0.8 * self.levels.Fcrash
            return mse.Decision(
                fishing_mortality=start * (end / start) ** (max(history.year - 75, 0) / 25)
            )
        return history.tac if (history.year - FIRST_MANAGED) % 2 else self.advice(history)

    def advice(self, history: mse.History) -> mse.Decision:
        raise NotImplementedError


@dataclass(frozen=True)
class StudyRFB(Managed):
    """Its mean length comes from exact ages, with a lognormal error."""

    lengths: np.ndarray
    asymptotic_length: float

    def advice(self, history: mse.History) -> mse.Decision:
        first = history.year == FIRST_MANAGED
        capture = self.first_capture(history) if first else history.recall("first_capture")
        caught = history.ages().shares[:, -1] * (self.lengths > capture[:, None])
        with np.errstate(invalid="ignore"):  # a stock that has gone gives no sample
            mean = (caught * self.lengths).sum(axis=1) / caught.sum(axis=1)
        ratio = (
            mean
            * np.exp(ERROR_SD * history.normal("length"))
            / ((self.asymptotic_length + 3 * capture) / 4)
        )
        rule = RFBRule(
            index="index",
            length_ratio=lambda _: ratio,
            multiplier=1,
            from_catch=True,
            stability_clause=False,
            lowest_in=(50, 100),
        )
        decision = rule(history)
        return replace(decision, memory={**decision.memory, "first_capture": capture})

    def first_capture(self, history: mse.History) -> np.ndarray:
        ages = history.ages()
        shares = ages.shares[:, ages.years >= 75]
        firsts = (shares >= shares.max(axis=2, keepdims=True) / 2).argmax(axis=2)
        return np.floor(10 * self.lengths[np.median(firsts, axis=1).astype(int)]) / 10


@dataclass(frozen=True)
class StudyTwoOverThree(Managed):
    """Its buffer follows the true status, seen with error."""

    needs_truth: ClassVar = ("biomass", "fishing_mortality")

    def advice(self, history: mse.History) -> mse.Decision:
        is_good = history.truth("biomass") > 0.5 * self.levels.Bmsy
        is_good &= history.truth("fishing_mortality") < self.levels.Fmsy
        looks_bad = history.uniform("status") > np.where(
            is_good, SEEN_AS_GOOD[True], SEEN_AS_GOOD[False]
        )
        rule = TwoOverThree(
            index="index",
            from_catch=True,
            cap_from_tac=True,  # the study caps the change from its last advice
            needs_buffer=lambda _: looks_bad,
            cap_last=True,
        )
        return rule(history)


def figures(results: mse.Results, rule: str, levels: Any) -> dict[str, float]:
    series, managed = results.series(rule), results.projected_years() >= FIRST_MANAGED
    alive = np.logical_and.accumulate(series["biomass"] >= 1)
    biomass, catch = ((series[name] * alive)[managed] for name in ("biomass", "catch"))
    return {
        "risk_Blim": float((biomass < levels.Blim).mean()),
        "SSB_rel": float(np.median(biomass) / levels.Bmsy),
        "Catch_rel": float(np.median(catch) / levels.MSY),
    }


def study(folder: Path) -> pd.DataFrame:
    """A row for each rule and stock: the published figures, and ours."""
    by_age, stocks, points = (
        pd.read_csv(folder / f"{name}.csv") for name in ("at_age", "stocks", "reference_points")
    )
    rows = []
    for levels in points.merge(stocks).itertuples():
        own = by_age[by_age["stock"] == levels.stock]
        lengths = (own["weight"].to_numpy() / levels.a) ** (1 / levels.b)
        known = SimpleNamespace(**levels._asdict())
        scenario = mse.Scenario(
            {levels.stock: operating_model(own, levels)},
            {"rfb": StudyRFB(known, lengths, levels.linf), "2 over 3": StudyTwoOverThree(known)},
            years=LAST_YEAR - 1,
            replicates=REPLICATES,
            data_lag=2,
            observation={"index": mse.Observation(sd=ERROR_SD), "ages": mse.Observation(sd=0)},
            # The study makes no bias correction.
            recruitment=mse.LognormalRecruitment(
                RECRUITMENT_SD, scale=np.exp(RECRUITMENT_SD**2 / 2)
            ),
        )
        results = mse.run(scenario, workers=1)
        rows += [
            {"rule": rule, "stock": levels.stock, **figures(results, rule, levels)}
            for rule in scenario.rules
        ]
    published = pd.read_csv(folder / "published.csv").drop(columns="ICV")
    both = published.merge(
        pd.DataFrame(rows), on=["rule", "stock"], suffixes=(" published", " here")
    )
    return both.set_index(["rule", "stock"]).sort_index(
        axis=1, key=lambda names: ~names.str.startswith("risk")
    )


if __name__ == "__main__":
    if len(sys.argv) != 2 or not (Path(sys.argv[1]) / "published.csv").is_file():
        sys.exit(__doc__)
    began, table = time.perf_counter(), study(Path(sys.argv[1]))
    gaps = abs(table["risk_Blim here"] - table["risk_Blim published"])
    print(table.round(3).to_string())
    print(f"{(gaps <= TOLERANCE).sum()} of {len(gaps)} risks are within {TOLERANCE}.")
    print(f"The median gap is {gaps.median():.3f}, and the worst {gaps.max():.3f} {gaps.idxmax()}.")
    print(f"It took {time.perf_counter() - began:.0f} s.")
    sys.exit(int(gaps.max() > TOLERANCE))
