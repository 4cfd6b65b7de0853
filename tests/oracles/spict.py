"""SPiCT in Fletcher's form (Pedersen & Berg 2017), with a dense Laplace approximation."""

import numpy as np
import pandas as pd


def drift(log_b, f, m, k, n, sdb):
    if n == 1:
        return np.e * m / k * (np.log(k) - log_b) - f - sdb**2 / 2
    gamma = n ** (n / (n - 1)) / (n - 1)
    return gamma * m / k * (1 - (np.exp(log_b) / k) ** (n - 1)) - f - sdb**2 / 2


def simulated_table(seed=1, years=30, m=100.0, k=1000.0, n=2.0, sdb=0.08):
    """Simulated data: F rises past Fmsy and falls, every 30 years. The survey is mid-year."""
    rng, log_b, rows = np.random.default_rng(seed), np.log(0.9 * k), []
    for year in range(years):
        f = m / k * (2.2 - 1.8 * np.cos(year * np.pi / 15)) * rng.lognormal(0, 0.1)
        path = []
        for error in rng.normal(0, sdb / 4, 16):
            path.append(np.exp(log_b))
            log_b += drift(log_b, f, m, k, n, sdb) / 16 + error
        seen = np.array([f * np.mean(path), path[0] / 500, path[8] / 2])
        rows.append((1991 + year, *(seen * rng.lognormal(0, [0.05, 0.1, 0.15]))))
    return pd.DataFrame(rows, columns=["year", "catch_t", "cpue", "survey"])


def normal(error, sd):
    return error**2 / (2 * sd**2) + np.log(sd) + np.log(2 * np.pi) / 2


def objective(logs, catch, indices, steps):
    """With SPiCT's default priors. `indices` has each one's values, its step and its factors."""
    m, k, n, sdb, sdf, sdc = (np.exp(logs[f"log{x}"]) for x in ("m", "K", "n", "sdb", "sdf", "sdc"))
    count, dt = len(catch) * steps + 1, 1 / steps
    is_open = np.repeat(catch != 0, steps)

    def joint(states):
        b, log_f = states[..., :count], states[..., count:]
        f = np.exp(log_f[..., :-1]) * is_open
        total = normal(np.diff(b) - drift(b[..., :-1], f, m, k, n, sdb) * dt, sdb * dt**0.5).sum(-1)
        total += normal(np.diff(log_f), sdf * dt**0.5).sum(-1)
        taken = (f * np.exp(b[..., :-1]) * dt).reshape(*b.shape[:-1], -1, steps).sum(-1)
        total += normal(np.log(taken[..., catch > 0] / catch[catch > 0]), sdc).sum(-1)
        for name, (values, step, factors) in indices.items():
            seen = np.flatnonzero(values > 0)
            errors = np.log(values[seen]) - logs[f"logq_{name}"] - b[..., seen * steps + step]
            total += normal(errors, np.exp(logs[f"logsdi_{name}"]) * factors[seen]).sum(-1)
        return (
            total + normal(b[..., 0] - np.log(k) + 0.2234, 10) + normal(log_f[..., 0] + 0.2234, 10)
        )

    unit = np.eye(2 * count)

    def gradient(states):
        return joint(states[..., None, :] + 1e-20j * unit).imag / 1e-20

    states = np.repeat([np.log(k / 2), np.log(m / k)], count)
    for _ in range(50):
        hessian = (gradient(states + 1e-5 * unit) - gradient(states - 1e-5 * unit)) / 2e-5
        step = np.linalg.solve(hessian, gradient(states))
        states = states - step / max(abs(step).max(), 1)
        if abs(step).max() < 1e-9:
            break
    priors = normal(np.log(n / 2), 2) + normal(np.log(sdc / sdf), 2) + normal(np.log(0.5), 10)
    priors += sum(normal(logs[f"logsdi_{name}"] - np.log(sdb), 2) for name in indices)
    return joint(states) + np.linalg.slogdet(hessian / (2 * np.pi))[1] / 2 + priors
