"""The tables in the libraries that users load them with. These run with the oldest of them and with the newest."""

import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import duckdb
import pandas as pd
import polars as pl
import pytest

PROGRAM = Path(sys.executable).with_name("ehmm")


def in_duckdb(path):
    files = f"{path}/*.parquet" if path.is_dir() else str(path)
    return duckdb.execute("select * from read_parquet(?)", [files]).df()


READERS = {"pandas": pd.read_parquet, "polars": lambda path: pl.read_parquet(path).to_pandas(), "duckdb": in_duckdb}


def assert_opens_everywhere(path, may_be_empty=False):
    first, *rest = (read(path) for read in READERS.values())
    assert len(first) > 0 or may_be_empty
    for other in rest:
        assert list(other.columns) == list(first.columns)
        for name in first.columns:
            assert list(other[name].isna()) == list(first[name].isna()), name
            assert list(other[name].dropna()) == list(first[name].dropna()), name


def test_every_table_opens_with_the_same_values(sweep, tmp_path):
    folder = shutil.copytree(sweep.path, tmp_path / "out")
    subprocess.run([PROGRAM, "summarize", folder, "--save-paths"], check=True, capture_output=True)
    subprocess.run([PROGRAM, "forecast", folder, "--draws", "20"], check=True, capture_output=True)
    subprocess.run([PROGRAM, "check", folder], check=True, capture_output=True)
    tables = [*folder.glob("*.parquet"), folder / "draws", folder / "paths"]
    assert len(tables) == 12
    for table in tables:
        assert_opens_everywhere(table, may_be_empty=table.name == "findings.parquet")


def test_the_tables_of_a_study_open_with_the_same_values(study):
    tables = sorted(study.path.glob("*.parquet"))
    assert [table.stem for table in tables] == ["chains", "lengths", "methods", "settings", "summary"]
    for table in tables:
        assert_opens_everywhere(table)


def test_a_folder_of_format_1_opens_everywhere_after_a_run(root, tmp_path):
    folder = shutil.copytree(root / "tests/files/format-1", tmp_path / "old")
    subprocess.run([PROGRAM, "run", "sweep.yaml", "--output", "output"], cwd=folder, check=True, capture_output=True)
    for table in [*folder.glob("output/*.parquet"), folder / "output/draws"]:
        assert_opens_everywhere(table)


@pytest.mark.parametrize("reader", READERS)
def test_no_read_of_the_draws_fails_during_a_run(root, tmp_path, reader):
    # Many short chains publish files as often as any run can.
    (tmp_path / "sweep.yaml").write_text(
        f"model: ricker\ndata: {root / 'experiments/data/ricker.csv'}\niterations: 5000\nseeds: {list(range(16))}\n"
        "grid: {method: metropolis}"
    )
    child = subprocess.Popen(
        [PROGRAM, "run", "sweep.yaml", "--output", "out", "--threads", "1", "--no-summary"],
        cwd=tmp_path,
        stderr=subprocess.DEVNULL,
        env={**os.environ, "EHMM_CHECKPOINT_SECONDS": "0.002"},
    )
    draws, rows = tmp_path / "out/draws", []
    try:
        while child.poll() is None:
            if draws.exists():
                frame = READERS[reader](draws)
                assert not frame.duplicated(["seed", "iteration"]).any()
                rows.append(len(frame))
            time.sleep(0.001)
    finally:
        child.kill()
    assert child.wait() == 0 and rows == sorted(rows) and len(set(rows)) > 3
