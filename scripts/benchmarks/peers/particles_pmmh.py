"""Particle-marginal Metropolis-Hastings in the Python package `particles`, on the paper's Ricker model or an outbreak.

Usage: python particles_pmmh.py ricker|outbreak DATA.csv PARTICLES ITERATIONS CHAINS
Prints CPU milliseconds per effective draw of the worst parameter. The peer is given every advantage:
a hand-written Feynman-Kac model, a start at the mode, the posterior covariance, no warm-up cost.
"""

import csv
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import particles
from numpy.typing import NDArray
from scipy.special import gammaln

Array = NDArray[Any]

with open(sys.argv[2]) as file:
    counts = [int(row["y"]) if row["y"] else None for row in csv.DictReader(file)]
size, iterations, chains = map(int, sys.argv[3:6])
rng = np.random.default_rng(1)


class Ricker(particles.FeynmanKac):  # type: ignore[misc]
    mode = np.array([3.78, -1.9, 0.71])
    covariance = np.array([[0.0221, -0.033, -0.0062], [-0.033, 0.170, 0.009], [-0.0062, 0.009, 0.0044]])

    def __init__(self, theta: Array) -> None:
        super().__init__(len(counts))
        self.log_r, self.sigma, self.log_phi = theta[0], np.exp(theta[1]), theta[2]
        is_inside = 0 < theta[0] < 10 and np.log(0.1) <= theta[1] <= 0 and theta[2] < np.log(100)
        self.log_prior = theta[2] if is_inside else -np.inf

    def M0(self, n: int) -> Any:
        return self.M(0, np.zeros(n))

    def M(self, t: int, x: Array) -> Any:
        return self.log_r + x - np.exp(x) + self.sigma * np.random.randn(len(x))

    def logG(self, t: int, previous: Array, x: Array) -> Any:
        return np.zeros(len(x)) if counts[t] is None else counts[t] * (x + self.log_phi) - np.exp(x + self.log_phi)


class Outbreak(particles.FeynmanKac):  # type: ignore[misc]
    mode = np.array([0.8, -0.8, 2.97])
    covariance = np.array([[0.012, -0.003, -0.002], [-0.003, 0.006, -0.002], [-0.002, -0.002, 0.27]])

    def __init__(self, theta: Array) -> None:
        super().__init__(len(counts))
        self.beta, self.gamma, self.size = np.exp(theta)
        self.log_prior = -0.5 * np.sum(((theta - [0.7, -0.7, 3]) / [0.5, 0.5, 1]) ** 2)

    def M0(self, n: int) -> Any:
        return np.tile([762, 1], (n, 1))

    def M(self, t: int, x: Array) -> Any:
        well, ill, recovery = x[:, 0], x[:, 1], -np.expm1(-self.gamma / 4)
        for _ in range(4):
            infections = rng.binomial(well, -np.expm1(ill * (-self.beta / 763 / 4)))
            well, ill = well - infections, ill + infections - rng.binomial(ill, recovery)
        return np.column_stack([well, ill])

    def logG(self, t: int, previous: Array, x: Array) -> Any:
        if (count := counts[t]) is None:
            return np.zeros(len(x))
        mean, size = x[:, 1] + 0.01, self.size
        constant = gammaln(count + size) - gammaln(size) + size * np.log(size)
        return constant + count * np.log(mean) - (count + size) * np.log(mean + size)


Model: type[Ricker | Outbreak] = Ricker if sys.argv[1] == "ricker" else Outbreak


def log_posterior(theta: Array) -> float:
    model = Model(theta)
    if model.log_prior == -np.inf:
        return -np.inf
    smc = particles.SMC(fk=model, N=size, collect="off")
    smc.run()
    return float(smc.logLt + model.log_prior)


def chain() -> Iterator[Array]:
    theta = Model.mode
    current = log_posterior(theta)
    for _ in range(iterations):
        proposal = np.random.multivariate_normal(theta, 1.6 * Model.covariance)
        proposed = log_posterior(proposal)
        if np.log(np.random.rand()) < proposed - current:
            theta, current = proposal, proposed
        yield np.exp(theta)


def autocorrelation_time(draws: Array) -> float:
    spectrum = np.fft.rfft(draws - draws.mean(), 2 * iterations)
    gamma = np.fft.irfft(np.abs(spectrum) ** 2)[:, : iterations // 2 * 2].mean(axis=0)
    pairs = (gamma / gamma[0]).reshape(-1, 2).sum(axis=1)
    return float(2 * np.minimum.accumulate(pairs[: np.argmax(np.append(pairs, 0) <= 0)]).sum() - 1)


np.random.seed(1)
log_posterior(Model.mode)  # compiles the resampler outside the timing
started = time.process_time()
draws = np.array([list(chain()) for _ in range(chains)])
milliseconds = 1000 * (time.process_time() - started) / (chains * iterations)
acts = [autocorrelation_time(draws[:, :, k]) for k in range(3)]
means = draws.mean((0, 1)).round(3)
print(f"particles {size}, {milliseconds:.2f} ms an iteration, ACT {np.round(acts, 1)}, means {means}")
print(f"{milliseconds * max(acts):.1f}")
