"""What each fleet gets under each rule."""

from __future__ import annotations

import pandas as pd

from mse.errors import InputError
from mse.summaries.stored import Names, StoredResults, select

FLEET_COLUMNS = ("tac", "catch", "discards", "shortfall")


def fleet_table(results: StoredResults, rules: Names = None) -> pd.DataFrame:
    """See `Results.by_fleet`."""
    fleets = {name: model.fleets for name, model in results.study.models.items() if model.fleets}
    if not fleets:
        raise InputError("These operating models have no separate fleets.")
    rows = []
    for model, names in fleets.items():
        for rule in select("rule", rules, results.rules):
            means = {name: each.mean() for name, each in results.series(rule, model).items()}
            rows += [
                (model, rule, fleet, *(means.get(f"{kind}_{fleet}", 0.0) for kind in FLEET_COLUMNS))
                for fleet in names
            ]
    return pd.DataFrame(rows, columns=["operating_model", "rule", "fleet", *FLEET_COLUMNS])
