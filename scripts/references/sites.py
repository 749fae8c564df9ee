"""Writes the exact posterior of `experiments/models/wider/sites.yaml`, by quadrature over its four shared parameters.

On the log scale each site is jointly normal, so its states and its drift are integrated out in closed form.

Usage: python -m scripts.references.sites
"""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special, stats

from scripts.common import ROOT
from scripts.references.posteriors import FOLDER

# Each reaches more than five posterior sds on both sides of the mean, or a bound.
GRIDS = {
    "sigma": np.linspace(0.01, 0.2, 96),
    "tau": np.linspace(0.07, 0.21, 71),
    "spread": np.linspace(0.001, 0.3, 150),
    "trend": np.linspace(-0.15, 0.2, 141),
}
DRIFTS = np.linspace(-0.25, 0.3, 551)
SPREAD = GRIDS["spread"][:, None]
TREND = GRIDS["trend"]


@dataclass(frozen=True)
class DriftLikelihood:
    """A site's likelihood as a function of its drift, which is a normal curve."""

    mode: float
    variance: float
    log_maximum: float


def drift_likelihood(site: pd.DataFrame, sigma: float, tau: float) -> DriftLikelihood:
    steps = site["step"].to_numpy(float)
    logs = np.log(site["y"].to_numpy())
    covariance = 1.5**2 + sigma**2 * np.minimum.outer(steps, steps) + tau**2 * np.eye(len(steps))
    weights = np.linalg.solve(covariance, steps)
    variance = 1 / (weights @ steps)
    mode = variance * weights @ (logs - 6)
    log_maximum = stats.multivariate_normal.logpdf(logs, 6 + mode * steps, covariance) - logs.sum()
    return DriftLikelihood(mode, variance, log_maximum)


def log_likelihood(curve: DriftLikelihood) -> NDArray[np.float64]:
    """A site's log likelihood at each spread and trend, with its drift integrated out."""
    total = SPREAD**2 + curve.variance
    return np.asarray(curve.log_maximum + 0.5 * (np.log(curve.variance / total) - (curve.mode - TREND) ** 2 / total))


def drift_masses(curves: list[list[DriftLikelihood]], masses: NDArray[np.float64]) -> NDArray[np.float64]:
    """The posterior of a site's drift on `DRIFTS`, given its likelihood at each sigma and tau.

    It is a mixture of normal distributions, one for each point of a grid that is thinned to save time.
    """
    thinned = masses[::4, ::3, ::2, ::2]
    points = np.nonzero(thinned > 1e-7 * thinned.max())
    own = [curves[4 * sigma][3 * tau] for sigma, tau in zip(*points[:2], strict=True)]
    precisions = 1 / np.array([curve.variance for curve in own])
    prior_precisions = 1 / GRIDS["spread"][::2][points[2]] ** 2
    variances = 1 / (precisions + prior_precisions)
    means = variances * (precisions * [curve.mode for curve in own] + prior_precisions * TREND[::2][points[3]])
    weights = thinned[points] / np.sqrt(variances)
    densities = np.array([weights @ np.exp(-0.5 * (drift - means) ** 2 / variances) for drift in DRIFTS])
    return np.asarray(densities / densities.sum())


def summary(grid: NDArray[np.float64], masses: NDArray[np.float64]) -> dict[str, float]:
    mean, edges = masses @ grid, grid + (grid[1] - grid[0]) / 2
    figures = {"mean": mean, "sd": np.sqrt(masses @ (grid - mean) ** 2), "mcse": 0}
    figures |= {f"q{share}": np.interp(share / 100, masses.cumsum(), edges) for share in (5, 50, 95)}
    return {name: float(f"{figure:.5g}") for name, figure in figures.items()}


def main() -> None:
    data = pd.read_csv(ROOT / "experiments" / "data" / "sites.csv")
    data["step"] = data["time"] - data.groupby("site")["time"].transform("min")
    curves = {
        str(label): [[drift_likelihood(site, sigma, tau) for tau in GRIDS["tau"]] for sigma in GRIDS["sigma"]]
        for label, site in data.dropna().groupby("site")
    }
    of_trends = stats.halfnorm.logpdf(SPREAD, scale=0.1) + stats.norm.logpdf(TREND, scale=0.1)

    def log_density(row: int, column: int) -> NDArray[np.float64]:
        of_sigma = stats.halfnorm.logpdf(GRIDS["sigma"][row], scale=0.3)
        of_tau = stats.lognorm.logpdf(GRIDS["tau"][column], 0.5, scale=np.exp(-2))
        of_data = sum(log_likelihood(site[row][column]) for site in curves.values())
        return np.asarray(of_trends + of_sigma + of_tau + of_data)

    logs = np.array(
        [[log_density(row, column) for column in range(len(GRIDS["tau"]))] for row in range(len(GRIDS["sigma"]))]
    )
    log_total = special.logsumexp(logs)
    masses = np.exp(logs - log_total)
    reference = {
        name: summary(grid, masses.sum(axis=tuple({0, 1, 2, 3} - {axis})))
        for axis, (name, grid) in enumerate(GRIDS.items())
    }
    reference |= {f"drift[{label}]": summary(DRIFTS, drift_masses(site, masses)) for label, site in curves.items()}
    log_cell = sum(np.log(grid[1] - grid[0]) for grid in GRIDS.values())
    reference["log_marginal_likelihood"] = {"mean": round(float(log_total + log_cell), 3), "mcse": 0}
    (FOLDER / "sites.posterior.json").write_text(json.dumps(reference, indent=1) + "\n")


if __name__ == "__main__":
    main()
