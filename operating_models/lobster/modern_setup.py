"""The whole set-up of New Zealand's current lobster assessments, in one call.

Starting values, bounds and priors are those of the 2015 CRA 5 assessment.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import Any

from mse.errors import require_type
from mse.fitting.index import Index
from mse.parameters import Deviations, Estimate, Lognormal, Normal
from mse.parameters.changes import change
from operating_models.lobster.assessment import Assessment
from operating_models.lobster.continuous_growth import ContinuousGrowth
from operating_models.lobster.data.catches import Catches
from operating_models.lobster.data.lengths import LengthSamples
from operating_models.lobster.data.tags import Tags
from operating_models.lobster.parameters import Selectivity, Sex, SizeLimit, Vulnerability
from operating_models.lobster.stock import Stock

_SOURCE = "the 2015 CRA 5 assessment (NZ Rock Lobster Industry Council)"
_MORTALITY = Estimate(0.12, 0.01, 0.35, Lognormal(0.12 * math.exp(-(0.4**2) / 2), 0.4))  # mean 0.12
_CRA5_MALE = ContinuousGrowth(3.32012, 0.74173, cv=0.56658, shape=5.40237)
_CRA5_FEMALE = ContinuousGrowth(3.64419, 0.40726, cv=0.80021, shape=5.30318)


def modern(
    *,
    catches: Catches,
    size_limits: Mapping[int, SizeLimit],
    lengths: LengthSamples | None = None,
    tags: Tags | None = None,
    settlement: Index | None = None,
    gear_changes: Sequence[int] = (),
    **others: Any,
) -> Assessment:
    """An assessment with instantaneous mortality, continuous growth, multinomial lengths, robust
    tags, and biomass under today's regulations.

    Growth is estimated if there are `tags`; selectivity, vulnerability and maturity if there are
    `lengths`. Otherwise they are held at CRA 5's values, and the results' notes say so.

    Args:
        gear_changes: the years in which a new selectivity began.
        others: any other field of `Assessment`, such as `cpue`; or any parameter by name, as
            `mse.change` takes it, such as `seasons_from=1979` or `natural_mortality=0.15`.
    """
    require_type(catches, Catches, "catches", "from lobster.Catches.read(...)")
    require_type(lengths, LengthSamples | None, "lengths", "from lobster.LengthSamples.read(...)")
    require_type(tags, Tags | None, "tags", "from lobster.Tags.read(...)")
    require_type(settlement, Index | None, "settlement", "from mse.Index.read(...)")
    require_type(gear_changes, Sequence, "gear_changes", "a list of years")
    first, last = catches.years[[0, -1]].tolist()
    male, female = _CRA5_MALE, _CRA5_FEMALE
    if tags:
        male = _estimated_growth(0.8, shape=Normal(4.81, 0.38), cv=Normal(0.59, 0.0076))
        female = _estimated_growth(0.5, shape=Normal(4.51, 0.24), cv=Normal(0.82, 0.013))
        measuring_error = Estimate(1.5, 1e-3, 10, Normal(1.48, 0.015), phase=2)
        tags = replace(tags, observation_sd=measuring_error, density_floor=0.01, outlier_share=0)
    stock = Stock(
        natural_mortality=_MORTALITY,
        male=Sex(male, weight_scale=4.16e-6, weight_power=2.9354),
        female=Sex(female, weight_scale=1.3e-5, weight_power=2.545),
        maturity_width=3.26,
        recruit_size_sd=1.0,
        size_limits=size_limits,
        instantaneous=True,
        todays_regulations=True,
        **_gear_and_maturity([first, *gear_changes], lengths),
    )
    given = {f.name: others.pop(f.name) for f in fields(Assessment) if f.name in others}
    usual: dict[str, Any] = {
        "stock": stock,
        "log_r0": Estimate(18, 1, 25),
        "deviations": Deviations(first, last + bool(settlement), sd=0.4, phase=2),
        "lengths": lengths and replace(lengths, multinomial=True),
        "tags": tags,
        "settlement": settlement and replace(settlement, follows_median=True),
        "settlement_lag": 1,
        "with_msy": True,
    }
    notes = (*given.pop("notes", ()), _borrowed_note(bool(tags), bool(lengths)))
    return change(Assessment(catches=catches, notes=notes, **usual | given), **others)


def _estimated_growth(share: float, shape: Normal, cv: Normal) -> ContinuousGrowth:
    return ContinuousGrowth(
        small_increment=Estimate(3.5, 1, 20, phase=2),
        large_share=Estimate(share, 0.001, 1, phase=2),
        cv=Estimate(cv.mean, 0.01, 2, cv, phase=2),
        shape=Estimate(round(shape.mean, 1), 0.1, 15, shape, phase=2),
    )


def _gear_and_maturity(epochs: list[int], lengths: LengthSamples | None) -> dict[str, Any]:
    selectivity = Selectivity(55.115, 69.114, male_left=4.5047, female_left=10.3006)
    vulnerability = Vulnerability(
        male_ss=0.56392, immature_aw=0.52487, immature_ss=0.84798, mature_aw=0.83001
    )
    maturity: Any = 46.449
    if lengths:
        selectivity = Selectivity(
            male_full=Estimate(55, 30, 90, phase=2),
            female_full=Estimate(64, 30, 90, phase=2),
            male_left=Estimate(4.1, 1, 50, phase=2),
            female_left=Estimate(9.2, 1, 50, phase=2),
        )
        relative = Estimate(0.8, 0.01, 1, phase=2)
        estimated = ["male_ss", "immature_ss", "mature_aw"]
        if not lengths.pooled_females:
            estimated.append("immature_aw")
            maturity = Estimate(60, 30, 80, phase=2)
        vulnerability = replace(vulnerability, **dict.fromkeys(estimated, relative))
    by_epoch = dict.fromkeys(epochs, selectivity)
    return {"selectivity": by_epoch, "vulnerability": vulnerability, "maturity_size": maturity}


def _borrowed_note(has_tags: bool, has_lengths: bool) -> str:
    held = ["weight at size", "the width of maturation"]
    if not has_tags:
        held.append("growth")
    if not has_lengths:
        held += ["selectivity", "vulnerability", "size at maturity"]
    return f"Unless given, these are borrowed from {_SOURCE}: the priors, {', '.join(held)}."
