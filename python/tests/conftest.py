from pathlib import Path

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
