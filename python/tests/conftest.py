import warnings
from pathlib import Path

import pandas as pd
import pytest

import ehmm

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def sweep(tmp_path_factory):
    experiment = {
        "model": "local_level",
        "data": ROOT / "experiments/data/nile.csv",
        "iterations": 2000,
        "seeds": range(1, 4),
        "grid": [{"method": "auto"}, {"method": ["single", "ensemble"], "pool_size": 16, "scaling": [1, 1e6]}],
    }
    with pytest.warns(ehmm.EhmmWarning):
        return ehmm.run(experiment, output=tmp_path_factory.mktemp("sweep"))


@pytest.fixture(scope="session")
def study(tmp_path_factory):
    nile = pd.read_csv(ROOT / "experiments/data/nile.csv", comment="#")
    simulated = {"simulate": {"sigma_level": 40, "sigma_obs": 120}, "length": [20, 40], "series": range(1, 3)}
    experiment = {
        "model": "local_level",
        "data": {"<b>early</b>": nile.head(30), "simulated": simulated},
        "iterations": 200_000,
        "until": {"ess": 400},
        "seeds": [1, 2],
        "grid": [{"method": "auto"}, {"method": "pmmh", "pool_size": [30, 60]}],
    }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ehmm.EhmmWarning)
        return ehmm.run(experiment, output=tmp_path_factory.mktemp("study"), progress=False)
