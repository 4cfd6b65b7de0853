"""Fit the catch-at-age model to two outside data sets, and compare it with what is known of them.

    python -m benchmarks.catch_at_age_fits simulated FOLDER
    python -m benchmarks.catch_at_age_fits haddock FOLDER

The first folder is a case from NOAA's comparison of age-structured models, with its truth. The
second has ASAP 3's input for Georges Bank haddock, and its standard errors.
"""

import argparse
import re
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.fitting.assessment import Objective
from mse.kernels.arrays import Floats
from operating_models import catch_at_age as ca


def simulated(folder: Path) -> ca.Assessment:
    """Biology, steepness, sigma R and the errors are the simulation's. All else is estimated."""
    by_age, observed = (pd.read_csv(folder / f"{name}.csv") for name in ("at_age", "observed"))
    given = pd.read_csv(folder / "parameters.csv", index_col="name")["value"]

    def ogive() -> ca.Logistic:
        return ca.Logistic(mse.Estimate(3, 0, 8), mse.Estimate(2, 0.2, 10))

    stock = ca.Stock(
        ages=(1, 12),
        natural_mortality=by_age["M"],
        weight=1000 * by_age["weight_t"],
        maturity=by_age["maturity"],
        female_share=0.5,
        curve=ca.BevertonHolt(given["h"]),
        recruitment_sd=given["logR_sd"] or 0.01,
    )
    catches = ca.Catches.read(observed[["year", "landings_t"]])
    survey = ca.Survey.read(
        observed, "survey_numbers", cv=given["cv.survey"], counts="numbers", selectivity=ogive()
    )
    samples = {
        f"{name}_ages": ca.AgeSamples.read(
            folder / f"observed_{name}_ages.csv", of=name, sample_size=given[size]
        )
        for name, size in (("landings", "n.L"), ("survey", "n.survey"))
    }
    return ca.Assessment(
        stock=stock,
        fleets={"landings": ca.Fleet(catches, ogive())},
        surveys={"survey": survey},
        samples=samples,
        initial_f=mse.Estimate(0.02, 0, 1),
        deviations=mse.Deviations(2, 30),
    )


def asap_sections(path: Path) -> dict[str, Floats]:
    """The numbers under each comment line."""
    parts = re.findall(r"(?m)^# *(.*?) *\n((?:[ \t]*[-\d].*\n)+)", path.read_text())
    return {title: np.loadtxt(rows.splitlines(), ndmin=2) for title, rows in parts}


def haddock(folder: Path) -> ca.Assessment:
    """ASAP's data, sample sizes, selectivity blocks and fixed selectivities."""
    data = asap_sections(next(folder.glob("*.DAT")))
    years = int(data["First Year"].item()) + np.arange(int(data["Number of Years"].item()))
    ages = range(1, int(data["Number of Ages"].item()) + 1)

    def by_age(values: Floats, **more: Any) -> pd.DataFrame:
        return pd.DataFrame(
            {"year": years, **dict(zip(map(str, ages), values.T, strict=True)), **more}
        )

    def selectivity(title: str) -> ca.AtAge:
        rows = zip(ages, data[title], strict=False)
        return ca.AtAge(
            {age: mse.Estimate(0.5, 0, 1) if row[1] > 0 else row[0] for age, row in rows}
        )

    catch, blocks = data["Fleet-1 Catch Data"], data["Fleet 1 Selectivity Block Assignment"][:, 0]
    periods = {
        int(years[blocks == b][0]): selectivity(f"Selectivity Block #{b:.0f} Data")
        for b in np.unique(blocks)
    }
    catches = ca.Catches.read(pd.DataFrame({"year": years, "catch_t": catch[:, -1]}))
    sizes = data["Catch Effective Sample Size by Year and Fleet"][:, 0]
    samples = {
        "fishery_ages": ca.AgeSamples.read(
            by_age(catch[:, :-1], n=sizes), of="fishery", sample_size="n"
        )
    }
    surveys = {}
    for number, month in enumerate(data["Index Month"][0], 1):
        rows, name = data[f"Index-{number} Data"].clip(0), f"survey{number}"
        table = by_age(rows[:, 3:-1], index=rows[:, 1], cv=rows[:, 2], n=rows[:, -1])[
            rows[:, 1] > 0
        ]
        surveys[name] = ca.Survey.read(
            table[["year", "index", "cv"]],
            "index",
            cv="cv",
            counts="numbers",
            timing=(month - 1) / 12,
            selectivity=selectivity(f"Index-{number} Selectivity Data"),
            follows_median=True,
        )
        samples[f"{name}_ages"] = ca.AgeSamples.read(table, of=name, sample_size="n")
    stock = ca.Stock(
        ages=(ages[0], ages[-1]),
        natural_mortality=by_age(data["Natural Mortality"]),
        weight=by_age(data["Weight Matrix - 2"]),
        maturity=by_age(data["Maturity"]),
        spawning_time=next(
            v.item() for title, v in data.items() if title.startswith("Fraction of")
        ),
        curve=ca.BevertonHolt(data["Initial Steepness"].item()),
        recruitment_sd=float(np.sqrt(np.log1p(data["Recruitment CV by Year"][-1, 0] ** 2))),
    )
    return ca.Assessment(
        stock=stock,
        fleets={"fishery": ca.Fleet(catches, periods, weight=by_age(data["Weight Matrix - 1"]))},
        surveys=surveys,
        samples=samples,
        initial_f=mse.Estimate(0.3, 0, 2),
        max_f=data["Maximum F"].item(),
        f_ages=tuple(data["Age Range for Average F"][0].astype(int).tolist()),
    )


def with_errors(found: Any, series: str) -> tuple[Floats, Floats]:
    """A series at the best fit, and the standard error of its log by the delta method."""
    best, step = found.optimum, 1e-4
    rows = np.vstack([best.values, best.values + step * best.covariance_root.T])
    logs = np.log(Objective(found.assessment).at(rows).operating_model().past.series[series])
    return np.exp(logs[:, 0]), np.linalg.norm(logs[:, 1:] - logs[:, :1], axis=1) / step


def against_truth(found: Any, folder: Path) -> None:
    truth = pd.read_csv(folder / "true_series.csv")
    recruits = pd.read_csv(folder / "true_N.csv")["1"] / 1000
    for series, true in (("biomass", truth["SSB"]), ("recruitment", recruits)):
        ours, errors = with_errors(found, series)
        gaps = np.log(ours / true)
        within = int((abs(gaps) <= 2 * errors).sum())
        print(
            f"{series}: {within} of {len(gaps)} within two standard errors; worst "
            f"{abs(gaps).max():.1%}"
        )
    given = pd.read_csv(folder / "parameters.csv", index_col="name")["value"]
    levels = ca.reference_points(found.operating_model()).iloc[0]
    print(
        f"MSY {levels['msy']:,.0f} t (true {given['msy']:,.0f}); Bmsy {levels['bmsy']:,.0f} t "
        f"(true {given['SSBmsy']:,.0f})"
    )


def against_asap(found: Any, folder: Path) -> None:
    printed = re.findall(r" SSB +(\S+) +(\S+)", next(folder.glob("*.STD")).read_text())
    theirs, their_errors = np.array(printed, float).T
    ours, errors = with_errors(found, "biomass")
    columns = {
        "ours": ours,
        "ASAP": theirs,
        "ratio": ours / theirs,
        "our cv": errors,
        "its cv": their_errors / theirs,
    }
    table = pd.DataFrame(columns, found.assessment.years)
    print(table.iloc[np.r_[0 : len(table) - 1 : 10, -1]].round(2).to_string())
    gaps = abs(table["ratio"] - 1)
    within = (abs(np.log(table["ratio"])) <= 2 * table["its cv"]).sum()
    print(
        f"Spawning biomass differs by a median of {gaps.median():.1%}, and {gaps.max():.1%} at "
        f"worst ({gaps.idxmax()})."
    )
    print(f"{within} of {len(table)} years are within two of its standard errors.")


if __name__ == "__main__":
    cases = {"simulated": (simulated, against_truth), "haddock": (haddock, against_asap)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    build, compare = cases[arguments.case]
    began = time.perf_counter()
    best_fit = mse.fit(build(arguments.folder))
    print(best_fit, f"Fitted in {time.perf_counter() - began:.0f} s.", sep="\n")
    compare(best_fit, arguments.folder)
