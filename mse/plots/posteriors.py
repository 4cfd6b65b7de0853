"""Plots of a posterior's chains, and of what the data added to the priors."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from mse.errors import InputError, look_up, require_type
from mse.fitting.assessment import Objective
from mse.fitting.sampling.posterior import Posterior
from mse.kernels.arrays import Floats
from mse.parameters import Estimate, Lognormal
from mse.plots.style import BLUE, COLOURS, ORANGE, panels, plain

_MOST_PANELS, _DEVIATIONS_SHOWN = 24, 3
_PRIOR_SDS_SHOWN = 2.5


def _chosen(posterior: Posterior, parameters: Sequence[str] | str | None) -> list[str]:
    """By default all but the deviations, and the few of those that mixed worst."""
    require_type(posterior, Posterior, "The first argument", "a posterior, from mse.sample(fit)")
    names = list(posterior.draws)
    if parameters is None:
        worst_first = list(posterior.diagnostics["effective_draws"].fillna(0).sort_values().index)
        deviations = [name for name in worst_first if "[" in name][:_DEVIATIONS_SHOWN]
        others = [name for name in worst_first if "[" not in name][: _MOST_PANELS - len(deviations)]
        return [name for name in names if name in others + deviations]
    require_type(parameters, Sequence, "parameters", "a list of their names")
    if not parameters:
        raise InputError("Name at least one parameter to plot.")
    endings = [name.rpartition(".")[2] for name in names]
    known = {end: name for end, name in zip(endings, names, strict=True) if endings.count(end) == 1}
    known |= {name: name for name in names}
    wanted = [parameters] if isinstance(parameters, str) else parameters
    return [look_up("parameter", name, known) for name in wanted]


def traces(posterior: Posterior, parameters: Sequence[str] | None = None) -> Figure:
    """Each chain's draws in order. Chains that have mixed overlap, and none drifts."""
    names = _chosen(posterior, parameters)
    figure, axes = panels(len(names), height=2.3, sharex=True)
    draws = posterior.draws
    for panel, name in zip(axes, names, strict=True):
        for chain, values in draws[name].unstack("chain").items():
            panel.plot(values, color=COLOURS[chain % len(COLOURS)], linewidth=0.5, alpha=0.7)
        r_hat, effective = posterior.diagnostics.loc[name, ["r_hat", "effective_draws"]]
        figures = f"R-hat {r_hat:.3f}, {effective:,.0f} effective draws"
        panel.set_title(f"{plain(name, 38)}\n{figures}", fontsize=10)
    figure.supxlabel("Draw", fontsize=10)
    figure.suptitle("Draws after warm-up, with a colour for each chain")
    return figure


def prior_and_posterior(posterior: Posterior, parameters: Sequence[str] | None = None) -> Figure:
    """Where the two are alike, the data have said little about that parameter."""
    names = _chosen(posterior, parameters)
    figure, axes = panels(len(names), height=2.3)
    estimates, draws = Objective(posterior.assessment).estimates, posterior.draws
    for panel, name in zip(axes, names, strict=True):
        values = draws[name].to_numpy()
        panel.hist(values, bins=30, density=True, color=BLUE, alpha=0.6)
        grid = np.linspace(*_range_shown(estimates[name], values), 300)
        panel.plot(grid, _prior_density(estimates[name], grid), color=ORANGE)
        panel.set_yticks([])
        panel.xaxis.set_major_locator(MaxNLocator(4))
        panel.set_title(plain(name, 38), fontsize=10)
    figure.suptitle("Prior (orange) and posterior (blue) densities")
    return figure


def _range_shown(estimate: Estimate, draws: Floats) -> tuple[float, float]:
    """The draws and the bulk of the prior, but not so much that the draws become a line."""
    low, high, prior = estimate.lower, estimate.upper, estimate.prior
    if prior:
        reach = _PRIOR_SDS_SHOWN * prior.sd * np.array([-1, 1])
        ends = prior.median * np.exp(reach) if isinstance(prior, Lognormal) else prior.mean + reach
        low, high = max(low, ends[0]), min(high, ends[1])
    margin = 3 * np.ptp(draws) or np.inf
    least, most = draws.min(), draws.max()
    return np.clip(low, least - margin, least), np.clip(high, most, most + margin)


def _prior_density(estimate: Estimate, values: Floats) -> Floats:
    """Cut off at the bounds, as it is in the fit."""
    from scipy import stats

    prior = estimate.prior
    if prior is None:
        return np.full(len(values), 1 / (estimate.upper - estimate.lower))
    if isinstance(prior, Lognormal):
        whole = stats.lognorm(prior.sd, scale=prior.median)
    else:
        whole = stats.norm(prior.mean, prior.sd)
    return whole.pdf(values) / (whole.cdf(estimate.upper) - whole.cdf(estimate.lower))
