"""SPiCT inside the loop, on one core: its time, its failures by cause, and its bias."""

from __future__ import annotations

import time
import warnings
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

import mse
from harvest_rules import ByRegion, ChangeLimits, SPiCTRefit, SPiCTRule, Status
from operating_models import production
from tests.oracles.spict import simulated_table
from tests.support import quick_model

YEARS, REPLICATES = 15, 96
INDICES = dict.fromkeys(("production", "qr", "lenmod", "lobster"), "cpue")
INDICES |= dict.fromkeys(("catch_at_age", "age_structured"), "survey")


@dataclass(frozen=True, eq=False)
class Timed:
    """Keeps the CPU seconds, the fits and those with extra priors, of each whole batch."""

    estimator: SPiCTRefit
    calls: list[tuple[float, int, int]] = field(default_factory=list)
    is_slow: ClassVar = True
    __opaque__: ClassVar = True

    def __call__(self, history: mse.History) -> Status:
        began = time.process_time()
        status = self.estimator(history)
        extra = status.steps["extra priors"]
        if len(extra) > 2:  # not the engine's checks on the rule
            self.calls.append((time.process_time() - began, len(extra), extra.sum()))
        return status


def trial(label: str, model: Any, **settings: Any) -> None:
    timed = Timed(SPiCTRefit(**settings))
    rule: Any = ChangeLimits(SPiCTRule(timed), maximum=0.2)
    if model.past.regions:
        rule = ByRegion(dict.fromkeys(model.past.regions, rule))
    scenario = mse.Scenario({label: model}, {"rule": rule}, years=YEARS, replicates=REPLICATES)
    results = mse.run(scenario, workers=1)
    (seconds, fits, extra), series = np.sum(timed.calls, axis=0), results.series("rule")
    name = next(name for name in series if name.startswith("estimated_depletion"))
    estimated, true = series[name], series[name.removeprefix("estimated_")]
    causes = results.fallbacks()
    failed = ", ".join(f"{c.cause} {c.count / c.reviews:.2%}" for c in causes.itertuples())
    print(
        f"{label:<32}{1000 * seconds / fits:5.2f} ms; extra priors {extra / fits:4.0%}; depletion "
        f"{np.nanmedian(estimated):.2f} for {np.median(true):.2f}, ratio "
        f"{np.nanmedian(estimated / true):.2f}; failed: {failed or 'none'}"
    )


def own_model(years: int) -> Any:
    table = simulated_table(years=years)
    return mse.condition(production.state_space(table, timing={"survey": 0.5}), draws=REPLICATES)


def steps_apart() -> None:
    """The advice at a yearly step over that at 16 steps, on simulated stocks."""
    for m in (50, 100, 250):
        ratios = []
        for seed in range(20):
            table = simulated_table(seed, m=m).assign(tac=m)
            rules = (
                SPiCTRule(SPiCTRefit(steps=n, catch_fractile=0.35), trigger=0, blim=0)
                for n in (1, 16)
            )
            yearly, fine = (mse.advise(rule, table, year=2021).tac for rule in rules)
            ratios.append(yearly / fine)
        print(f"r = {m / 250:g}: quartiles {np.percentile(ratios, [25, 50, 75]).round(3)}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mse.ResultWarning)  # the lines show the failures
    for past_years in (30, 60, 120):
        trial(f"SPiCT, {past_years} years", own_model(past_years))
    trial("SPiCT, 30 years, 16 steps", own_model(30), steps=16)
    for kind, index in INDICES.items():
        trial(kind, quick_model(kind), index=index)
        trial(f"{kind}, with a fractile", quick_model(kind), index=index, catch_fractile=0.35)
    regions = mse.Regions({"north": quick_model("qr"), "south": own_model(28)})
    trial("two regions", regions)
    steps_apart()
