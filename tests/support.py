"""Small models and shortcuts that many tests share."""

import functools
import subprocess
import sys
from dataclasses import dataclass

import numpy as np

import mse
from mse.simulation.management.history import History, Records
from operating_models import lobster
from scenarios import chatham_islands, chatham_roughy, cra4, cra5, northern_zone, simulated_finfish


def modern_cra5(**changes):
    """CRA 5's catches and CPUE up to 2002, on the modern set-up with its borrowed biology."""
    older = cra5.assessment()
    return lobster.modern(
        catches=older.catches,
        size_limits=older.stock.size_limits,
        **{
            "cpue": mse.change(older.cpue, log_q=None, process_error=0.1),
            "with_msy": False,
            "seasons_from": 1979,
            **changes,
        },
    )


ASSESSMENTS = {
    "modern_lobster": modern_cra5,
    "lobster": cra4.assessment,
    "qr": northern_zone.qr_assessment,
    "lenmod": northern_zone.lenmod_assessment,
    "production": chatham_islands.assessment,
    "catch_at_age": simulated_finfish.assessment,
}
MODELS = [*ASSESSMENTS, "age_structured"]


@functools.cache
def quick_model(kind="lobster"):
    """A bundled stock with 40 draws that take seconds, and not a full posterior."""
    if kind == "age_structured":
        model = chatham_roughy.operating_model()
        return mse.change(model, draws=model.draws[:40])
    return mse.condition(ASSESSMENTS[kind](), uncertainty="normal", draws=40)


def study(rules, model=None, **settings):
    rules = rules if isinstance(rules, dict) else {"rule": rules}
    return mse.Scenario(
        {"model": model or quick_model()}, rules, **{"years": 8, "replicates": 30, **settings}
    )


def wide(results, column, **selection):
    """One rule's trajectories as (replicates, years)."""
    table = results.trajectories(**selection)
    return table.pivot(index="replicate", columns="year", values=column).to_numpy()


def history(limits=(100.0,), errors=None, **indices):
    """What a rule sees in 2010. Each index is a list of years, or one such list per replicate."""
    series = {name: np.atleast_2d(np.array(values, float)).T for name, values in indices.items()}
    count = max(len(limits), *(len(rows) for rows in series.values()), 1)
    replicates = max([rows.shape[1] for rows in series.values()] or [1])

    def padded(rows):
        rows = np.broadcast_to(rows, (len(rows), replicates))
        return np.vstack([np.full((count - len(rows), replicates), np.nan), rows])

    tac = padded(np.array(limits, float)[:, None])
    standard_errors = {} if errors is None else {"cpue": np.array(errors, float)}
    indices = {name: padded(rows) for name, rows in series.items()}
    return History(
        2010, 1, Records(np.arange(2010 - count, 2010), tac, tac, tac, indices, standard_errors)
    )


def limit_of(rule, *arguments, **keywords):
    return np.ravel(mse.Decision.of(rule(history(*arguments, **keywords))).tac).tolist()


def command(*arguments, cwd):
    run = [sys.executable, "-m", "mse", *map(str, arguments)]
    return subprocess.run(run, cwd=cwd, capture_output=True, text=True, timeout=600, check=False)


@dataclass(frozen=True)
class Pond:
    """A made-up model whose answers can be worked by hand.

    Biomass is 1,000 t times the year's recruitment multiplier. At most half of it can be caught,
    and CPUE is a thousandth of it.
    """

    real_cpue: tuple = (1.0,) * 10

    @property
    def past(self):
        ones = np.ones((10, 1))
        levels = {"biomass": 1000, "depletion": 0.5, "catch": 100, "exploitation_rate": 0.1}
        return mse.Past(
            years=np.arange(1991, 2001),
            series={
                name: level * ones
                for name, level in {**levels, "recruitment": 1, "cpue": 1}.items()
            },
            references={"unfished": np.array([2000.0])},
            limits=np.full(10, 100.0),
            reported_catch=np.full(10, 100.0),
            indices={"cpue": mse.Observed(np.array(self.real_cpue))},
            recruitment=mse.LognormalRecruitment(0.3),
            recruitment_multipliers=np.linspace(0.5, 1.4, 10)[:, None],
            biomass_meaning="Made up",
        )

    def start(self, draws, recruitment):
        return _PondStock(recruitment)


class _PondStock:
    def __init__(self, recruitment):
        self.series = {"biomass": 1000 * recruitment, "depletion": recruitment / 2}
        self.series |= {"cpue": recruitment, "recruitment": recruitment}
        self.series |= {
            name: np.empty(recruitment.shape) for name in ("catch", "exploitation_rate")
        }

    def step(self, step, fishing):
        biomass = self.series["biomass"][step]
        self.series["catch"][step] = catch = np.minimum(fishing.catch, biomass / 2)
        self.series["exploitation_rate"][step] = catch / biomass

    def exploitable_biomass(self, step):
        return self.series["biomass"][step]
