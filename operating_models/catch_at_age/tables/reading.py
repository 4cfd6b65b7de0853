"""`read_tables`: an operating model from any program's numbers and F at age."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

from mse.data.table import Source
from mse.kernels.arrays import Floats
from operating_models.catch_at_age import importing
from operating_models.catch_at_age.fitting.inputs import Survey
from operating_models.catch_at_age.fitting.stock import Growth
from operating_models.catch_at_age.model import CatchAtAgeModel
from operating_models.catch_at_age.tables.building import TablesImport, check_settings
from operating_models.common.biology.stock_recruit import Curve
from operating_models.common.data.catches import Catches


def read_tables(
    numbers: Any,
    fishing_mortality: Any,
    *,
    natural_mortality: Any,
    weight: Any,
    maturity: Any,
    catch_weight: Any = None,
    landed_share: Any = 1.0,
    f_before_spawning: Any = 0.0,
    m_before_spawning: Any = 0.0,
    numbers_in: float = 1000,
    weight_unit: Literal["t", "kg", "g"] = "kg",
    plus_group: bool = True,
    f_ages: tuple[int, int] | None = None,
    catches: Catches | None = None,
    surveys: Mapping[str, Survey] | None = None,
    covariance: Source | Floats | None = None,
    draws: int = 1000,
    seed: int = 1,
    curve: str | Curve | Mapping[str, float] | Sequence[str] = "hockey_stick",
    recruitment_years: tuple[int, int] | None = None,
    recruitment_lag: int | None = None,
    survival_sd: float | None = None,
    recent_years: int = 3,
    growth: Growth | None = None,
    levels: Mapping[str, float] | None = None,
    tac: float | None = None,
    limit_applies_to: Literal["dead_catch", "landings"] = "dead_catch",
    notes: tuple[str, ...] = (),
    outside_tac: Sequence[str] | Mapping[str, float | None] = (),
    curve_uncertainty: bool = True,
) -> CatchAtAgeModel:
    """An operating model from an assessment's numbers at the start of each year, and its F.

    Both are tables by year and age, with a `draw` column if there are draws. F may be a dict of
    tables by fleet, as may `catch_weight` and `landed_share`. The other values by age are tables,
    Series or dicts by age, lists or single numbers.

    Args:
        landed_share: of the weight of the fish killed; the rest are dead discards.
        f_before_spawning, m_before_spawning: the shares of the year's that come before spawning.
        numbers_in: the fish in one unit of `numbers`.
        catches: the reported catches, which rules see and which check the units. By default,
            those that the numbers and F imply.
        covariance: of the last year's log N by age, then log F. It gives `draws` draws.
        curve: the stock-recruit curve to fit, or a given one whose unfished level is fitted.
            A dict gives each curve's share of the draws. With a list, each draw takes the curve
            that best fits a bootstrap of its pairs. Either makes `draws` draws if there are none.
        curve_uncertainty: each draw's curve is drawn by its likelihood. With False, it is the best
            fit to that draw's own SSB and recruits, as in ICES's evaluations.
        recruitment_years: the first and last years of the recruits to fit it to.
        recruitment_lag: by default the youngest age; 1 if that is 0 and spawning is mid-year.
        survival_sd: of future process error; by default, that in the numbers themselves.
        recent_years: the last years whose mean biology and selectivity go on.
        growth: lets rules sample lengths.
        levels: more reference points by name, such as {"blim": 118_000}.
        tac: the TAC in the last year, which rules start from; by default, its catch.
        outside_tac: the fleets that no TAC holds: a list of those that keep their recent F, or a
            dict of F by name. Where the TAC is on landings, so is any fleet that lands nothing.
    """
    given = dict(locals())
    check_settings(given)
    return importing.announced(TablesImport.of(given).model())
