"""NumPyro's CPU time for one effective draw of the worst parameter, from four default chains of NUTS on one core.

Warm-up counts. Compiling does not: one chain runs before the clock starts.

Usage: python numpyro_models.py CASE=FILE ...
"""

import os
import sys
import time
from typing import Any

import arviz
import jax
import jax.numpy as jnp
import numpy as np
import numpyro
import numpyro.distributions as laws
import pandas as pd
from numpy.typing import NDArray
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

ITERATIONS = 1000


def volatility(y: NDArray[np.float64]) -> None:
    mu = numpyro.sample("mu", laws.Normal(2 * np.log(y.std()), 2))
    rho = numpyro.sample("rho", laws.Uniform(-1, 1))
    steps = numpyro.sample("sigma", laws.HalfNormal(1)) * numpyro.sample("z", laws.Normal().expand([len(y)]))
    path = jax.lax.scan(lambda x, step: (rho * x + step,) * 2, 0.0, steps.at[0].divide(jnp.sqrt(1 - rho**2)))[1]
    numpyro.sample("y", laws.Normal(0, jnp.exp((mu + path) / 2)), obs=y)


def seconds_per_draw(y: NDArray[np.float64]) -> float:
    keys = jax.random.split(jax.random.PRNGKey(1), 4)
    model = initialize_model(keys[0], volatility, model_args=(y,))
    start, step = hmc(model.potential_fn)

    def chain(key: Any) -> Any:
        first = start(model.param_info.z, num_warmup=ITERATIONS, rng_key=key)
        draws = jax.lax.scan(lambda state, _: (new := step(state), new.z), first, length=2 * ITERATIONS)[1]
        return jnp.stack([draws[name][ITERATIONS:] for name in ("mu", "rho", "sigma")])

    compiled = jax.jit(chain)
    jax.block_until_ready(compiled(keys[0]))
    began = time.process_time()
    tables = np.stack([jax.block_until_ready(compiled(key)) for key in keys], axis=1)
    seconds = time.process_time() - began
    return seconds / min(float(arviz.ess(table, method=method)) for table in tables for method in ("bulk", "tail"))


if __name__ == "__main__":
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    numpyro.enable_x64()
    file = dict(case.split("=", 1) for case in sys.argv[1:])["volatility"]
    print("volatility NumPyro", seconds_per_draw(pd.read_csv(file).iloc[:, 1].to_numpy()))
