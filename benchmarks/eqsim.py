"""EqSim's published runs, repeated and timed: `python -m benchmarks.eqsim FOLDER`.

FOLDER has saithe/stock.csv and herring/stock.csv, with a row for each year and age.
"""

import sys
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import mse
from operating_models import catch_at_age

EQSIM_SECONDS = 74
POINTS = ("fmsy", "fmsy_lower", "fmsy_upper", "fp05", "flim")
SAITHE = {
    "curves": ["ricker", "hockey_stick"],
    "biology_years": (2004, 2013),
    "selectivity_years": (2004, 2013),
    "f_cv": 0.24,
    "f_phi": 0.42,
    "blim": 106_000,
    "f_values": np.linspace(0, 1.2, 40),
}
OFFICIAL_SAITHE = (0.308, 0.193, 0.410, 0.375, 0.504)
HERRING_COLUMNS = ["FmsyMedianC", "FmsylowerMedianC", "FmsyupperMedianC", "F5percRiskBlim", "F50"]


def model_of(stock: Path, f_ages: tuple[int, int]) -> Any:
    """From an FLStock's slots, as a long table."""
    table = pd.read_csv(stock).set_index(["year", "age"])
    return catch_at_age.read_tables(
        table["stock.n"],
        table["harvest"],
        natural_mortality=table["m"],
        weight=table["stock.wt"],
        maturity=table["mat"],
        catch_weight=table["catch.wt"],
        f_before_spawning=table["harvest.spwn"],
        m_before_spawning=table["m.spwn"],
        f_ages=f_ages,
    )


def herring_settings(run: Any) -> dict[str, Any]:
    """From a row of official_reference_points.csv. Its pairs are dated by their SSB."""
    has_error = run["Fcv_implied"] > 0
    return {
        "curves": ["beverton_holt", "ricker"],
        "recruitment_years": (run["first_pair"] + 1, 2015),
        "excluded_years": range(run["last_pair"] + 2, 2016),
        "biology_years": (2002, 2003),
        "selectivity_years": (2002, 2003),
        "f_cv": 0.27 if has_error else 0,
        "f_phi": 0.5 if has_error else 0,
        "blim": 800_000,
        "btrigger": run["Btrigger"],
        "f_values": np.linspace(0, 0.8, 41),
        "replicates": 2000,
    }


def compare(name: str, model: Any, settings: dict[str, Any], official: Any) -> float:
    """Prints our figures, each with the official one, and returns the CPU seconds."""
    began = time.process_time()
    ours = catch_at_age.eqsim(model, **settings)
    seconds = time.process_time() - began
    pairs = (f"{n} {getattr(ours, n):.3f} ({f:.3f})" for n, f in zip(POINTS, official, strict=True))
    print(f"{name:9}{', '.join(pairs)}, MSY {ours.msy:,.0f} t, {seconds:.1f} s", flush=True)
    return seconds


def main(folder: Path) -> None:
    warnings.simplefilter("ignore", mse.ResultWarning)
    saithe = model_of(folder / "saithe" / "stock.csv", (3, 6))
    catch_at_age.eqsim(saithe, **SAITHE, replicates=300, years=200)  # loads the machine code
    seconds = compare("saithe", saithe, SAITHE, OFFICIAL_SAITHE)
    print(f"That is {EQSIM_SECONDS / seconds:.0f} times as fast as EqSim's {EQSIM_SECONDS} s.")
    herring = model_of(folder / "herring" / "stock.csv", (2, 6))
    for _, run in pd.read_csv(folder / "herring" / "official_reference_points.csv").iterrows():
        compare(run["run"], herring, herring_settings(run), run[HERRING_COLUMNS])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
