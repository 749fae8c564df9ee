"""Writes the exact posterior of `experiments/models/wider/sites.yaml`, by quadrature over its four shared parameters.

On the log scale each site is jointly normal, so its states and its drift are integrated out in closed form.

Usage: python scripts/make_sites_reference.py
"""

import json

import numpy as np
import pandas as pd
from common import ROOT
from numpy.typing import NDArray
from references import FOLDER
from scipy import special, stats

# Each reaches more than five posterior sds on both sides of the mean, or a bound.
GRIDS = {
    "sigma": np.linspace(0.01, 0.2, 96),
    "tau": np.linspace(0.07, 0.21, 71),
    "spread": np.linspace(0.001, 0.3, 150),
    "trend": np.linspace(-0.15, 0.2, 141),
}
SPREAD, TREND = GRIDS["spread"][:, None], GRIDS["trend"]


def log_likelihood(site: pd.DataFrame, sigma: float, tau: float) -> NDArray[np.float64]:
    """At each spread and trend."""
    steps, logs = site["step"].to_numpy(float), np.log(site["y"].to_numpy())
    covariance = 1.5**2 + sigma**2 * np.minimum.outer(steps, steps) + tau**2 * np.eye(len(steps))
    weights = np.linalg.solve(covariance, steps)
    variance = 1 / (weights @ steps)
    drift = variance * weights @ (logs - 6)
    at_best = stats.multivariate_normal.logpdf(logs, 6 + drift * steps, covariance) - logs.sum()
    total = SPREAD**2 + variance
    return np.asarray(at_best + 0.5 * (np.log(variance / total) - (drift - TREND) ** 2 / total))


def summary(grid: NDArray[np.float64], masses: NDArray[np.float64]) -> dict[str, float]:
    mean, edges = masses @ grid, grid + (grid[1] - grid[0]) / 2
    figures = {"mean": mean, "sd": np.sqrt(masses @ (grid - mean) ** 2), "mcse": 0}
    figures |= {f"q{share}": np.interp(share / 100, masses.cumsum(), edges) for share in (5, 50, 95)}
    return {name: float(f"{figure:.5g}") for name, figure in figures.items()}


def main() -> None:
    data = pd.read_csv(ROOT / "experiments" / "data" / "sites.csv")
    data["step"] = data["time"] - data.groupby("site")["time"].transform("min")
    sites = [site for _, site in data.dropna().groupby("site")]
    of_trends = stats.halfnorm.logpdf(SPREAD, scale=0.1) + stats.norm.logpdf(TREND, scale=0.1)

    def log_density(sigma: float, tau: float) -> NDArray[np.float64]:
        of_noise = stats.halfnorm.logpdf(sigma, scale=0.3) + stats.lognorm.logpdf(tau, 0.5, scale=np.exp(-2))
        return np.asarray(of_trends + of_noise + sum(log_likelihood(site, sigma, tau) for site in sites))

    logs = np.array([[log_density(sigma, tau) for tau in GRIDS["tau"]] for sigma in GRIDS["sigma"]])
    log_total = special.logsumexp(logs)
    masses = np.exp(logs - log_total)
    reference = {
        name: summary(grid, masses.sum(axis=tuple({0, 1, 2, 3} - {axis})))
        for axis, (name, grid) in enumerate(GRIDS.items())
    }
    log_cell = sum(np.log(grid[1] - grid[0]) for grid in GRIDS.values())
    reference["log_marginal_likelihood"] = {"mean": round(float(log_total + log_cell), 3), "mcse": 0}
    (FOLDER / "sites.posterior.json").write_text(json.dumps(reference, indent=1) + "\n")


if __name__ == "__main__":
    main()
