"""Stan's CPU time for one effective draw of the worst parameter of a published analysis, from its four default chains.

Warm-up counts. Compiling does not. A model with few unknowns gets a dense metric. It needs cmdstanpy, and conda-forge's
cmdstan. A case that has no program in the folder `stan` is left out. Each posterior goes to the standard error.

Usage: python -m scripts.benchmarks.peers.stan_analyses CASE=FILE ...
"""

import resource
import shutil
import sys
import tempfile
from pathlib import Path

import arviz
import cmdstanpy
import pandas as pd

from scripts.benchmarks.peers.published_data import ANALYSES, Arrays

PROGRAMS = Path(__file__).parent / "stan"
# These have a path among their unknowns, whose covariance a default warm-up cannot estimate.
DIAGONAL = ("inflation", "cod")
# The variables that are a path, or are reported under another name.
LEFT_OUT = ("z", "n")
# From Stan's own starts, a chain may find no finite density, or a mode of no mass.
STARTS: dict[str, Arrays | float] = {
    "elk": {"mu": [0.4, 3.4], "sigma": [0.4, 4], "zero": [0.01, 0.01]},
    "italy_renewal": {"seeds": 1, "sd_rw": 0.1, "phi_inv_sqrt": 0.2, "z": [0] * 80},
    "cod": 0.1,
}


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def run(name: str, data: Arrays, folder: str) -> float:
    source = shutil.copy(PROGRAMS / f"{name}.stan", folder)
    program = cmdstanpy.CmdStanModel(
        stan_file=source, stanc_options={"O1": True}, cpp_options={"STAN_NO_RANGE_CHECKS": True}
    )
    metric = "diag_e" if name in DIAGONAL else "dense_e"
    before = children_seconds()
    fit = program.sample(data, seed=1, parallel_chains=1, inits=STARTS.get(name), metric=metric, show_progress=False)
    seconds = children_seconds() - before
    names = [own for own in fit.metadata.stan_vars if own not in LEFT_OUT]
    summary = arviz.summary(arviz.from_cmdstanpy(fit), var_names=names, round_to=4)
    print(summary.to_string(), file=sys.stderr)
    return float(seconds / summary[["ess_bulk", "ess_tail"]].to_numpy().min())


def main() -> None:
    files = dict(case.split("=", 1) for case in sys.argv[1:])
    for read in (read for read in ANALYSES if read.__name__ in files):
        with tempfile.TemporaryDirectory() as folder:
            seconds = run(read.__name__, read(pd.read_csv(files[read.__name__])), folder)
        print(read.__name__, "Stan", seconds, flush=True)


if __name__ == "__main__":
    main()
