"""Fit every kind of data in the 2015 CRA 5 assessment, and compare the biomass with its own.

    python benchmarks/cra5_2015.py FOLDER [--best-fit-only] [--reweight]

FOLDER holds that assessment's inputs (NZ Rock Lobster Industry Council, NZRLIC/RLPlots, MIT) as
catch_cpue.csv, length_frequencies.csv, tags.csv and puerulus.csv. They are not shipped here.
Only the public interface is used.
"""

import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from harvest_rules import NoFishing
from mse import Estimate, Index, Lognormal, Normal
from operating_models import lobster

THEIR_BEST = {"reference": 758, "2014": 1875}
THEIR_INTERVALS = {"reference": (720, 1067), "2015": (1672, 2585), "ratio": (1.95, 2.81)}
# That assessment's data weights are not in its files. These are CRA 3's (Sullivan 2004, Table 15).
COMMON_ERROR = np.exp(-0.809)


def stock(size_limits: dict[int, lobster.SizeLimit]) -> lobster.Stock:
    """Bounds and priors follow Kim et al. (2004), Table 7."""

    def growth() -> lobster.Growth:
        return lobster.Growth(
            Estimate(2, 0.5, 8, phase=2),
            Estimate(1, -5, 3, phase=2),
            Estimate(0.6, 0.01, 2, phase=2),
        )

    def selectivity() -> lobster.Selectivity:
        return lobster.Selectivity(
            male_full=Estimate(54, 40, 80, Normal(54, 2), phase=2),
            female_full=Estimate(60, 40, 80, Normal(60, 2), phase=2),
            male_left=Estimate(5, 1, 50, phase=2),
            female_left=Estimate(6, 1, 50, phase=2),
        )

    relative = Estimate(0.8, 0.01, 1, phase=2)
    return lobster.Stock(
        natural_mortality=Estimate(0.12, 0.01, 0.35, Lognormal(0.12, 0.4)),
        male=lobster.Sex(growth(), 4.16e-6, 2.935, moults_after=("AW", "SS")),
        female=lobster.Sex(growth(), 1.30e-5, 2.545, moults_after=("SS",)),
        maturity_size=Estimate(55, 30, 80, phase=2),
        maturity_width=Estimate(18, 2, 60, phase=2),
        selectivity={1945: selectivity(), 1993: selectivity()},
        # Males in AW are the yardstick, as in that assessment, so that biomass means the same.
        vulnerability=lobster.Vulnerability(
            immature_aw=relative, male_ss=relative, immature_ss=relative, mature_aw=relative
        ),
        size_limits=size_limits,
    )


def tags(folder: Path) -> lobster.Tags:
    table = mse.read_table(folder / "tags.csv")
    columns = {"sex": table["sex"]}
    for event, short in (("release", "rel"), ("recapture", "rec")):
        month = table[f"{short}_month"]
        columns[f"{event}_month"] = month
        columns[f"{event}_year"] = table[f"{short}_year"] + (month < 4)  # from fishing years
        columns[f"{event}_size"] = table[f"tw_{event}_mm"]
    return lobster.Tags.read(columns, outlier_share=0.05)


def assessment(folder: Path) -> lobster.Assessment:
    table = mse.read_table(folder / "catch_cpue.csv")
    table["season"] = table["season"].where(table["year"] >= 1979)  # earlier rows are whole years
    indices = table.replace({"cpue": 0, "hist_catch_rate": 0}, np.nan)
    sectors = table.rename(columns={"catch_sl_t": "commercial_t", "catch_nsl_t": "customary_t"})
    changes = table.drop_duplicates(["mls_male", "mls_female"]).itertuples()
    return lobster.Assessment(
        stock=stock({row.year: lobster.SizeLimit(row.mls_male, row.mls_female) for row in changes}),
        log_r0=Estimate(14.5, 10, 20),
        deviations=mse.Deviations(1945, 2014, sd=0.4, phase=2),
        catches=lobster.Catches.read(sectors, autumn_share=0.3),  # as Kim et al. had before 1963
        cpue=Index.read(
            indices,
            "cpue",
            sd="cpue_sigma",
            log_q=Estimate(-7, -12, 0),
            process_error=0.25,
            weight=1 / COMMON_ERROR,
        ),
        catch_rate=Index.read(indices, "hist_catch_rate", sd=0.3, log_q=Estimate(-4, -10, 0)),
        settlement=Index.read(
            folder / "puerulus.csv", "index", sd="sd", process_error=Estimate(0.6, 0, 2, phase=2)
        ),
        settlement_lag=1,  # assumed
        lengths=lobster.LengthSamples.read(
            folder / "length_frequencies.csv", weight=7 / COMMON_ERROR
        ),
        tags=tags(folder),
        reference_years=(1979, 1988),
    )


def main(folder: Path, best_fit_only: bool, reweight: bool) -> None:
    began = time.perf_counter()
    best = (
        mse.reweight(assessment(folder), ["cpue", "lengths"])
        if reweight
        else mse.fit(assessment(folder))
    )
    biomass = best.history()["biomass"]
    print(best, f"\n\nBest fit: {time.perf_counter() - began:.0f} s")
    print(f"Weight of the lengths: {best.assessment.lengths.weight:.1f}")
    ours = {"reference": biomass.loc[1979:1988].mean(), "2014": biomass[2014]}
    print(pd.DataFrame({"theirs": THEIR_BEST, "ours": ours}).round(0), flush=True)
    if best_fit_only:
        return

    began = time.perf_counter()
    posterior = mse.sample(best, draws=1500, warmup=300)
    print(f"{posterior.message}\nPosterior: {time.perf_counter() - began:.0f} s")
    model = posterior.operating_model()
    reference = model.past.references["reference"]
    one_year = mse.Scenario(
        {"fit": model}, {"any": NoFishing()}, years=1, replicates=len(reference)
    )
    in_2015 = mse.run(one_year).trajectories()["biomass"].to_numpy()
    for name, draws in {
        "reference": reference,
        "2015": in_2015,
        "ratio": in_2015 / reference,
    }.items():
        low, median, high = np.quantile(draws, [0.05, 0.5, 0.95])
        print(f"{name}: theirs {THEIR_INTERVALS[name]}, ours {median:.4g} ({low:.4g}-{high:.4g})")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--best-fit-only" in sys.argv, "--reweight" in sys.argv)
