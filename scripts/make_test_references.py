"""Write the values from SciPy that the Rust tests compare against.

Usage: python scripts/make_test_references.py
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

FOLDER = Path(__file__).parent.parent / "tests" / "reference"

LAWS: list[tuple[str, list[float], Any]] = [
    ("normal", [1.5, 0.3], stats.norm(1.5, 0.3)),
    ("normal", [-1e6, 1e-3], stats.norm(-1e6, 1e-3)),
    ("half_normal", [2.0], stats.halfnorm(scale=2.0)),
    ("lognormal", [0.4, 0.7], stats.lognorm(0.7, scale=math.exp(0.4))),
    ("student_t", [3.0, 1.0, 2.0], stats.t(3.0, 1.0, 2.0)),
    ("student_t", [0.8, 0.0, 1.0], stats.t(0.8)),
    ("student_t", [400.0, 0.0, 1.0], stats.t(400.0)),
    ("uniform", [-2.0, 5.0], stats.uniform(-2.0, 7.0)),
    ("log_uniform", [0.1, 30.0], stats.loguniform(0.1, 30.0)),
    ("gamma", [0.3, 2.0], stats.gamma(0.3, scale=0.5)),
    ("gamma", [1.0, 1.0], stats.gamma(1.0)),
    ("gamma", [7.5, 0.5], stats.gamma(7.5, scale=2.0)),
    ("gamma", [1e5, 3.0], stats.gamma(1e5, scale=1 / 3)),
    ("inverse_gamma", [2.5, 4.0], stats.invgamma(2.5, scale=4.0)),
    ("log_of_gamma", [0.15, 0.02], stats.loggamma(0.15, loc=math.log(50.0))),
    ("log_of_gamma", [12.15, 1.02], stats.loggamma(12.15, loc=-math.log(1.02))),
    ("exponential", [0.25], stats.expon(scale=4.0)),
    ("beta", [0.5, 3.0], stats.beta(0.5, 3.0)),
    ("beta", [40.0, 9.0], stats.beta(40.0, 9.0)),
    ("poisson", [0.7], stats.poisson(0.7)),
    ("poisson", [25000.0], stats.poisson(25000.0)),
    ("negative_binomial", [6.0, 0.8], stats.nbinom(0.8, 0.8 / 6.8)),
    ("negative_binomial", [40.0, 300.0], stats.nbinom(300.0, 300.0 / 340.0)),
    ("binomial", [30.0, 0.2], stats.binom(30, 0.2)),
    ("bernoulli", [0.3], stats.bernoulli(0.3)),
]


def distributions() -> list[dict[str, Any]]:
    cases = []
    for name, arguments, law in LAWS:
        values = np.unique(law.ppf([0.0005, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9995]))
        densities = law.logpmf(values) if hasattr(law.dist, "pmf") else law.logpdf(values)
        points = np.column_stack([values, densities, law.cdf(values)]).tolist()
        cases.append({"family": name, "arguments": arguments, "points": points})
    return cases


def main() -> None:
    (FOLDER / "scipy.json").write_text("[\n" + ",\n".join(json.dumps(case) for case in distributions()) + "\n]\n")


if __name__ == "__main__":
    main()
