"""The first and later runs of a scenario, MCMC, stock reduction and CPUE standardisation.

python -m benchmarks.fitting
"""

import os
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mse
from benchmarks.measuring import fastest, in_new_process
from operating_models import age_structured
from scenarios import chatham_roughy, cra5

REDUCTION = """
from operating_models import age_structured
from scenarios import chatham_roughy
age_structured.stock_reduction(chatham_roughy.assessment())
"""


def commands(folder: Path) -> None:
    empty = {"MSE_CACHE_DIR": str(folder / "fits"), "NUMBA_CACHE_DIR": str(folder / "compiled")}
    options = {"env": os.environ | empty, "cwd": folder}
    first, later = (
        in_new_process("-m", "mse", "run", "cra4", "--overwrite", **options).seconds for _ in "12"
    )
    print(f"mse run cra4: {first:.0f} s with compiling and fitting, then {later:.1f} s")
    seconds = in_new_process("-m", "mse", "reproduce", "chatham_roughy", **options).seconds
    print(f"mse reproduce chatham_roughy: {seconds:.0f} s with compiling and fitting")


def posterior() -> None:
    began = time.perf_counter()
    message = mse.sample(mse.fit(cra5.assessment()), draws=700).message
    print(f"CRA 5: {time.perf_counter() - began:.0f} s. {message}")


def stock_reduction() -> None:
    assessment = chatham_roughy.assessment()
    memory = in_new_process("-c", REDUCTION, gauge=0.02).resident
    runs = age_structured.stock_reduction(assessment).runs
    seconds = fastest(lambda: age_structured.stock_reduction(assessment))
    print(f"Stock reduction: {runs:,} runs in {seconds:.2f} s, {memory:.0f} MB")


def standardisation(folder: Path) -> None:
    rng, count = np.random.default_rng(1), 1_000_000
    levels = {
        "year": (1980, 2020),
        "month": (1, 13),
        "area": (901, 921),
        "vessel": (1, 301),
        "effort": (10, 200),
    }
    simulated = pd.DataFrame({name: rng.integers(*span, count) for name, span in levels.items()})
    simulated["catch"] = (simulated["effort"] * rng.lognormal(0, 0.5, count)).round(1)
    simulated["undersized"] = rng.poisson(1.0, count)
    simulated.to_csv(folder / "logbook.csv", index=False)
    for form in ({}, {"catch": "undersized", "delta": True}):
        options = {"factors": ["month", "area", "vessel"], **form}
        seconds = fastest(
            lambda options=options: mse.standardise(folder / "logbook.csv", **options), 2
        )
        print(f"A million simulated rows from CSV, {form or 'lognormal'}: {seconds:.1f} s")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        commands(Path(scratch))
        posterior()
        stock_reduction()
        standardisation(Path(scratch))
