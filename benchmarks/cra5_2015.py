"""Refit the 2015 CRA 5 assessment from its data, and compare the results with its own.

    python benchmarks/cra5_2015.py FOLDER [--best-fit-only] [--reweight]

FOLDER holds that assessment's inputs (NZ Rock Lobster Industry Council, NZRLIC/RLPlots, MIT) as
catch_cpue.csv, length_frequencies.csv, tags.csv and puerulus.csv, and its fitted biomass as
their_biomass.csv. They are not shipped here. The data weights are that assessment's, and none of
its estimates is an input. It exits with 1 if a figure is out of tolerance.
"""

import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from harvest_rules import NoFishing
from mse import Comparison, Index
from operating_models import lobster

SEASONS_FROM = 1979
THEIR_POSTERIOR = {  # 5%, median and 95%
    "reference biomass": (720, 870, 1067),
    "2015 biomass": (1672, 2074, 2585),
    "their ratio": (1.95, 2.40, 2.81),
}


def tags(folder: Path) -> lobster.Tags:
    table = mse.read_table(folder / "tags.csv")
    columns = {name: table[name] for name in ("sex", "days_at_liberty")}
    for event, short in (("release", "rel"), ("recapture", "rec")):
        month = table[f"{short}_month"]
        columns[f"{event}_month"] = month
        columns[f"{event}_year"] = table[f"{short}_year"] + (month < 4)  # from fishing years
        columns[f"{event}_size"] = table[f"tw_{event}_mm"]
    return lobster.Tags.read(columns)


def assessment(folder: Path) -> lobster.Assessment:
    folder = Path(folder)
    table = mse.read_table(folder / "catch_cpue.csv")
    table["season"] = table["season"].where(table["year"] >= SEASONS_FROM)
    indices = table.replace({"cpue": 0, "hist_catch_rate": 0}, np.nan)
    sectors = {"catch_sl_t": "commercial_t", "catch_nsl_t": "customary_t"}
    catches = table[["year", "season", *sectors]].rename(columns=sectors)
    changes = table.drop_duplicates(["mls_male", "mls_female"]).itertuples()
    return lobster.modern(
        catches=lobster.Catches.read(catches, autumn_share=0.5),  # a yearly step does not use it
        size_limits={row.year: lobster.SizeLimit(row.mls_male, row.mls_female) for row in changes},
        seasons_from=SEASONS_FROM,
        gear_changes=[1993],
        cpue=Index.read(indices, "cpue", sd="cpue_sigma", process_error=0.25, weight=2.6),
        catch_rate=Index.read(indices, "hist_catch_rate", sd=0.3, weight=4),
        settlement=Index.read(folder / "puerulus.csv", "index", sd="sd", weight=0.3),
        lengths=lobster.LengthSamples.read(folder / "length_frequencies.csv"),
        class_weights=(0.98, 0.27, 0.87),
        share_weight=4,
        tails={"male": (37, None), "immature_female": (37, 69), "mature_female": (41, None)},
        tags=tags(folder),
        reference_years=(1979, 1988),
    )


def compare_best_fit(best: Any, folder: Path) -> list[Comparison]:
    theirs = pd.read_csv(Path(folder) / "their_biomass.csv").query("Season == 1").set_index("Year")
    biomass, estimates = best.history()["biomass"], best.estimates
    worst = (biomass / theirs["Bvulnref"] - 1).abs().idxmax()
    mortality, recruits = estimates.loc["stock.natural_mortality"], estimates.loc["log_r0"]
    levels = {name: each[0] for name, each in best.operating_model().past.references.items()}
    section = "Best fit"
    return [
        Comparison(
            section,
            f"biomass in its worst year, {worst}",
            theirs["Bvulnref"][worst],
            biomass[worst],
            0.03,
        ),
        Comparison(section, "reference biomass", 758, levels["reference"], 0.03),
        Comparison(section, "2014 biomass", 1875, biomass[2014], 0.03),
        Comparison(section, "M", 0.18443, mortality["value"], absolute=0.005),
        Comparison(section, "standard error of M", 0.0206, mortality["se"], 0.2),
        Comparison(section, "standard error of ln R0", 0.165, recruits["se"], 0.2),
        Comparison(section, "ln R0", 14.3611, recruits["value"]),
        Comparison(section, "Bmsy", 499.5, levels["bmsy"]),
        Comparison(section, "MSY", 541.7, levels["msy"]),
    ]


def compare_posterior(model: mse.OperatingModel) -> list[Comparison]:
    reference = model.past.references["reference"]
    one_year = mse.Scenario(
        {"fit": model}, {"any": NoFishing()}, years=1, replicates=len(reference)
    )
    in_2015 = mse.run(one_year).series("any")["biomass"][0]
    points = (("5%", 0.05, 0.1), ("median", 0.5, 0.05), ("95%", 0.95, 0.1))
    return [
        Comparison("Posterior", f"{name}, {label}", figure, np.quantile(draws, level), tolerance)
        for (name, figures), draws in zip(
            THEIR_POSTERIOR.items(), (reference, in_2015, in_2015 / reference), strict=True
        )
        for figure, (label, level, tolerance) in zip(figures, points, strict=True)
    ]


def show(rows: list[Comparison]) -> bool:
    for row in rows:
        verdict = "" if row.allowed is None else "ok" if row.passes else "MISS"
        print(
            f"{row.quantity:<36}{row.published:>10.5g}{row.computed:>10.5g}  {verdict}", flush=True
        )
    return all(row.passes for row in rows)


def main(folder: Path, best_fit_only: bool, reweight: bool) -> bool:
    began = time.perf_counter()
    best = (
        mse.reweight(assessment(folder), ["lengths"]) if reweight else mse.fit(assessment(folder))
    )
    lengths = best.assessment.lengths
    print(best, f"\n\nBest fit: {time.perf_counter() - began:.0f} s")
    print(f"Weights of the classes: {np.round(lengths.class_weights, 2)}")
    print(f"Weight of their shares: {lengths.share_weight:.2f}")
    passes = show(compare_best_fit(best, folder))
    if best_fit_only:
        return passes
    began = time.perf_counter()
    posterior = mse.sample(best, draws=500, warmup=300)
    print(f"{posterior.message}\nPosterior: {time.perf_counter() - began:.0f} s")
    return show(compare_posterior(posterior.operating_model())) and passes and posterior.converged


if __name__ == "__main__":
    sys.exit(not main(Path(sys.argv[1]), "--best-fit-only" in sys.argv, "--reweight" in sys.argv))
