"""The catch-at-age model's whole loop on one core: against NumPy, and as the model grows.

    python -m benchmarks.catch_at_age [SS3_FOLDER ...]

Simulated stocks, 10,000 replicates of 50 years, under a rule that follows a survey. The baseline
is the same engine and rule around the tests' NumPy oracle, at its best batch size. Each folder
adds an imported model, with the time that it takes to load.
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import mse
from benchmarks import loop
from benchmarks.measuring import fastest
from harvest_rules import CPUEMultiplier
from mse.data.text_tables import as_text
from operating_models import catch_at_age as ca
from operating_models.catch_at_age import dynamics

YEARS = np.arange(1995, 2025)
SIZES = [
    (20, 1, 1, 1),
    (80, 1, 1, 1),
    (20, 4, 1, 1),
    (20, 16, 1, 1),
    (20, 1, 4, 1),
    (20, 4, 1, 4),
    (40, 16, 4, 4),
]


def simulated(ages: int, fleets: int, seasons: int, areas: int) -> Any:
    """Fished at about M. The fleets differ in selectivity, and fish move between all the areas."""
    places = [f"area {number}" for number in range(areas)]
    catches = ca.Catches.read(pd.DataFrame({"year": YEARS, "catch_t": 1500 / fleets}))
    index = pd.DataFrame({"year": YEARS, "survey": np.linspace(3, 1, len(YEARS))})
    assessment = ca.Assessment(
        stock=ca.Stock(
            ages=(1, ages),
            natural_mortality=0.2,
            weight=5 * (1 - np.exp(-0.25 * np.arange(1, ages + 1))) ** 3,
            maturity=ca.Logistic(3, 1),
            curve=ca.BevertonHolt(0.75),
            recruitment_sd=0.5,
            seasons=seasons,
            areas=dict.fromkeys(places, 1),
            movement={a: dict.fromkeys(places, 0.02) for a in places if areas > 1},
        ),
        fleets={
            f"fleet {n}": ca.Fleet(catches, ca.Logistic(3 + n / fleets, 2), area=places[n % areas])
            for n in range(fleets)
        },
        surveys={
            "survey": ca.Survey.read(
                index, "survey", sd=0.2, selectivity=ca.Logistic(3, 2), timing=0.5
            )
        },
        log_recruits=8.5,
        deviations=mse.Deviations(1995, 2024, values=np.zeros(len(YEARS))),
    )
    return mse.condition(assessment, uncertainty="none")


def scenario_for(model: Any, **settings: Any) -> mse.Scenario:
    """The limit starts from the last catch, and stays in proportion to the last index listed."""
    past = model.past
    index = list(past.indices)[-1]
    rule = CPUEMultiplier(float(past.limits[-1] / past.series[index][-1].mean()), index=index)
    return loop.scenario_for(model, rule, **settings)


def measure(label: str, model: Any, replicates: int) -> dict[str, Any]:
    whole, kernel = loop.loop_and_kernel(scenario_for(model, replicates=replicates), dynamics, 5)
    done = replicates * loop.YEARS
    return {
        "model": label,
        "million a second": done / whole / 1e6,
        "outside kernel": 1 - kernel / whole,
    }


def main(folders: list[str]) -> None:
    rows = []
    for size in SIZES:
        label = "{} ages, {} fleets, {} seasons, {} areas".format(*size)
        row = measure(label, simulated(*size), loop.REPLICATES if np.prod(size) < 1000 else 1000)
        rows.append({**row, "size": np.prod(size) / np.prod(SIZES[0])})
    table = pd.DataFrame(rows)
    table["time"] = table["million a second"][0] / table["million a second"]
    print(as_text(table))
    model = simulated(*SIZES[0])
    baseline = loop.numpy_loop("catch_at_age", model, scenario_for)
    ours = loop.loop_and_kernel(scenario_for(model), dynamics)[0]
    print(f"The first is {baseline / ours:.1f} times as fast as NumPy.")
    for folder in folders:
        load = fastest(lambda folder=folder: ca.read_ss3(folder), 2)  # type: ignore[misc]
        speed = measure("", ca.read_ss3(folder), 2000)["million a second"]
        print(f"{Path(folder).name}: loads in {load:.1f} s, and runs {speed:.2f} million a second.")


if __name__ == "__main__":
    with threadpool_limits(1):
        main(sys.argv[1:])
