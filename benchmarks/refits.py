"""Assessments inside the loop: 1,000 replicates with ten refits each, on the simulated finfish.

    python -m benchmarks.refits

Each estimator is given the stock's true biology, so its errors are the least that it could make.
"""

import time

import mse
from harvest_rules import AgeStructuredRefit, FortyTen, ProductionRefit, ShortcutAssessment
from operating_models import catch_at_age as ca
from scenarios import simulated_finfish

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


if __name__ == "__main__":
    main()
