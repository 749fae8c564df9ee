"""NumPyro's CPU time for one effective draw of the worst parameter, from four chains of NUTS on one core.

Warm-up counts. Compiling does not. A model with few unknowns gets a dense metric. A case that has no model here is left
out. With `--posteriors`, each posterior is written to FOLDER/CASE.posterior.json.

Usage: python -m scripts.benchmarks.peers.numpyro_models [--posteriors FOLDER] CASE=FILE ...
"""

import argparse
import json
import os
import time
from pathlib import Path
from typing import Any

import arviz
import jax
import numpy as np
import numpyro
import pandas as pd
from numpy.typing import NDArray
from numpyro.infer.hmc import hmc
from numpyro.infer.util import initialize_model

from scripts.benchmarks.peers.numpyro_analyses import BUILDERS, Built

ITERATIONS = 1000
# With more unknowns, a warm-up of that length cannot estimate their covariance.
MOST_DENSE = 100


def run(built: Built) -> tuple[float, dict[str, NDArray[np.float64]]]:
    """The CPU seconds, and the draws of each single parameter with a row for each chain."""
    keys = jax.random.split(jax.random.PRNGKey(1), 4)
    model = initialize_model(keys[0], built[0], init_strategy=numpyro.infer.init_to_value(values=built[1]))
    is_dense = sum(np.size(value) for value in model.param_info.z.values()) <= MOST_DENSE
    start, step = hmc(model.potential_fn)

    def chain(key: Any) -> Any:
        first = start(model.param_info.z, num_warmup=ITERATIONS, rng_key=key, dense_mass=is_dense)
        draws = jax.lax.scan(lambda state, _: (new := step(state), new.z), first, length=2 * ITERATIONS)[1]
        return {name: own[ITERATIONS:] for name, own in jax.vmap(model.postprocess_fn)(draws).items() if own.ndim == 1}

    compiled = jax.jit(chain).lower(keys[0]).compile()
    began = time.process_time()
    chains = [jax.block_until_ready(compiled(key)) for key in keys]
    return time.process_time() - began, {name: np.stack([own[name] for own in chains]) for name in chains[0]}


def summarise(draws: NDArray[np.float64]) -> dict[str, float]:
    ess = min(arviz.ess(draws, method="bulk"), arviz.ess(draws, method="tail", prob=(0.05, 0.95)))
    figures = {"mean": draws.mean(), "sd": draws.std(), "mcse": arviz.mcse(draws), "q95": np.quantile(draws, 0.95)}
    return {name: float(value) for name, value in (figures | {"ess": ess, "rhat": arviz.rhat(draws)}).items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="+")
    parser.add_argument("--posteriors", type=Path)
    options = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    numpyro.enable_x64()
    numpyro.enable_validation(False)
    files = dict(case.split("=", 1) for case in options.cases)
    for build in (build for build in BUILDERS if build.__name__ in files):
        seconds, draws = run(build(pd.read_csv(files[build.__name__])))
        posterior = {name: summarise(own) for name, own in draws.items()}
        print(build.__name__, "NumPyro", seconds / min(own["ess"] for own in posterior.values()), flush=True)
        if options.posteriors:
            (options.posteriors / f"{build.__name__}.posterior.json").write_text(json.dumps(posterior))


if __name__ == "__main__":
    main()
