"""CRA 4 rock lobster (Wellington and Hawke's Bay), as assessed in 2003."""

from __future__ import annotations

from typing import Any

import numpy as np

import mse
from harvest_rules import (
    ChangeLimits,
    ConstantCatch,
    CPUEMultiplier,
    NoFishing,
    NSSRule,
    PlateauSlope,
)
from mse import Comparison
from operating_models import lobster
from scenarios import DATA, _kim2004

LIMIT_2003 = 577  # tonnes, commercial
CPUE_TARGET = {2002: 1.0, 2012: 1.4}  # an example, in kg per potlift

STOCK = lobster.Stock(
    natural_mortality=0.226,
    male=_kim2004.males(lobster.Growth(small_increment=1.80, large_increment=1.01, cv=0.769)),
    female=_kim2004.females(lobster.Growth(small_increment=2.78, large_increment=0.72, cv=0.873)),
    maturity_size=49.56,
    maturity_width=20,
    selectivity={
        1945: lobster.Selectivity(
            male_full=53.2, female_full=61.3, male_left=3.38, female_left=6.12
        ),
        1993: lobster.Selectivity(
            male_full=55.0, female_full=63.0, male_left=3.45, female_left=5.03
        ),
    },
    vulnerability=lobster.Vulnerability(male_ss=0.838, mature_aw=0.586),
    size_limits=_kim2004.SIZE_LIMITS,
)


def assessment(**changes: Any) -> lobster.Assessment:
    """The stock and its data, with any parameter changed by name."""
    published = lobster.Assessment(
        stock=STOCK,
        log_r0=15.08,
        deviations=mse.Deviations(1945, 1999, sd=0.4, carry_last=True),
        catches=lobster.Catches.read(DATA / "cra4_catch.csv"),
        **_kim2004.indices("cra4", cpue=-6.309, catch_rate=-2.950),
        future=lobster.Future(current_limit=LIMIT_2003),
        recruitment=mse.ResampledRecruitment(1989, 1998),
        reference_years=(1979, 1988),
        notes=_kim2004.NOTES,
    )
    return mse.change(published, **changes)


def operating_model(**changes: Any) -> mse.OperatingModel:
    """The stock conditioned on its data, for example `operating_model(natural_mortality=0.25)`."""
    return mse.condition(assessment(**changes))


def scenario() -> mse.Scenario:
    """Example rules, each setting a limit from the data of two years before."""
    plateau = PlateauSlope(closing=0.4, start=0.9, end=1.3, plateau=480, half_again_at=2.2)
    return mse.Scenario(
        title="CRA 4 rock lobster: example harvest rules",
        operating_models={"base": operating_model()},
        rules={
            "closed from 2004": NoFishing(),
            "status quo": ConstantCatch(LIMIT_2003),
            "cut by 30%": ConstantCatch(0.7 * LIMIT_2003),
            "NSS": NSSRule(target=CPUE_TARGET),
            "plateau": ChangeLimits(plateau, minimum=0.05),
            "450 x CPUE": ChangeLimits(CPUEMultiplier(450), minimum=0.05, maximum=0.25),
        },
        data_lag=2,
        agreed_limits={2003: LIMIT_2003},
        statistics=mse.statistics.defaults(under_rule=True),
        at_most={"risk": 0.05, "shortfall": 0.1},  # example standards
    )


def reproduce() -> list[Comparison]:
    """Kim et al. (2004): the best fit and the projections."""
    rows = _kim2004.compare_best_fit(assessment(), [553, 731, 7952, 58.6, 18.4])
    rows += _kim2004.compare_projection(operating_model(), [71, 30, 192, 69])
    for cut, published in {0: 60, 10: 50, 30: 23}.items():
        kept = 1 - cut / 100
        model = operating_model(recreational__scale=kept)
        biomass = _kim2004.project(model, kept * LIMIT_2003)[2006]
        reference = np.resize(model.past.references["reference"], len(biomass))
        name = f"Runs below reference in 2006, catch cut {cut}% (%)"
        below = 100 * np.mean(biomass < reference)
        rows.append(Comparison(_kim2004.PROJECTIONS, name, published, below, reason=_kim2004.HELD))
    return rows
