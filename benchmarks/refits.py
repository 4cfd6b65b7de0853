"""Assessments inside the loop: 1,000 replicates with ten refits each, on the simulated finfish.

    python -m benchmarks.refits

Each estimator is given the stock's true biology, so its errors are the least that it could make.
Then come the causes of failed production refits, on each bundled kind of stock.
"""

import time
from collections import Counter
from unittest import mock

import mse
from harvest_rules import AgeStructuredRefit, FortyTen, ProductionRefit, ShortcutAssessment
from operating_models import catch_at_age as ca
from operating_models import production
from scenarios import chatham_islands, chatham_roughy, cra4, simulated_finfish

REFIT = ca.Refit(
    simulated_finfish.assessment().stock,
    ca.Logistic(3, 2),
    index_selectivity=ca.Logistic(2, 2),
    index_sd=0.15,
    f_ages=(4, 8),
)
ESTIMATORS = {
    "shortcut": ShortcutAssessment(),
    "production": ProductionRefit(index="survey"),
    "age-structured, without ages": AgeStructuredRefit(REFIT, "survey", use_ages=False),
    "age-structured, with ages": AgeStructuredRefit(REFIT, "survey"),
}


STOCKS = {
    "lobster": (cra4, "cpue"),
    "roughy": (chatham_roughy, "survey"),
    "catch-at-age": (simulated_finfish, "survey"),
    "production": (chatham_islands, "cpue"),
}


def production_failures(model: mse.OperatingModel, index: str) -> str:
    """Of 200 replicates with ten refits each. Fits are timed again alone, in CPU time."""
    rule, replicates = FortyTen(ProductionRefit(index=index)), 200
    yearly = {index: mse.Observation(every=1)}
    scenario = mse.Scenario({"stock": model}, {"rule": rule}, interval=2, observation=yearly)
    with mock.patch.object(production, "refit_schaefer", wraps=production.refit_schaefer) as spy:
        mse.run(mse.change(scenario, years=20, replicates=replicates), workers=1)
    # The audit of the rule fits again, after these.
    data = [call.args for call in spy.call_args_list if call.args[0].shape[1] == replicates][:10]
    began = time.process_time()
    fits = [production.refit_schaefer(*each) for each in data]
    count, seconds = replicates * len(fits), time.process_time() - began
    causes: Counter[str] = Counter()
    for fit in fits:
        causes += {cause: flags.sum() for cause, flags in fit.causes.items()}
    failed = ", ".join(f"{cause} {each / count:.1%}" for cause, each in causes.items())
    return f"{1000 * seconds / count:.2f} ms a fit. Failed: {failed or 'none'}"


def main() -> None:
    model, baseline = simulated_finfish.operating_model(), None
    for name, estimator in ESTIMATORS.items():
        scenario = mse.Scenario({"finfish": model}, {name: FortyTen(estimator)}, interval=2)
        mse.run(mse.change(scenario, replicates=2, years=2))  # compile
        began = time.perf_counter()
        results = mse.run(scenario, workers=2)
        seconds = time.perf_counter() - began
        baseline = baseline or seconds
        found = results.estimates().set_index("quantity").loc["depletion"]
        print(
            f"{name:30}{seconds:6.2f} s, {seconds / baseline:5.0f} times the shortcut. Depletion: "
            f"bias {found.bias:+.1%}, error {found.error:.1%}; {found.fallbacks:.3f} of 10 failed"
        )
    for name, (stock, index) in STOCKS.items():
        print(f"{name:30}{production_failures(stock.operating_model(), index)}")


if __name__ == "__main__":
    main()
