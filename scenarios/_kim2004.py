"""What CRA 4 and CRA 5 share: their regulations, their kinds of data and their published tests."""

from __future__ import annotations

from typing import Any

import numpy as np

import mse
from harvest_rules import ConstantCatch
from mse import Comparison
from operating_models import lobster
from scenarios import DATA

SIZE_LIMITS = {
    1945: lobster.SizeLimit(male=0, female=0),
    1950: lobster.SizeLimit(male=47, female=49),
    1952: lobster.SizeLimit(male=51, female=53),
    1959: lobster.SizeLimit(male=53, female=58),
    1988: lobster.SizeLimit(male=54, female=58),
    1992: lobster.SizeLimit(male=54, female=60),
}

NOTES = (
    "Data and parameters are from Kim, Bentley, Starr & Breen (2004), NZ Fisheries Assessment "
    "Report 2004/8.",
    "The paper's length frequencies and tags were not printed, and the indices alone barely fix "
    "the stock's size. So growth, mortality, selectivity, mean recruitment and the catch-rate "
    "catchabilities are held at the published values. Only recruitment deviations, process "
    "errors and the pre-recruit catchability are estimated, which understates the uncertainty.",
    "The TAC applies to the commercial catch. Recreational, customary and illegal fishing go "
    "on beside it, even when the TAC is zero.",
    "The commercial catch keeps its 2002 split between seasons. What cannot be caught in "
    "autumn-winter counts as a shortfall, and is not made up in spring-summer.",
)


def males(growth: lobster.Growth) -> lobster.Sex:
    return lobster.Sex(growth, weight_scale=4.16e-6, weight_power=2.935, moults_after=("AW", "SS"))


def females(growth: lobster.Growth) -> lobster.Sex:
    return lobster.Sex(growth, weight_scale=1.30e-5, weight_power=2.545, moults_after=("SS",))


def indices(stock: str, cpue: float, catch_rate: float) -> dict[str, Any]:
    """The three indices, two of them at the given log catchabilities.

    The data weights were not printed. Estimating a process error does the same job: it brings
    the standard deviation of the normalised residuals close to 1. The published pre-recruit
    catchabilities overpredict that index throughout (CRA 4's threefold), so they are estimated.
    """
    table = mse.read_table(DATA / f"{stock}_indices.csv")
    return {
        "cpue": mse.Index.read(
            table,
            "cpue_kg_per_potlift",
            sd="cpue_se",
            log_q=cpue,
            process_error=mse.Estimate(0.1, 0, 1),
            unit="kg per potlift",
        ),
        "catch_rate": mse.Index.read(table, "catch_rate_kg_per_day", sd=0.3, log_q=catch_rate),
        "prerecruit": mse.Index.read(
            table, "prerecruit_index", sd=0.3, process_error=mse.Estimate(0.3, 0, 2)
        ),
    }


HELD = "The biology, R0 and catchabilities are held at values from the published fit."


def compare_best_fit(assessment: lobster.Assessment, published: list[float]) -> list[Comparison]:
    """Reference, 2003 and total biomass, then the two exploitation rates of 2002."""
    best = mse.fit(assessment)
    history = best.history()
    reference = history.loc[1979:1988].mean()
    computed = {
        "Vulnerable biomass, mean of 1979-88 (t)": reference["biomass"],
        "Vulnerable biomass, 2003 (t)": project(best.operating_model(), 0, 1)[2003].iloc[0],
        "Total biomass, mean of 1979-88 (t)": reference["total_biomass"],
        "Exploitation rate, 2002 AW (%)": 100 * history.loc[2002, "exploitation_rate_aw"],
        "Exploitation rate, 2002 SS (%)": 100 * history.loc[2002, "exploitation_rate_ss"],
    }
    return [
        Comparison("Best fit", name, figure, value, relative=0.15, reason=HELD)
        for (name, value), figure in zip(computed.items(), published, strict=True)
    ]


def project(model: mse.OperatingModel, tonnes: float, replicates: int = 4000) -> Any:
    """Biomass by replicate and year, 2003-2008, at a constant commercial catch."""
    study = mse.Scenario({"model": model}, {"rule": ConstantCatch(tonnes)}, 6, replicates)
    return mse.run(study).trajectories().pivot(index="replicate", columns="year", values="biomass")


PROJECTIONS = "Projections (no tolerance: the published ones rest on unprinted data)"


def compare_projection(model: mse.OperatingModel, published: list[float]) -> list[Comparison]:
    """The median, 5% and 95% points of biomass in 2008 over 2003, then the chance of a fall."""
    biomass = project(model, model.past.limits[-1])
    change = 100 * biomass[2008] / biomass[2003]
    computed = {
        "Biomass 2008 / 2003, median (%)": np.median(change),
        "  5th percentile": np.quantile(change, 0.05),
        "  95th percentile": np.quantile(change, 0.95),
        "Runs in which it fell (%)": 100 * np.mean(change < 100),
    }
    return [
        Comparison(PROJECTIONS, name, figure, value, reason=HELD)
        for (name, value), figure in zip(computed.items(), published, strict=True)
    ]
