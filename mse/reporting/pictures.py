"""The report's fixed pictures, which are for the reference set."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from mse import plots
from mse.caching.fingerprint import fingerprint
from mse.errors import InputError
from mse.plots import selection
from mse.plots.rules import estimates_if_any
from mse.plots.shapes import kept_shapes
from mse.plots.through_time import fitted_indices, has_msy_levels
from mse.reporting.pages import as_image
from mse.statistics.regional import regional
from mse.summaries import wording
from mse.summaries.stored import StoredResults

_MOST_FITS, _MOST_ALONE = 4, 8
_OF_STATUS: dict[str, Callable[..., Any]] = {
    "Kobe plot of each rule": plots.kobe,
    "Each Kobe zone's share of futures by year": plots.kobe_by_year,
    "B/Bmsy and F/Fmsy through time": plots.status,
}
_SPREAD = (
    "A single figure hides how much the futures differ. The dot is the middle future, the bar "
    "holds half of them and the line holds nine in ten."
)
_PROJECTIONS = (
    "Grey is the fitted past. In blue, the line is the middle future, the darker band holds half "
    "of the futures and the lighter band nine in ten. Orange lines are single futures: the real "
    "one will be as uneven. Dashed lines are the reference and limit levels."
)
_KOBE = (
    "In the green zone, the stock is above the size that gives the maximum sustainable yield "
    "(MSY), and fishing is below the rate that gives it. In yellow the stock is too small, in "
    "orange the fishing is too heavy, and in red both hold."
)


class Shown(NamedTuple):
    """One without a `title` goes on under the last."""

    image: str
    description: str
    anchor: str = ""
    title: str = ""
    caption: str = ""


def pictures_of(results: StoredResults, shown: list[str]) -> dict[str, Any]:
    fitted = _distinct_fits(results)
    can_trade = selection.main_pair(results) and len(results.rules) > 1
    fits = (fitted_indices(results, model) for model in fitted[:_MOST_FITS])
    return {
        "trade_off": as_image(plots.trade_off(results)) if can_trade else "",
        "pictures": list(_of_futures(results)),
        "shapes": as_image(kept_shapes(results, shown)),
        "shapeless": _shapeless(results, shown),
        "estimates": _pooled(_estimates, results),
        "fits": [as_image(figure) for figure in fits if figure],
        "fit_count": len(fitted),
        "most_fits": _MOST_FITS,
    }


def _shapeless(results: StoredResults, shown: list[str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for rule in shown:
        if not (record := results.study.rules[rule]).shape:
            reason = record.no_shape or "an index alone does not give its limit"
            by_reason.setdefault(reason, []).append(rule)
    return [f"{wording.quoted(rules)}: not drawn, since {why}." for why, rules in by_reason.items()]


def _of_futures(results: StoredResults) -> Iterator[Shown]:
    spread = as_image(plots.distributions(results))
    yield Shown(spread, "Each statistic's spread", "spread", "How much futures differ", _SPREAD)
    if not results.study.keep_trajectories:
        return
    models = results.study.models_to_judge
    heading: tuple[str, ...] = "projections", "Projections", _PROJECTIONS
    regions = {region: None for model in models for region in results.study.models[model].regions}
    for region in regions or [""]:
        series = [regional(name, region) for name in ("biomass", "catch")]
        # Left to itself, the plot turns to depletion if the models' biomasses are not alike.
        for image in _pooled(
            partial(plots.projections, series=series) if region else plots.projections, results
        ):
            yield Shown(image, "Biomass and catch under each rule", *heading)
            heading = ()
    if all(has_msy_levels(results, m) and selection.shows_msy(results, m) for m in models):
        heading = "status", "Status against MSY", _KOBE
        for description, plot in _OF_STATUS.items():
            for image in _pooled(plot, results):
                yield Shown(image, description, *heading)
                heading = ()


def _pooled(plot: Callable[..., Any], results: StoredResults) -> list[str]:
    """Models that cannot be pooled, for their years, units or regions, are each drawn alone."""
    with contextlib.suppress(InputError):
        return [as_image(figure)] if (figure := plot(results, operating_model=None)) else []
    images = []
    for model in results.study.models_to_judge[:_MOST_ALONE]:
        with contextlib.suppress(InputError):  # it may not have that region
            images.append(as_image(plot(results, operating_model=model)))
    return list(filter(None, images))


def _estimates(results: StoredResults, operating_model: str | None) -> Any:
    return estimates_if_any(results, operating_model) if results.study.keep_trajectories else None


def _distinct_fits(results: StoredResults) -> list[str]:
    """The weightiest first. Cases that differ only in the future share one fit."""
    records, pasts = results.study.models, dict[str, str]()
    for model in sorted(
        records, key=lambda name: (records[name].robustness, -records[name].weight)
    ):
        pasts.setdefault(fingerprint(results.hindcast(model).series["biomass"]), model)
    return list(pasts.values())
