"""Each model's speed in a future that changes, over its speed in one that does not.

python -m benchmarks.future
"""

import time
import warnings

import numpy as np

import mse
from harvest_rules import IndexSlope
from tests.support import MODELS, quick_model, study

TURNS = 9


def futures(model: mse.OperatingModel) -> dict[str, dict]:
    """M, growth and recruitment all change. Production has no M, and changes K instead."""
    past = model.past
    third = "natural_mortality" if "natural_mortality" in past.processes else "carrying_capacity"
    sizes = {third: 1.2, "growth": 0.9, "recruitment": 0.8}
    return {
        "none": {},
        "trends": {name: mse.Trend(to=to, by=past.next_year + 20) for name, to in sizes.items()},
        "noise": dict.fromkeys(sizes, mse.Noise(0.1, 0.5)),
    }


def seconds(scenario: mse.Scenario) -> float:
    began = time.process_time()
    mse.run(scenario, workers=1)
    return time.process_time() - began


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for kind in MODELS:
        model = quick_model(kind)
        rule = IndexSlope(index=next(iter(model.past.indices)))
        size = {"replicates": 5000, "years": 30, "keep_trajectories": False}
        scenarios = [study(rule, model, future=each, **size) for each in futures(model).values()]
        times = np.array([[seconds(each) for each in scenarios] for _ in range(TURNS)])
        trends, noise = np.median(times[:, :1] / times[:, 1:], axis=0)
        print(f"{kind}: {trends:.2f} of the speed with trends, and {noise:.2f} with noise")
