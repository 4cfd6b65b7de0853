"""Each model's whole loop on one core, against its own kernel and against NumPy.

    python -m benchmarks.loop

10,000 replicates of 50 years under the NSS rule, with the default statistics. The baseline is
the same engine and rule around the tests' NumPy oracle, at its best batch size.
"""

import re
import time
from dataclasses import replace
from importlib import import_module
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from numba import njit
from threadpoolctl import threadpool_limits

import mse
from benchmarks import flops
from benchmarks.measuring import fastest
from harvest_rules import ConstantCatch, NSSRule
from mse.data.text_tables import as_text
from mse.fitting.conditioned import ConditionedModel
from mse.running import jobs
from scenarios import chatham_islands, chatham_roughy, cra4, northern_zone
from tests.oracles import ORACLES

REPLICATES, YEARS = 10_000, 50


def lobster_with_varied_biology() -> ConditionedModel:
    """CRA 4 with simulated scatter in growth and mortality, as a full posterior would have."""
    usual = cra4.operating_model()
    scattered = {
        "natural_mortality": 0.22,
        "male.growth.small_increment": 1.85,
        "female.growth.small_increment": 2.8,
    }
    assessment = cra4.assessment(
        **{name: mse.Estimate(v, v / 2, 2 * v) for name, v in scattered.items()}
    )
    noise = np.random.default_rng(1).normal(1, 0.01, (len(usual.draws), 3))
    return replace(
        usual, assessment=assessment, draws=np.c_[noise * list(scattered.values()), usual.draws]
    )


def scenario_for(model: Any, rule: Any = None, **settings: Any) -> mse.Scenario:
    index, real = next(iter(model.past.indices.items()))
    rule = rule or NSSRule(target=float(np.nanmean(real.values)), index=index)
    size = {"years": YEARS, "replicates": REPLICATES, **settings}
    return mse.Scenario({"model": model}, {"rule": rule}, keep_trajectories=False, **size)


def loop_and_kernel(scenario: mse.Scenario, dynamics: Any, repeats: int = 9) -> tuple[float, float]:
    """Seconds for the whole loop, and for the kernel calls within that same run."""
    kernel, inside, tries = dynamics.run_years, [], []

    def timed(*arguments: Any) -> None:
        began = time.perf_counter()
        kernel(*arguments)
        inside.append(time.perf_counter() - began)

    with mock.patch.object(dynamics, "run_years", timed):
        for _ in range(repeats):
            inside.clear()
            tries.append((fastest(lambda: mse.run(scenario, workers=1).summary(), 1), sum(inside)))
    return min(tries)


def numpy_loop(kind: str, model: Any, scenario_of: Any = scenario_for) -> float:
    scenario, times = scenario_of(ORACLES[kind](model)), []
    for width in (256, 512, 1024, 2048, 4096, REPLICATES):
        with mock.patch.object(jobs, "_WIDEST_BATCH", width):
            times.append(fastest(lambda: mse.run(scenario, workers=1).summary(), 2))
    return min(times)


def vector_share(dynamics: Any) -> float:
    """The share of the kernel's floating-point instructions that work on whole vectors."""
    fresh = njit(error_model="numpy")(dynamics.run_years.py_func)  # cached code cannot be inspected
    fresh.compile(dynamics.run_years.signatures[0])
    assembly = fresh.inspect_asm(fresh.signatures[0])
    kinds = re.findall(r"\bv?(?:add|sub|mul|div|fn?m(?:add|sub)\d+)([ps])d\b", assembly)
    return kinds.count("p") / len(kinds) if kinds else np.nan  # x86 only


def measure(label: str, kind: str, model: Any, peak: float) -> dict[str, Any]:
    dynamics = import_module(f"operating_models.{kind}.dynamics")
    loop, kernel = loop_and_kernel(scenario_for(model), dynamics)
    stock = model.start(np.arange(16), np.ones((1 + model.past.lead, 16)))
    work = flops.per_replicate_year(dynamics, lambda: stock.step(0, mse.Fishing(np.ones(16))))
    long = {"years": 1000, "replicates": 512}
    dying = scenario_for(
        model, ConstantCatch(1e9), recruitment=mse.LognormalRecruitment(0, scale=0), **long
    )
    healthy = scenario_for(model, ConstantCatch(1), **long)
    collapsed, usual = (loop_and_kernel(each, dynamics, 3)[1] for each in (dying, healthy))
    return {
        "model": label,
        "million a second": REPLICATES * YEARS / loop / 1e6,
        "times NumPy": numpy_loop(kind, model) / loop if label == kind else np.nan,
        "loop / kernel": loop / kernel,
        "outside kernel": 1 - kernel / loop,
        "flops": work,
        "share of peak": work * REPLICATES * YEARS / kernel / peak,
        "vectorised": vector_share(dynamics),
        "collapsed / healthy": collapsed / usual,
    }


def main() -> None:
    models = [
        ("lobster", "lobster", cra4.operating_model()),
        ("lobster, varied", "lobster", lobster_with_varied_biology()),
        ("age_structured", "age_structured", chatham_roughy.operating_model()),
        ("qr", "qr", northern_zone.operating_model("qR")),
        ("lenmod", "lenmod", northern_zone.operating_model("LenMod")),
        ("production", "production", chatham_islands.operating_model()),
    ]
    peak = flops.peak_per_second()
    print(f"Measured peak: {peak / 1e9:.0f} GFLOP/s on one core")
    with threadpool_limits(1):
        print(as_text(pd.DataFrame([measure(*each, peak) for each in models])))


if __name__ == "__main__":
    main()
