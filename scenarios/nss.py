"""The NSS rock lobster substock (Otago and Southland) in 2003, under the rule written for it.

Only yearly catch and unstandardised CPUE were printed, so its biology is borrowed from CRA 5.
"""

from __future__ import annotations

import math
from functools import partial
from typing import Any

import pandas as pd

import mse
from harvest_rules import ConstantCatch, NoFishing, NSSRule, trigger_test
from mse import Comparison
from operating_models import lobster
from scenarios import DATA, cra5

CRA8_RULE = NSSRule(target={1997: 0.7306, 2015: 1.965})
CRA8_RISE_2004 = 603.4 / 568


def data() -> pd.DataFrame:
    return mse.read_table(DATA / "nz_lobster_substocks.csv").query("stock == 'NSS'")


def rescaled_target() -> dict[int, float]:
    """CRA 8's target is in its own standardised CPUE. This builds one for the NSS series in the
    same way: a line from 1997's value to the mean of 1979-81, to be reached in 2015."""
    cpue = data().set_index("year")["cpue_kg_per_potlift"]
    return {1997: float(cpue[1997]), 2015: float(cpue.loc[1979:1981].mean())}


def assessment(**changes: Any) -> lobster.Assessment:
    """The stock and its data, with any parameter changed by name."""
    stock = mse.change(
        cra5.STOCK,
        natural_mortality=0.12,  # this and the weights are NSS's own (Sullivan 2004, Table 9)
        male__weight_scale=3.39e-6,
        male__weight_power=2.9665,
        female__weight_scale=1.04e-5,
        female__weight_power=2.6323,
        fecundity_power=3.18,
        initial_exploitation=mse.Estimate(0.1, 0.01, 0.6),
    )
    bundled = lobster.Assessment(
        stock=stock,
        log_r0=mse.Estimate(15.5, 12, 18),
        deviations=mse.Deviations(1979, 2000, sd=0.4),
        catches=lobster.Catches.read(data(), autumn_share=0.5),
        cpue=mse.Index.read(data(), "cpue_kg_per_potlift", sd=0.1, unit="kg per potlift"),
        recruitment=mse.ResampledRecruitment(1985, 1999),
        reference_years=(1979, 1981),
        notes=(
            "Catch and CPUE are from Sullivan (2004), Report from the Mid-Year Fishery "
            "Assessment Plenary. This model is an illustration, and not that report's assessment.",
            "Borrowed from CRA 5: growth, maturity, selectivity, vulnerability and size limits.",
            "Assumed: half the catch in each season, no non-commercial catch, an error of 0.1 in "
            "log CPUE, and equilibrium with an estimated exploitation rate before 1979.",
            "The limit is taken to be the 2003 catch, raised in 2004 by the same share as CRA 8's.",
            "The rule's target is rescaled to this CPUE series: a line from 1997's value to the "
            "mean of 1979-81, reached in 2015.",
        ),
    )
    return mse.change(bundled, **changes)


def operating_model(**changes: Any) -> mse.OperatingModel:
    return mse.condition(assessment(**changes))


def scenario() -> mse.Scenario:
    """The adopted rule, with and without its latent year, beside constant catch."""
    limit_2004 = round(CRA8_RISE_2004 * float(data()["catch_t"].iloc[-1]))
    return mse.Scenario(
        title="NSS rock lobster: the adopted rule, on a model with borrowed growth",
        operating_models={"borrowed growth": operating_model()},
        rules={
            "closed from 2005": NoFishing(),
            "status quo": ConstantCatch(limit_2004),
            "NSS": NSSRule(target=rescaled_target()),
            "NSS, no latent year": NSSRule(target=rescaled_target(), latent_year=False),
        },
        data_lag=2,
        agreed_limits={2004: limit_2004},
        statistics=[
            *mse.statistics.defaults(under_rule=True),
            mse.statistics.relative_biomass("reference").under_rule(),
        ],
    )


def reproduce() -> list[Comparison]:
    """Sullivan (2004), Tables 10 and 12."""
    cra8 = {
        "year": [2000, 2001, 2002, 2003, 2004],
        "tac": [None, 568, 568, 568, 603.4],
        "cpue": [0.926, 0.986, 1.228, 1.858, None],
    }
    advice = mse.advise(CRA8_RULE, cra8, year=2005, data_lag=2)
    table_12 = {
        "status": 0.250,
        "gradient": 0.206,
        "combined": 0.224,
        "response": 0.168,
        "multiplier": 1.168,
    }
    reason = "It is computed from the published indices and the rule's settings."
    independent = partial(Comparison, independent=True, reason=reason)
    section = "Table 12: the NSS rule on CRA 8"
    rows = [
        independent(section, name, value, advice.steps[name], absolute=0.002)
        for name, value in table_12.items()
    ]
    section, held = "The limit in a latent year", "It repeats the limit of 2004, which is an input."
    rows.append(Comparison(section, "2005 (t)", 603.4, advice.tac or 0, None, 0.002, reason=held))

    # The index and the two ends of its error bar, in 1992 and in 2003.
    table_10 = {
        "NSN": ((0.974, 0.942, 1.008), (1.233, 1.184, 1.284)),
        "NSC": ((0.394, 0.386, 0.401), (1.197, 1.167, 1.228)),
    }
    for stock, years in table_10.items():
        base, latest = ((index, math.log(upper / lower) / 2) for index, lower, upper in years)
        signal = float(trigger_test(*latest, *base))
        section = "Table 10: the trigger (1 is a significant rise)"
        rows.append(independent(section, stock, 1, signal, absolute=0))
    return rows
