"""The large search that several benchmarks share."""

import numpy as np

import mse
from harvest_rules import NSSRule


def ten_thousand_rules(usual_cpue: float = 1.0) -> dict[str, mse.Rule]:
    return mse.grid(
        NSSRule,
        target=(usual_cpue * np.linspace(0.5, 2.4, 20)).round(3).tolist(),
        scale=[0.2, 0.35, 0.5, 0.65, 0.8, 1.0, 1.25, 1.5, 1.75, 2.0],
        weight=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0],
        average_of=[1, 2, 3, 4, 5],
    )
