"""Fit the catch-at-age model to outside data sets, and compare it with what is known of them.

    python -m benchmarks.catch_at_age_fits simulated FOLDER
    python -m benchmarks.catch_at_age_fits haddock FOLDER    # or haddock-by-month
    python -m benchmarks.catch_at_age_fits ices FOLDER       # or ices-plain

The first folder is a case from NOAA's comparison of age-structured models, with its truth. The
second has ASAP 3's input for Georges Bank haddock, and its standard errors. The third has the
Lowestoft files of an ICES stock, and SAM's summary.
"""

import argparse
import re
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from mse.data.parsing.lowestoft import read_matrix, read_tuning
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


def haddock(folder: Path, *, by_month: bool = False) -> ca.Assessment:
    """ASAP's data, errors, sample sizes, selectivity blocks and fixed selectivities.

    The surveys are at the start of the year, unless `by_month`. That run of ASAP turned each month
    into a share of the year twice: its printed predictions follow, to six digits, from a timing of
    ((month - 1) / 12 - 1) / 12, which is 8 to 25 days before the year begins.
    """
    data = asap_sections(next(folder.glob("*.DAT")))
    years = int(data["First Year"].item()) + np.arange(int(data["Number of Years"].item()))
    ages = range(1, int(data["Number of Ages"].item()) + 1)

    def by_age(values: Floats, **more: Any) -> pd.DataFrame:
        return pd.DataFrame(
            {"year": years, **dict(zip(map(str, ages), values.T, strict=True)), **more}
        )

    def sds(title: str) -> dict[int, float]:
        """From a CV for each year."""
        logs = np.sqrt(np.log1p(data[title][:, 0] ** 2))
        return dict(zip(years.tolist(), logs.tolist(), strict=True))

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
            timing=(month - 1) / 12 if by_month else 0,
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
        recruitment_sd=sds("Recruitment CV by Year")[years[-1]],
    )
    fleet = ca.Fleet(
        catches,
        periods,
        weight=by_age(data["Weight Matrix - 1"]),
        catch_sd=sds("Catch Total CV by Year and Fleet"),
    )
    return ca.Assessment(
        stock=stock,
        fleets={"fishery": fleet},
        surveys=surveys,
        samples=samples,
        initial_f=data["Initial F Mult in 1st Year by Fleet"].item(),
        free_first_year=True,
        past_recruitment_sd=sds("Recruitment CV by Year"),
        max_f=data["Maximum F"].item(),
        f_ages=tuple(data["Age Range for Average F"][0].astype(int).tolist()),
    )


def ices(folder: Path, *, plain: bool = False) -> ca.Assessment:
    """The Lowestoft files beside a SAM fit, with one selectivity for all years.

    The errors and sample sizes are round guesses, the same for every stock. A year without catch
    at age takes its tonnes from its neighbours. `plain` has exact catches and a steady first year.
    """

    def table(name: str) -> pd.DataFrame:
        found = read_matrix(folder / f"{name}.dat", (folder / f"{name}.dat").read_text())
        return pd.DataFrame(found.values, pd.Index(found.years, name="year"), found.ages)

    def by_age(values: pd.DataFrame) -> pd.DataFrame:
        return values.rename(columns=str).reset_index()

    def selectivity(ages: Any, last: int) -> ca.AtAge:
        """Estimated by age. The two oldest share a value of 1, and older ones are not seen."""
        young = {int(age): mse.Estimate(0.5, 0, 5) for age in ages[:-2]}
        unseen = {int(ages[-1]) + 1: 0} if ages[-1] < last else {}
        return ca.AtAge({**young, int(ages[-2:][0]): 1, **unseen})

    caught = table("cn").where(lambda numbers: numbers >= 0)
    years, ages = caught.index, caught.columns
    tonnes = (caught * table("cw").loc[years]).sum(axis=1, min_count=1).interpolate()
    samples = {
        "fishery_ages": ca.AgeSamples.read(by_age(caught.dropna()), of="fishery", sample_size=50)
    }
    surveys = {}
    path = folder / "survey.dat"
    for number, series in enumerate(read_tuning(path, path.read_text()), 1):
        name = f"survey{number}"
        seen = pd.DataFrame(series.values, pd.Index(series.years, name="year"), series.ages)
        seen = seen.loc[: years[-1]].where(lambda numbers: numbers >= 0).dropna()
        surveys[name] = ca.Survey.read(
            seen.sum(axis=1).rename("index").reset_index(),
            "index",
            sd=0.3,
            counts="numbers",
            timing=(series.start + series.end) / 2,
            selectivity=selectivity(seen.columns, ages[-1]),
        )
        if seen.shape[1] > 1:
            samples[f"{name}_ages"] = ca.AgeSamples.read(by_age(seen), of=name, sample_size=50)
    stock = ca.Stock(
        ages=(int(ages[0]), int(ages[-1])),
        natural_mortality=by_age(table("nm").loc[years]),
        weight=by_age(table("sw").loc[years]),
        maturity=by_age(table("mo").loc[years]),
        spawning_time=float(table("pm").iloc[-1, -1]),
        recruitment_lag=1,
        curve=ca.BevertonHolt(0.9),
        recruitment_sd=0.7,
    )
    fleet = ca.Fleet(
        ca.Catches.read(tonnes.rename("catch_t").reset_index()),
        selectivity(ages, ages[-1]),
        weight=by_age(table("cw").loc[years]),
    )
    exact = ca.Assessment(
        stock=stock,
        fleets={"fishery": fleet},
        surveys=surveys,
        samples=samples,
        initial_f=mse.Estimate(0.3, 0, 2),
    )
    return exact if plain else mse.change(exact, catch_sd=0.1, free_first_year=True, initial_f=0.3)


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
        f"worst ({gaps.idxmax()}). The last year's gap is {table['ratio'].iloc[-1] - 1:+.1%}."
    )
    print(f"{within} of {len(table)} years are within two of its standard errors.")


def gaps_to_sam(found: Any, folder: Path) -> pd.Series:
    """By year, our SSB over SAM's, less 1."""
    path = next(p for by in ("official", "rerun") if (p := folder / f"{by}_summary.csv").exists())
    theirs = pd.read_csv(path, index_col="year")["ssb"]
    return (found.history()["biomass"] / theirs).dropna() - 1


def against_sam(found: Any, folder: Path) -> None:
    gaps = gaps_to_sam(found, folder)
    worst = gaps.abs().idxmax()
    print(
        f"Spawning biomass differs by a median of {gaps.abs().median():.0%}, by {gaps[worst]:+.0%} "
        f"at worst ({worst}), and by {gaps.iloc[-1]:+.0%} in the last year."
    )


if __name__ == "__main__":
    cases: dict[str, tuple[Any, Any]] = {
        "simulated": (simulated, against_truth),
        "haddock": (haddock, against_asap),
        "haddock-by-month": (partial(haddock, by_month=True), against_asap),
        "ices": (ices, against_sam),
        "ices-plain": (partial(ices, plain=True), against_sam),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", choices=cases)
    parser.add_argument("folder", type=Path)
    arguments = parser.parse_args()
    build, compare = cases[arguments.case]
    began = time.perf_counter()
    best_fit = mse.fit(build(arguments.folder))
    print(best_fit, f"Fitted in {time.perf_counter() - began:.0f} s.", sep="\n")
    compare(best_fit, arguments.folder)
