"""The benchmarks' models in NumPyro, each with its discrete and its linear states summed out.

A builder takes the table of data, and gives the model with any starting values that it needs.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as laws
import pandas as pd
from jax.scipy.special import logsumexp
from numpyro import deterministic, factor, sample

from scripts.benchmarks.peers import published_data

Built = tuple[Callable[[], None], dict[str, Any]]


def each(law: Any, names: str) -> Any:
    """One vector, which is quicker than its entries would be. Each entry is reported under its own name."""
    values = sample(names, law.expand([len(names.split())]))
    for name, value in zip(names.split(), values, strict=True):
        deterministic(name, value)
    return values


def numbered(law: Any, stem: str, count: int) -> Any:
    return each(law, " ".join(f"{stem}{index + 1}" for index in range(count)))


def volatility(table: pd.DataFrame) -> Built:
    y = table.iloc[:, 1].to_numpy()

    def model() -> None:
        mu, rho = sample("mu", laws.Normal(2 * np.log(y.std()), 2)), sample("rho", laws.Uniform(-1, 1))
        steps = sample("sigma", laws.HalfNormal(1)) * sample("z", laws.Normal().expand([len(y)]))
        path = jax.lax.scan(lambda x, step: (rho * x + step,) * 2, 0.0, steps.at[0].divide(jnp.sqrt(1 - rho**2)))[1]
        sample("y", laws.Normal(0, jnp.exp((mu + path) / 2)), obs=y)

    return model, {}


def dipper(table: pd.DataFrame) -> Built:
    data = published_data.dipper(table)

    def model() -> None:
        phi, p = each(laws.Uniform(0, 1), "phi p")
        total = data["survivals"] * jnp.log(phi * (1 - p)) + data["recaptures"] * jnp.log(p / (1 - p))
        never_again = 1.0
        for count in data["unseen"]:
            never_again = 1 - phi + phi * (1 - p) * never_again
            total += count * jnp.log(never_again)
        factor("seen", total)

    return model, {}


def mallards(table: pd.DataFrame) -> Built:
    data = published_data.mallards(table)
    y, speed, date, sites, is_seen, fixed = (data[key] for key in ("y", "speed", "date", "sites", "is_seen", "fixed"))
    counts = np.arange(float(data["K"]))[:, None]

    def model() -> None:
        b, a = (each(laws.Normal(0, 5), names) for names in ("b0 b_length b_elev b_forest", "a0 a_ivel a_date a_date2"))
        log_mean, odds = b[0] + sites @ b[1:], a[0] + a[1] * speed + a[2] * date + a[3] * date**2
        slope = log_mean + (is_seen * jax.nn.log_sigmoid(-odds)).sum(1)
        factor("y", (logsumexp(fixed + counts * slope, 0) - jnp.exp(log_mean)).sum() + (y * odds).sum())

    return model, {}


def crossbills(table: pd.DataFrame) -> Built:
    found, visits, weights = (published_data.crossbills(table)[key] for key in ("found", "visits", "weights"))

    def model() -> None:
        flat = laws.Uniform(0, 1)
        occupied, total = sample("psi", flat), 0.0
        gain, loss, p = numbered(flat, "gam", 8), numbered(flat, "eps", 8), numbered(flat, "p", 9)[:, None]
        likelihoods = jnp.exp(found * jnp.log(p) + (visits - found) * jnp.log1p(-p))
        for year in range(9):
            if year > 0:
                occupied = occupied * (1 - loss[year - 1]) + (1 - occupied) * gain[year - 1]
            chance = occupied * likelihoods[year] + (1 - occupied) * (found[year] == 0)
            occupied, total = occupied * likelihoods[year] / chance, total + weights @ jnp.log(chance)
        factor("det", total)

    return model, {}


def elk(table: pd.DataFrame) -> Built:
    step, angle, water = (published_data.elk(table)[key][..., None] for key in ("stride", "angle", "water"))
    length, heading, water = np.where(step > 0, step, 1), np.nan_to_num(angle), np.nan_to_num(water)

    def model() -> None:
        first, law = sample("mean1", laws.LogNormal(-1, 1.5)), laws.LogNormal(1, 1.5)
        second = deterministic("mean2", first + sample("gap", laws.ImproperUniform(laws.constraints.positive, (), ())))
        factor("prior", law.log_prob(second) - jnp.log1p(-law.cdf(first)))
        mean, sd = jnp.stack([first, second]), jnp.stack([sample("sd1", laws.LogNormal(-1, 1.5)), sample("sd2", law)])
        zero, kappa = numbered(laws.Beta(1, 20), "zero", 2), numbered(laws.HalfNormal(2), "kappa", 2)
        # The first circle is opened opposite to where its posterior lies.
        turn = jnp.stack([sample("turn1", laws.Uniform(-2 * np.pi, 0)), sample("turn2", laws.Uniform(-np.pi, np.pi))])
        leaves = jax.nn.sigmoid(each(laws.Normal(0, 3), "a12 a21") + each(laws.Normal(0, 3), "b12 b21") * water)
        moves = jnp.log1p(-zero) + laws.Gamma((mean / sd) ** 2, mean / sd**2).log_prob(length)
        logs = jnp.where(step > 0, moves, jnp.where(step == 0, jnp.log(zero), 0))
        densities = jnp.exp(logs + jnp.where(np.isnan(angle), 0, laws.VonMises(turn, kappa).log_prob(heading)))

        def advance(resting: Any, given: Any) -> Any:
            own, leave = given
            resting = resting * (1 - leave[:, 0]) + (1 - resting) * leave[:, 1]
            chance = resting * own[:, 0] + (1 - resting) * own[:, 1]
            return resting * own[:, 0] / chance, chance

        start = jnp.full(step.shape[1], sample("delta", laws.Uniform(0, 1)))
        factor("tracks", jnp.log(jax.lax.scan(advance, start, (densities, leaves.at[0].set(0)))[1]).sum())

    return model, {"mean1": 0.4, "gap": 3.0, "sd1": 0.4, "sd2": 4.0, "zero1 zero2": np.full(2, 0.01)}


def plankton(table: pd.DataFrame) -> Built:
    y = published_data.plankton(table)["y"]

    def model() -> None:
        # The signs are set afterwards. A bound on the diagonal would keep NUTS from crossing between them.
        places = np.tril_indices(5, 0, 3)
        loadings = jnp.zeros((5, 3)).at[places].set(sample("loadings", laws.Normal().expand([len(places[0])])))
        for row, column in zip(*places, strict=True):
            deterministic(f"z{row + 1}{column + 1}", loadings[row, column] * jnp.sign(loadings[column, column]))
        variances = numbered(laws.HalfNormal(1), "r", 5) ** 2

        def advance(known: Any, given: Any) -> Any:
            mean, covariance, total = known[0], known[1] + jnp.eye(3), 0.0
            for own, noise, value, is_seen in zip(loadings, variances, *given, strict=True):
                gain = (covariance * own).sum(1)
                variance, error = (own * gain).sum() + noise, value - (own * mean).sum()
                mean += is_seen * gain * error / variance
                covariance -= is_seen * gain[:, None] * gain / variance
                total -= 0.5 * is_seen * (jnp.log(variance) + error**2 / variance)
            return (mean, covariance), total

        factor("y", jax.lax.scan(advance, (jnp.zeros(3), 5 * jnp.eye(3)), (np.nan_to_num(y), ~np.isnan(y)))[1].sum())

    return model, {}


def inflation(table: pd.DataFrame) -> Built:
    y = published_data.inflation(table)["y"]

    def model() -> None:
        sds = jnp.full((len(y), 1), sample("g", laws.HalfNormal(0.3))).at[0].set(2)
        variances = jnp.exp(jnp.array([0, -1]) + jnp.cumsum(sds * sample("z", laws.Normal().expand([len(y), 2])), 0))

        def advance(known: Any, given: Any) -> Any:
            value, (noise, step) = given
            spread, error = known[1] + step, value - known[0]
            variance = spread + noise
            return (known[0] + spread * error / variance, spread * noise / variance), (error, variance)

        errors, total = jax.lax.scan(advance, (2.0, 25.0), (y, variances.at[0, 1].set(0)))[1]
        factor("y", -0.5 * (jnp.log(total) + errors**2 / total).sum())

    return model, {}


def italy_renewal(table: pd.DataFrame) -> Built:
    weights, cases, lead = (published_data.italy_renewal(table)[key] for key in ("weights", "cases", "L"))

    def model() -> None:
        seeds, dispersion = sample("seeds", laws.LogNormal(1, 2)), sample("phi_inv_sqrt", laws.HalfNormal(0.25))
        sds = jnp.full(lead + len(cases), sample("sd_rw", laws.HalfNormal(0.1))).at[0].set(0.2)
        reproduction = 2 * jnp.exp(jnp.cumsum(sds * sample("z", laws.Normal().expand([len(sds)]))))
        days = numbered(laws.Normal(0, 0.3), "w", 6)

        def advance(past: Any, own: Any) -> Any:
            infectious, reported = (weights * past).sum(1)
            return jnp.append(own * infectious, past[:-1]), reported

        means = jax.lax.scan(advance, jnp.full(lead, seeds), reproduction[1:])[1][lead - 1 :]
        effects = jnp.append(days, -days.sum())[(lead + 1 + np.arange(len(cases))) % 7]
        sample("confirm", laws.NegativeBinomial2(means * jnp.exp(effects), dispersion**-2), obs=cases)

    return model, {"seeds": 1.0, "sd_rw": 0.1, "phi_inv_sqrt": 0.2, "z": np.zeros(lead + len(cases))}


def cod(table: pd.DataFrame) -> Built:
    data = published_data.cod(table)
    natural, years = data["M"], data["T"]

    def score(name: str, mean: Any, sds: Any) -> None:
        logs = data[name]
        factor(name, jnp.where(np.isnan(logs), 0, laws.Normal(mean, sds).log_prob(np.nan_to_num(logs))).sum())

    def model() -> None:
        spread, rho = laws.HalfNormal(1), sample("rho", laws.Uniform(-1, 1))
        noise = sample("z", laws.Normal().expand([years, 6]))
        steps = [noise[1:, 0]]
        for age in range(1, 6):
            steps.append(rho * steps[-1] + jnp.sqrt(1 - rho**2) * noise[1:, age])
        scaled = jnp.stack(steps, 1) * numbered(spread, "sF", 2)[np.minimum(np.arange(6), 1)]
        f = jnp.cumsum(jnp.vstack([1.5 * noise[0] - 1, scaled]), 0)
        n = sample("n", laws.ImproperUniform(laws.constraints.real, (), (years, 6)))
        total = jnp.exp(f) + natural
        left = (n - total)[:-1]
        expected = jnp.column_stack([n[:-1, 0], left[:, :4], jnp.logaddexp(left[:, 4], left[:, 5])])
        factor("first", laws.Normal(12.5 - np.arange(6), 2).log_prob(n[0]).sum())
        factor("later", laws.Normal(expected, each(spread, "sR sN")[np.minimum(np.arange(6), 1)]).log_prob(n[1:]).sum())
        unreported = jnp.zeros((years, 1)).at[30:43, 0].set(numbered(laws.Normal(0, 1), "k", 13))
        caught = n + f + jnp.log(-jnp.expm1(-total) / total) - unreported
        score("C", caught, numbered(spread, "sC", 3)[np.minimum(np.arange(6), 2)])
        for name, count, season in ("U", 5, 0.125), ("V", 4, 0.625):
            mean = numbered(laws.Normal(-4, 3), f"q{name}", count) + (n - season * total)[:, :count]
            score(name, mean, numbered(spread, f"s{name}", 2)[np.minimum(np.arange(count), 1)])

    numbers = np.tile(12.5 - np.arange(6), (years, 1))
    return model, {"z": np.zeros((years, 6)), "n": numbers, "sF1 sF2": np.full(2, 0.1)}


BUILDERS = (volatility, dipper, mallards, crossbills, elk, plankton, inflation, italy_renewal, cod)
