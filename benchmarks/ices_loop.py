"""ICES's evaluation of one rule for North Sea cod or whiting, with SAM refitted in every year.

python -m benchmarks.ices_loop FOLDER F TRIGGER

FOLDER has the assessment's input files. The settings are those of WKNSMSE (ICES 2019), and only
public names are used. The last line printed is JSON.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mse
from harvest_rules import SAMRefit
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
        assessment, recruitment_years=(recruits_from, LAST_DATA), recent_years=recent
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
    catch, ssb, found = series["catch"], series["biomass"], {}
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
