"""The catch-at-age twin under a future's multipliers. It follows each cohort's own length."""

import numpy as np

from tests.oracles.catch_at_age import CatchAtAgeOracle


def projected(model, multipliers, recruitment, catches):
    """Each series, (years, draws). `multipliers` are by process, and `catches` by fleet."""
    oracle = CatchAtAgeOracle(model)
    state, years = dict(oracle.state), []
    usual = dict(state)
    maturity = usual["output"] / usual["weight"]
    usual_length = usual["weight"] ** (1 / 3)
    length = usual_length.copy()
    for step, recruits in enumerate(recruitment):
        now = {name: rows[step][:, None] for name, rows in multipliers.items()}
        state["weight"] = length**3 * now.get("weight", 1)
        state["mortality"] = usual["mortality"] * now.get("natural_mortality", 1)
        state["output"] = state["weight"] * np.minimum(maturity * now.get("maturity", 1), 1)
        more = usual["killed"] * np.atleast_3d(now.get("selectivity", 1))
        state["killed"] = np.minimum(more, usual["killed"].max(axis=2, keepdims=True))
        heavier = state["weight"] / usual["weight"]
        state["landed"] = usual["landed"] * state["killed"] / usual["killed"] * heavier[:, None]
        state |= {name: usual[name] * heavier for name in oracle.surveys}
        joining, staying = state["numbers"][:, -2:].T.copy()
        years.append(oracle.year(state, catches + 0 * state["f"], recruits, 1e-12))
        grown = length[:, :-1] + now.get("growth", 1) * np.diff(usual_length)
        grown[:, -1] = (joining * grown[:, -1] + staying * length[:, -1]) / (joining + staying)
        length = np.column_stack([usual_length[:, 0], grown])
    return {name: np.array([year[name] for year in years]) for name in years[0]}
