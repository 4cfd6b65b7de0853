"""The report's fixed pictures, which are for the reference set."""

import base64
from collections.abc import Iterator
from typing import Any, NamedTuple

from mse import plots
from mse.caching.fingerprint import fingerprint
from mse.plots import selection
from mse.plots.rules import estimates_if_any
from mse.plots.shapes import kept_shapes
from mse.plots.through_time import fitted_indices, has_msy_levels
from mse.statistics.regional import regional
from mse.summaries import wording
from mse.summaries.stored import StoredResults

_MOST_FITS = 4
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
    study, fitted = results.study, _distinct_fits(results)
    can_trade = selection.main_pair(results) and len(results.rules) > 1
    fits = (fitted_indices(results, model) for model in fitted[:_MOST_FITS])
    return {
        "trade_off": _image(plots.trade_off(results)) if can_trade else "",
        "pictures": list(_of_futures(results)),
        "shapes": _image(kept_shapes(results, shown)),
        "shapeless": _shapeless(results, shown),
        "estimates": _image(estimates_if_any(results, None)) if study.keep_trajectories else "",
        "fits": [_image(figure) for figure in fits if figure],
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
    spread = _image(plots.distributions(results))
    yield Shown(spread, "Each statistic's spread", "spread", "How much futures differ", _SPREAD)
    if not results.study.keep_trajectories:
        return
    models = results.study.models_to_judge
    heading: tuple[str, ...] = "projections", "Projections", _PROJECTIONS
    for region in results.study.models[models[0]].regions or [""]:
        figure = plots.projections(
            results, series=[regional(n, region) for n in ("biomass", "catch")]
        )
        yield Shown(_image(figure), "Biomass and catch under each rule", *heading)
        heading = ()
    if all(has_msy_levels(results, m) and selection.shows_msy(results, m) for m in models):
        heading = "status", "Status against MSY", _KOBE
        yield Shown(_image(plots.kobe(results)), "Kobe plot of each rule", *heading)
        yield Shown(
            _image(plots.kobe_by_year(results)), "Each Kobe zone's share of futures by year"
        )
        yield Shown(_image(plots.status(results)), "B/Bmsy and F/Fmsy through time")


def _distinct_fits(results: StoredResults) -> list[str]:
    """The weightiest first. Cases that differ only in the future share one fit."""
    records, pasts = results.study.models, dict[str, str]()
    for model in sorted(
        records, key=lambda name: (records[name].robustness, -records[name].weight)
    ):
        pasts.setdefault(fingerprint(results.hindcast(model).series["biomass"]), model)
    return list(pasts.values())


def _image(figure: Any) -> str:
    if figure is None:
        return ""
    return "data:image/svg+xml;base64," + base64.b64encode(figure.svg()).decode()
