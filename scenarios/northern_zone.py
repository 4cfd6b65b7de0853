"""South Australia's Northern Zone rock lobster in 2018, on two models with stand-in biology.

The question: which rules reach 20% of unfished egg production by 2035, and at what cost in catch?
A year is named for its November.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

import mse
from harvest_rules import (
    ConstantCatch,
    ConstantEffort,
    CPUEBands,
    ExploitationRate,
    IncreaseGate,
    NoFishing,
)
from mse import Comparison, statistics
from operating_models import lenmod, qr
from scenarios import DATA
from scenarios import _northern_zone_stand_ins as stand_ins

LIMIT_2018 = 296  # tonnes
ASSUMED_ERROR = 0.05  # in catch, CPUE, mean weight and the published biomass
PRERECRUIT_ERROR = 0.25  # assumed
UNFISHED_YEARS = (1990, 2011)
RECENT_RECRUITMENT = mse.ResampledRecruitment(2002, 2017)

SOURCE = (
    "Data are from Linnane, McGarvey, Feenstra & Graske (2020), SARDI Research Report Series "
    "1064. Its catch in number, monthly data and biology were not printed, so this model is an "
    "illustration and not that assessment.",
    "Stand-ins: growth and fecundity are from Fiordland, and weights from CRA 5, both in New "
    "Zealand. One multiplier on growth is estimated from the three published mean weights.",
    "Assumed: errors of 5% in the fitted data and 25% in the pre-recruit index, whose scale rests "
    "on two published values; and future recruitment like that of 2002-2017, a poor period.",
    "The harvest strategy's CPUE bands were not printed. Those tested here are examples.",
)


def data() -> pd.DataFrame:
    """The yearly table from 1983, with effort corrected for winter fishing from 2015."""
    table = mse.read_table(DATA / "northern_zone.csv").query("year >= 1983")
    corrected = 1000 * table["catch_t"] / table["cpue_kg_per_potlift"]
    table["effort"] = corrected.where(table["year"] >= 2015, table["effort_potlifts"])
    return table.rename(columns={"tacc_t": "tac_t"})


def _mean_weight(table: pd.DataFrame) -> mse.Index:
    return mse.Index.read(table, "mean_weight_kg", sd=ASSUMED_ERROR, log_q=0, unit="kg")


def _prerecruit(table: pd.DataFrame) -> mse.Index:
    return mse.Index.read(table, "prerecruit_index", sd=PRERECRUIT_ERROR, unit="per potlift")


def qr_assessment(**changes: Any) -> qr.Assessment:
    """qR fitted to catch in weight and three mean weights, with a prior on biomass."""
    table = data()
    bundled = qr.Assessment(
        stock=qr.Stock(
            weights=stand_ins.weights_at_age(),
            eggs=stand_ins.eggs_at_age(),
            weight_gain=mse.Estimate(1.2, 0.3, 4),
            natural_mortality=0.1,
            creep=0.03,
            creep_until=2000,
        ),
        logbook=qr.Logbook.read(table),
        # With a free recruitment for every catch, the error cannot be estimated as well.
        catch_cv=ASSUMED_ERROR,
        recruitment_sd=0.75,
        initial_f=mse.Estimate(0.2, 0.01, 2, prior=mse.Lognormal(0.2, 0.5)),
        mean_weight=_mean_weight(table),
        biomass=mse.Index.read(
            {"year": [2018], "tonnes": [1689]}, "tonnes", sd=ASSUMED_ERROR, log_q=0
        ),
        leading={"prerecruit": qr.LeadingIndex(1, PRERECRUIT_ERROR, _prerecruit(table))},
        unfished_years=UNFISHED_YEARS,
        recruitment=RECENT_RECRUITMENT,
        notes=(
            *SOURCE,
            "qR: log recruitment is penalised (sd 0.75), the published 2018 biomass of 1,689 t "
            "is a prior on the stock's size, and F before 1983 has an assumed prior around 0.2.",
        ),
    )
    return mse.change(bundled, **changes)


def lenmod_assessment(**changes: Any) -> lenmod.Assessment:
    """LenMod fitted to yearly CPUE and three mean weights, at the published catchabilities."""
    table = data()
    females = stand_ins.lenmod_sex(stand_ins.FEMALES, bins=21)
    cpue = mse.Index.read(
        table, "cpue_kg_per_potlift", sd=ASSUMED_ERROR, log_q=0, unit="kg per potlift"
    )
    bundled = lenmod.Assessment(
        stock=lenmod.Stock(
            male=stand_ins.lenmod_sex(stand_ins.MALES, bins=29),
            female=females,
            maturity=lenmod.Logistic(half=83, width=22),  # close to Fiordland's
            fecundity=stand_ins.FEMALES.fecundity(females.bins.centres).tolist(),
            size_limits={1983: 98.5, 1994: 102, 2000: 105},
            natural_mortality=0.1,
            growth_scale=mse.Estimate(1.2, 0.3, 4),
        ),
        landings=lenmod.Landings.read(table, step_shares=stand_ins.STEP_SHARES),
        log_settlement=mse.Estimate(14, 11, 17),
        deviations=mse.Deviations(1983, 2018, sd=0.75, limit=4),
        initial_exploitation=mse.Estimate(0.3, 0.01, 0.8),
        effort_driven=True,
        catchability={  # Table 6-5, per tonne; winter's is unpublished, and taken as May's
            1983: (5.7e-4, 6.8e-4, 8.7e-4, 9.3e-4, 9.3e-4, 1.2e-3, 1.9e-3, 1.9e-3),
            2003: (6.4e-4, 8.2e-4, 1.1e-3, 1.2e-3, 1.2e-3, 1.5e-3, 2.1e-3, 2.1e-3),
        },
        creep=0.03,
        creep_until=2000,
        yearly_cpue=cpue,
        mean_weight=_mean_weight(table),
        prerecruit=_prerecruit(table),
        unfished_years=UNFISHED_YEARS,
        recruitment=RECENT_RECRUITMENT,
        notes=(
            *SOURCE,
            "LenMod: the published monthly catchabilities set the stock's size. Unlike the "
            "published model, it starts in equilibrium with an estimated exploitation rate and "
            "its past is driven by effort, because driven by catch this fit is unstable. "
            "Assumed: catch spread evenly from November to May, 50% selection at 95 mm, and no "
            "recreational catch, dead discards or returned spawners.",
        ),
    )
    return mse.change(bundled, **changes)


def operating_model(model: str = "qR", **changes: Any) -> mse.OperatingModel:
    """The model "qR" or "LenMod", conditioned on the data, with any parameter changed by name."""
    assessments: dict[str, Any] = {"qR": qr_assessment, "LenMod": lenmod_assessment}
    if model not in assessments:
        raise mse.InputError(f"model is 'qR' or 'LenMod', not {model!r}.")
    return mse.condition(assessments[model](**changes))


def scenario() -> mse.Scenario:
    """Example rules from 2019 to 2035."""
    bands = CPUEBands({0.4: 100, 0.6: 170, 0.8: 250, 1.0: LIMIT_2018, 1.4: 360})
    cpue_per_tonne = 0.89 / 1689  # CPUE and qR's biomass in 2018, as published
    return mse.Scenario(
        title="Northern Zone rock lobster: reaching 20% of unfished egg production by 2035",
        operating_models={name: operating_model(name) for name in ("qR", "LenMod")},
        rules={
            "no fishing": NoFishing(),
            "296 t": ConstantCatch(LIMIT_2018),
            "200 t": ConstantCatch(200),
            "2018 effort": ConstantEffort(330_000),
            "12% of biomass": ExploitationRate(0.12, catchability=cpue_per_tonne),
            "example bands": bands,
            "bands and gate": IncreaseGate(bands, limit=0.30),
        },
        years=17,
        statistics=[
            statistics.egg_goal_probability(0.2, 2035),
            statistics.egg_production(2035),
            statistics.mean_catch(),
            statistics.catch_variation(first_step=True),
            statistics.mean_effort(),
            statistics.shortfall_probability(),
        ],
    )


def reproduce() -> list[Comparison]:
    """Linnane et al. (2020), beside two models with stand-in biology."""
    by_qr, by_lenmod = (mse.fit(each()).history() for each in (qr_assessment, lenmod_assessment))
    of_qr = partial(
        Comparison, "qR", relative=0.15, reason="The published 2018 biomass is a prior."
    )
    of_lenmod = partial(
        Comparison,
        "LenMod (no tolerance: its inputs were not printed)",
        reason="The published fit's catchabilities set the stock's size.",
    )
    last = by_lenmod.loc[2018]
    return [
        of_qr("Biomass 2017 (t)", 1483, by_qr.loc[2017, "biomass"]),
        of_qr("Egg production 2018 (% of unfished)", 14, 100 * by_qr.loc[2018, "egg_share"]),
        of_qr("Recruits 2018 (millions)", 0.70, by_qr.loc[2018, "recruitment"] / 1e6),
        of_lenmod("Biomass 2018 (t)", 1122, last["biomass"]),
        of_lenmod("Exploitation rate 2018 (%)", 26, 100 * last["exploitation_rate"]),
        of_lenmod("Egg production 2018 (% of unfished)", 9, 100 * last["egg_share"]),
    ]
