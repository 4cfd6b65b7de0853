"""The best of ICES's rule A grid for North Sea cod, by a learnt shortcut and full feedback.

python -m benchmarks.ices_grid FOLDER

FOLDER is as for `benchmarks.ices_loop`. If it has official_results.csv, that is read once the
search is over, to score the winner. The last line printed is JSON.
"""

import argparse
import json
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from benchmarks.ices_loop import PERIODS, rule_of, scenario_of, set_up
from harvest_rules import LearntShortcut

TARGETS = [round(0.01 * n, 2) for n in range(10, 51)]
TRIGGERS = range(110_000, 210_001, 10_000)
MOST_RISK = 0.05


def statistics_of(blim):
    catch = mse.Statistic(
        "catch",
        lambda outcome: outcome["catch"],
        "Median catch in the long term.",
        across="pooled median",
        better="higher",
        unit="t",
        window=PERIODS["long"],
    )
    risk3 = mse.Statistic(
        "risk3",
        lambda outcome: outcome["biomass"] < blim,
        "Highest yearly chance that SSB is under Blim, in the long term.",
        across="worst year",
        better="lower",
        percent=True,
        window=PERIODS["long"],
    )
    return [catch, risk3]


def official(path, f, trigger):
    """The official figures of one cell, and of the official winner."""
    table = pd.read_csv(path)
    is_plain = ~table["TACconstr"].astype(bool) & ~table["BB"].astype(bool)
    table = table[table["OM"].isin(["cod4", "base"]) & (table["HCR"] == "A") & is_plain]
    safe = table[table["risk3_long"] <= MOST_RISK]
    best = safe.loc[safe["catch_median_long"].idxmax()]
    found = {
        "official_winner": [float(best["Ftrgt"]), float(best["Btrigger"])],
        "official_winners_catch": float(best["catch_median_long"]),
    }
    own = table[np.isclose(table["Ftrgt"], f) & (table["Btrigger"] == trigger)]
    if own.empty:  # ICES did not run every cell
        return {**found, "official_catch": None, "official_risk3": None}
    catch, risk3 = map(float, own.iloc[0][["catch_median_long", "risk3_long"]])
    return {**found, "official_catch": catch, "official_risk3": risk3}


def search(folder, replicates=1000, workers=None):
    began = time.perf_counter()
    stock, case, estimator = set_up(folder)
    rule = rule_of(stock, estimator, TARGETS[0], TRIGGERS[0])
    rules = mse.grid(rule, f=TARGETS, trigger=TRIGGERS)
    scenario = scenario_of(stock, case, rules, replicates, statistics=statistics_of(stock.blim))
    best = mse.optimise(
        scenario, "catch", at_most={"risk3": MOST_RISK}, shortcut=LearntShortcut(), workers=workers
    )
    seconds = round(time.perf_counter() - began, 1)
    print(best, best.shortcut.errors.round(3).to_string(index=False), sep="\n\n")

    both = best.shortcut.comparison.query("use == 'confirmed'").set_index("rule")
    names = [f"{way}_{name}" for name in ("catch", "risk3") for way in ("full", "shortcut")]
    figures = {name: round(float(both.loc[best.searched["rule"], name]), 4) for name in names}
    found = {**best.parameters, **figures, "confirmed": len(both), "seconds": seconds}
    if (path := Path(folder) / "official_results.csv").exists():
        found |= official(path, **best.parameters)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder")
    parser.add_argument("--replicates", type=int, default=1000)
    parser.add_argument("--workers", type=int)
    print(json.dumps(search(**vars(parser.parse_args()))))


if __name__ == "__main__":
    main()
