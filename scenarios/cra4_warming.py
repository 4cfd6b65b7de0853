"""CRA 4 rock lobster in a warming sea. Every effect of warming is ASSUMED, and none is measured."""

from __future__ import annotations

from dataclasses import replace

import mse
from mse import statistics
from scenarios import cra4

SLOWER_GROWTH = mse.Trend(to=0.85, by=2022)
FEWER_RECRUITS = mse.Trend(to=0.7, by=2022)
HEATWAVES = mse.Spells(1.5, chance=0.1, years=2)
KEENER_FEEDING = mse.Trend(to=1.2, by=2022)

EFFECTS: dict[str, tuple[dict[str, object], str]] = {
    "slower growth": ({"growth": SLOWER_GROWTH}, "Growth slows by 15% by 2022."),
    "fewer recruits": ({"recruitment": FEWER_RECRUITS}, "Recruitment falls by 30% by 2022."),
    "heatwaves": (
        {"natural_mortality": HEATWAVES},
        "A two-year heatwave starts about one year in ten, and raises natural mortality by half.",
    ),
    "easier to catch": (
        {"catchability": KEENER_FEEDING},
        "Warmer lobsters enter pots more readily, so CPUE reads 20% high by 2022.",
    ),
}


def scenario() -> mse.Scenario:
    """Each effect alone, and then all together, beside a future like the past."""
    model = cra4.operating_model()
    together = {name: change for future, _ in EFFECTS.values() for name, change in future.items()}
    effects = {**EFFECTS, "all four": (together, "All four effects of warming act together.")}
    trials = {
        name: mse.Case(model, robustness=True, future=future, description=f"ASSUMED: {words}")
        for name, (future, words) in effects.items()
    }
    chosen = (
        statistics.mean_catch(),
        statistics.shortfall_probability(),
        statistics.risk(),
        statistics.relative_biomass("unfished"),
        statistics.relative_biomass("dynamic_b0"),
    )
    usual = cra4.scenario()
    return replace(
        usual,
        title="CRA 4 rock lobster: example rules under assumed effects of warming",
        operating_models={"no warming": model, **trials},
        rules={name: usual.rules[name] for name in ("status quo", "NSS", "plateau", "450 x CPUE")},
        statistics=[each.under_rule() for each in chosen],
    )
