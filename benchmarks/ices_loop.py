"""ICES's evaluation of one rule for North Sea cod or whiting, with SAM refitted in every year.

python -m benchmarks.ices_loop FOLDER F TRIGGER

FOLDER has the assessment's input files. The settings are those of WKNSMSE (ICES 2019), and only
public names are used. The last line printed is JSON.
"""

import argparse
import json
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mse
from harvest_rules import CarryOverGate, ChangeLimits, ICESAdviceRule, SAMRefit
from operating_models import catch_at_age

LAST_DATA = 2018
PERIODS = {"short": (2019, 2023), "medium": (2024, 2028), "long": (2029, 2038)}


@dataclass(frozen=True)
class Stock:
    blim: float
    bpa: float
    fpa: float
    catch_in_2018: float
    recruits_from: int
    biology_from: int
    selectivity_from: int
    forecast: dict
    autocorrelated: bool = False


COD = Stock(107_000, 150_000, 0.39, 53_058, 1998, 2013, 2013, {"biology_years": 4})
WHITING = Stock(
    *(119_970, 166_708, 0.33, 26_191, 1983, 2008, 2015),
    {"biology_years": 3, "recruits_from": 2002},
    autocorrelated=True,
)


def set_up(folder, model="base"):
    """The stock's settings, its operating model as a case, and the estimator."""
    assessment = catch_at_age.read_sam(folder)
    stock = COD if assessment.ages[0] == 1 else WHITING  # whiting's ages start at 0
    recruits_from = 1988 if model == "alt1" else stock.recruits_from
    recent = LAST_DATA - stock.biology_from
    assessment = mse.change(
        assessment,
        recruitment_years=(recruits_from, LAST_DATA),
        recent_years=recent,
        curve_uncertainty=False,
    )

    # In the loop, the catch multipliers stay at their first estimates.
    estimates = mse.fit(assessment).estimates["value"]
    assessor = mse.change(assessment, **estimates.filter(like="catch_multiplier"))
    forecast = {"recruits_from": stock.recruits_from, "selectivity_years": 3, **stock.forecast}
    estimator = SAMRefit(assessor, draws=100, **forecast)

    future = {
        "biology": mse.PastYears(stock.biology_from, LAST_DATA - 1),
        "selectivity": mse.PastYears(stock.selectivity_from, LAST_DATA - 1),
    }
    if model == "alt2":
        surveys = {n: mse.change(s, correlation="ar") for n, s in assessment.surveys.items()}
        assessment = mse.change(assessment, surveys=surveys)
    if model == "alt3":
        years = future.pop("biology")
        predation = catch_at_age.Cannibalism(Path(folder) / "cannibalism.csv")
        future |= {"weight": years, "maturity": years, "natural_mortality": predation}
    recruitment = mse.ResampledRecruitment(
        recruits_from, LAST_DATA, smoothed=True, autocorrelated=stock.autocorrelated
    )
    case = mse.Case(mse.condition(assessment, draws=1000), recruitment=recruitment, future=future)
    return stock, case, estimator


def scenario_of(stock, case, rules, replicates=1000, **more):
    first_quarter = next(iter(case.model.past.surveys_at_age))
    return mse.Scenario(
        {"base": case},
        rules,
        years=21,
        replicates=replicates,
        data_lag=2,
        agreed_limits={LAST_DATA: stock.catch_in_2018},
        observation={first_quarter: mse.Observation(lag=1)},
        **more,
    )


def figures(results, rule, blim):
    """As ICES works them out: medians are over all of a period's years and replicates."""
    series = results.series(rule)
    catch, ssb, found = series["catch"].T, series["biomass"].T, {}
    for period, (first, last) in PERIODS.items():
        years = np.arange(first, last + 1) - LAST_DATA
        with np.errstate(divide="ignore", invalid="ignore"):
            changes = abs(catch[:, years] / catch[:, years - 1] - 1)
        found |= {
            f"catch_median_{period}": np.median(catch[:, years]),
            f"ssb_median_{period}": np.median(ssb[:, years]),
            f"risk3_{period}": (ssb[:, years] < blim).mean(axis=0).max(),
            f"iav_{period}": np.nanmedian(changes),
        }
    return {name: round(float(value), 4) for name, value in found.items()}


def rule_of(stock, estimator, f, trigger, kind="A", stability=False, banking=False):
    below_blim = {"A": "slope", "B": "quarter", "C": "at_least_quarter"}[kind]
    blim = 0 if kind == "A" else min(stock.blim, trigger)
    rule = ICESAdviceRule(estimator, f=f, trigger=trigger, blim=blim, below_blim=below_blim)
    at_trigger = {"forecast biomass": trigger}
    if stability:
        rule = ChangeLimits(rule, maximum_down=0.2, maximum_up=0.25, while_above=at_trigger)
    if not banking or banking == "always":
        return rule
    if kind == "A":
        return CarryOverGate(rule, at_trigger)
    recovers = {"or_above": {"biomass a year later": stock.bpa}, "and_below": {"F": stock.fpa}}
    return CarryOverGate(rule, {"forecast biomass": stock.bpa}, **recovers)


def evaluate(folder, f, trigger, model="base", replicates=1000, workers=None, output=None, **rule):
    began = time.perf_counter()
    stock, case, estimator = set_up(folder, model)
    more = {}
    if rule.get("banking"):
        more["implementation"] = mse.Implementation(
            banking=0.1, borrowing=0.1, carry_over="alternating"
        )
    rules = {"rule": rule_of(stock, estimator, f, trigger, **rule)}
    results = mse.run(
        scenario_of(stock, case, rules, replicates, **more), workers=workers, output=output
    )
    found = figures(results, "rule", 108_000 if model == "alt2" else stock.blim)
    failed = int(results.fallbacks()["count"].sum())
    return {**found, "failed_fits": failed, "seconds": round(time.perf_counter() - began, 1)}


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("f", type=float)
    parser.add_argument("trigger", type=float, help="tonnes")
    parser.add_argument("--kind", choices="ABC", default="A", help="of rule, below Blim")
    parser.add_argument("--stability", action="store_true", help="limit changes in the TAC")
    parser.add_argument(
        "--banking",
        nargs="?",
        const=True,
        choices=["always"],
        help="bank and borrow in turn, while the stock is safe or else always",
    )
    parser.add_argument(
        "--model", choices=["base", "alt1", "alt2", "alt3"], default="base", help="cod's"
    )
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--output", help="a folder from which a stopped run goes on")
    print(json.dumps(evaluate(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
