"""Write the values from SciPy that the Rust tests compare against.

Usage: python -m scripts.references.distributions
"""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

FOLDER = Path(__file__).parents[2] / "tests" / "reference"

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
    ("beta_binomial", [25.0, 0.7, 2.5], stats.betabinom(25, 0.7, 2.5)),
    ("beta_binomial", [400.0, 30.0, 9.0], stats.betabinom(400, 30.0, 9.0)),
    ("von_mises", [0.5, 0.3], stats.vonmises(0.3, 0.5)),
    ("von_mises", [-2.0, 35.0], stats.vonmises(35.0, -2.0)),
    ("weibull", [0.8, 2.0], stats.weibull_min(0.8, scale=2.0)),
    ("weibull", [6.0, 30.0], stats.weibull_min(6.0, scale=30.0)),
    ("cauchy", [1.0, 0.5], stats.cauchy(1.0, 0.5)),
    ("laplace", [-1.0, 2.0], stats.laplace(-1.0, 2.0)),
]

COUNTS = np.arange(200)


def counts(weights: Any) -> Any:
    """A law of the whole numbers from 0."""
    return stats.rv_discrete(values=(np.arange(len(weights)), weights / np.sum(weights)))()


def compounds() -> list[tuple[str, Any]]:
    gamma, poisson = stats.make_distribution(stats.gamma), stats.poisson(3.5).pmf(COUNTS)
    spread = stats.nbinom(2, 2 / 9).pmf(COUNTS)
    return [
        ("categorical(2, 0, 5, 1)", counts(np.array([0, 2, 0, 5, 1]))),
        ("truncated(normal(1, 2), -0.5, 2)", stats.truncnorm(-0.75, 0.5, 1, 2)),
        ("truncated(normal(0, 1), 9, inf)", stats.truncnorm(9, np.inf)),
        ("truncated(exponential(0.5), -inf, 3)", stats.truncexpon(1.5, scale=2)),
        ("truncated(weibull(2, 1), 0.5, 1.5)", stats.truncweibull_min(2, 0.5, 1.5)),
        ("truncated(gamma(3, 2), 1, 6)", stats.truncate(gamma(a=3) / 2, 1, 6)),
        ("truncated(poisson(3.5), 1, 6)", counts(poisson * (COUNTS >= 1) * (COUNTS <= 6))),
        ("truncated(poisson(3.5), 14.5, inf)", counts(poisson * (COUNTS >= 15))),
        ("zero_inflated(0.3, negative_binomial(7, 2))", counts(0.3 * (COUNTS == 0) + 0.7 * spread)),
        ("zero_inflated(0.2, truncated(poisson(3.5), 1, inf))", counts(np.r_[0.25 * poisson[1:].sum(), poisson[1:]])),
        ("mixture(1, poisson(3.5), 3, negative_binomial(7, 2))", counts(poisson + 3 * spread)),
        (
            "mixture(2, normal(-1, 0.5), 6, normal(2, 1))",
            stats.Mixture([stats.Normal(mu=-1, sigma=0.5), stats.Normal(mu=2, sigma=1)], weights=[0.25, 0.75]),
        ),
    ]


def describe(law: Any) -> dict[str, Any]:
    """Some values, each with its log density and the probability up to it; and the mean and the variance, if any."""
    is_frozen = hasattr(law, "ppf")
    values = np.unique((law.ppf if is_frozen else law.icdf)([0.0005, 0.01, 0.1, 0.3, 0.5, 0.7, 0.9, 0.99, 0.9995]))
    densities = law.logpmf(values) if is_frozen and hasattr(law.dist, "pmf") else law.logpdf(values)
    moments = [float(law.mean()), float(law.var() if is_frozen else law.variance())]
    if is_frozen and law.dist.name == "vonmises":
        # SciPy's own are circular.
        centre = float(law.median())
        moments = [centre, law.expect(lambda x: (x - centre) ** 2, lb=centre - math.pi, ub=centre + math.pi).real]
    points = np.column_stack([values, densities, law.cdf(values)]).tolist()
    return {"points": points, "moments": moments if np.isfinite(moments).all() else None}


def write(name: str, cases: list[dict[str, Any]]) -> None:
    (FOLDER / name).write_text("[\n" + ",\n".join(json.dumps(case) for case in cases) + "\n]\n")


def main() -> None:
    write("scipy.json", [{"family": name, "arguments": given, **describe(law)} for name, given, law in LAWS])
    write("compounds.json", [{"law": text, **describe(law)} for text, law in compounds()])


if __name__ == "__main__":
    main()
