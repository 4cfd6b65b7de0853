"""A cheap stand-in for the posterior's gradient, learnt from true ones.

It is the gradient of a quadratic plus many smooth ramps, each along its own direction: a neural
network with one hidden layer. Ramps suit an assessment, where each observation or cap acts on
one combination of the parameters. It only steers paths, and never decides where a chain may go.
"""

from typing import NamedTuple

import numpy as np

from mse.kernels.arrays import Floats

_SINGLE = np.float32  # twice as fast, and far finer than the emulator's own error
_RAMPS_EACH, _FEWEST_RAMPS = 2, 32  # for each parameter, and in all
_BATCH = 128
_DECAY = 1e-3  # pulls the ramps that no gradient asks for back to nothing
_RATE = 0.018
_RATE_OF_EACH = (0.2, 1.0, 0.5, 3.0, 2.0)  # of the weights, in their order
_EASING_IN = 50  # steps


class Weights(NamedTuple):
    curvature: Floats  # (parameters, parameters)
    tilt: Floats
    directions: Floats  # (parameters, ramps)
    offsets: Floats
    strengths: Floats


class Emulator(NamedTuple):
    """It works in standard coordinates z, which stand for the point `centre` + `root` @ z."""

    centre: Floats
    root: Floats
    inverse: Floats  # of the root
    weights: Weights

    def standardised(self, points: Floats) -> Floats:
        return (points - self.centre) @ self.inverse.T

    def gradient(self, standard: Floats) -> Floats:
        curvature, tilt, directions, offsets, strengths = self.weights
        standard = standard.astype(_SINGLE)
        along = standard @ directions + offsets
        ramps = along + np.sqrt(along * along + 1)
        return (standard @ curvature + tilt + (ramps * strengths) @ directions.T).astype(float)


def learn(
    points: Floats,
    gradients: Floats,
    root: Floats,
    steps: int,
    rng: np.random.Generator,
    earlier: Emulator | None = None,
) -> Emulator:
    """Fit the (points, parameters) gradients by Adam's steps, from `earlier` if it is given."""
    start = earlier.weights if earlier else _first_guess(root, rng)
    weights = Weights(*(each.astype(_SINGLE) for each in start))
    emulator = Emulator(points.mean(axis=0), root, np.linalg.inv(root), weights)
    inputs = emulator.standardised(points).astype(_SINGLE)
    targets = (gradients @ root).astype(_SINGLE)
    means, squares = ([np.zeros_like(each) for each in weights] for _ in range(2))
    for step, batch in enumerate(rng.integers(len(points), size=(steps, _BATCH)), 1):
        rate = _RATE * min(step / _EASING_IN, 1, 2.02 - 2 * step / steps) * (1 - 0.99**step) ** 0.5
        slopes = _slopes_of_misfit(weights, inputs[batch], targets[batch])
        for weight, slope, mean, square, own_rate in zip(
            weights, slopes, means, squares, _RATE_OF_EACH, strict=True
        ):
            mean += 0.1 * (slope - mean)
            square += 0.01 * (slope * slope - square)
            weight -= rate * own_rate * mean / (np.sqrt(square) + 1e-8)
    return emulator


def _first_guess(root: Floats, rng: np.random.Generator) -> Weights:
    """Nearly a standard normal. Each parameter has a ramp of its own, for its prior and bounds."""
    count = len(root)
    ramps = max(_RAMPS_EACH * count, _FEWEST_RAMPS)
    directions = np.vstack([root, rng.standard_normal((ramps - count, count))]).T
    directions = np.ascontiguousarray(0.5 * directions / np.linalg.norm(directions, axis=0))
    offsets, strengths = rng.normal(-0.5, 0.5, ramps), rng.normal(0, 0.05, ramps)
    return Weights(np.eye(count), np.zeros(count), directions, offsets, strengths)


def _slopes_of_misfit(weights: Weights, inputs: Floats, targets: Floats) -> Weights:
    """The misfit is the mean of sqrt(1 + squared error), so that no one wall outweighs the rest."""
    curvature, tilt, directions, offsets, strengths = weights
    along = inputs @ directions + offsets
    hypotenuse = np.sqrt(along * along + 1)
    ramps = along + hypotenuse
    pushes = ramps * strengths
    errors = inputs @ curvature + tilt + pushes @ directions.T - targets
    errors /= len(inputs) * np.sqrt((errors * errors).sum(axis=1, keepdims=True) + 1)
    by_strength = errors @ directions * ramps
    by_along, by_curvature = by_strength * strengths / hypotenuse, inputs.T @ errors
    return Weights(
        (by_curvature + by_curvature.T) / 2,
        errors.sum(axis=0),
        errors.T @ pushes + inputs.T @ by_along + _DECAY * directions,
        by_along.sum(axis=0),
        by_strength.sum(axis=0) + _DECAY * strengths,
    )
