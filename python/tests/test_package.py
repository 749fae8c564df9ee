import os
import signal
import subprocess
import sys
import time

import arviz
import pandas as pd
import polars as pl
import pytest

import ehmm


@pytest.fixture
def nile(root):
    return pd.read_csv(root / "experiments/data/nile.csv", comment="#")


def test_a_frame_is_fitted_and_arviz_agrees(nile, capsys):
    result = ehmm.fit(nile, model="local_level")
    assert "100 times, 0 unobserved" in capsys.readouterr().err
    theirs = arviz.summary(result.to_arviz(), round_to="none")
    for row in result.summary().itertuples():
        assert row.rhat == pytest.approx(theirs.loc[row.parameter, "r_hat"], rel=0.01)
        assert row.ess_bulk == pytest.approx(theirs.loc[row.parameter, "ess_bulk"], rel=0.01)
        assert row.ess_tail == pytest.approx(theirs.loc[row.parameter, "ess_tail"], rel=0.01)
    assert list(result.forecast(2)["time"]) == [1971, 1972] * 2


def test_every_form_of_the_same_data_gives_the_same_draws(nile, tmp_path):
    nile = nile.head(30).drop(index=[4, 5])
    nile.to_csv(tmp_path / "nile.csv", index=False)
    series = nile.set_index("year")["volume"]
    months = pd.period_range("2001-01", periods=30, freq="M").delete([4, 5])
    forms = [
        tmp_path / "nile.csv",
        nile,
        series,
        series.rename_axis(None),
        series.set_axis(months),
        series.set_axis(months.to_timestamp().tz_localize("Europe/Berlin")),
        pl.from_pandas(nile),
    ]
    first, *rest = (ehmm.fit(form, model="local_level", ess=100, progress=False).draws() for form in forms)
    assert all(first.equals(other) for other in rest)


def test_draws_come_with_or_without_burn_in_in_either_library(sweep):
    result = ehmm.load(sweep.path)
    assert (len(result.draws()), len(result.draws(burn_in=True))) == (5 * 3 * 1800, 5 * 3 * 2000)
    best = result.draws("polars", setting=result.settings[0])
    assert best["sigma_level"].mean() == pytest.approx(result.summary("polars")["mean"][0])
    assert result.states("polars").height == len(result.states()) == 500
    with pytest.raises(ehmm.InputError, match="no setting"):
        result.draws(setting="gibbs")


@pytest.mark.parametrize("script", ["load_pandas.py", "load_polars.py"])
def test_the_example_scripts_print_the_best_setting(sweep, root, script):
    printed = subprocess.check_output([sys.executable, root / "scripts" / script, sweep.path], encoding="utf-8")
    assert sweep.settings[0] in printed and "sigma_level" in printed


def test_errors_arrive_as_exceptions(nile):
    model = {
        "parameters": {"s": "half_normal(100)"},
        "states": {"x": {"initial": "normal(1000, 300)", "transition": "normal(x, sx)"}},
        "observations": {"volume": "normal(x, 100)"},
    }
    with pytest.raises(ehmm.InputError, match=r"unknown name `sx`(.|\n)*\^"):
        ehmm.fit(nile, model=model)
    with pytest.raises(ehmm.EhmmError, match="did not converge") as caught, pytest.warns(ehmm.EhmmWarning):
        ehmm.fit(nile, model="local_level", max_iterations=20)
    assert len(ehmm.load(caught.value.output).draws()) == 80


def test_an_interrupt_stops_the_run_and_keeps_its_draws(root, tmp_path):
    experiment = {"model": "ricker", "data": str(root / "experiments/data/ricker.csv"), "iterations": 10**9}
    experiment["grid"] = {"method": "metropolis"}
    code = f"import ehmm; ehmm.run({experiment!r}, output={str(tmp_path / 'out')!r})"
    child = subprocess.Popen(
        [sys.executable, "-c", code],
        stderr=subprocess.PIPE,
        text=True,
        env={**os.environ, "EHMM_CHECKPOINT_SECONDS": "0.01"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        deadline, rows = time.monotonic() + 120, 0
        while rows < 100_000 and time.monotonic() < deadline:
            if any((tmp_path / "out/draws").glob("*")):
                rows = pl.read_parquet(tmp_path / "out/draws").height
    finally:
        child.send_signal(signal.SIGINT)
        said = child.communicate()[1]
    assert "resumes it" in said and "KeyboardInterrupt" in said
    with pytest.warns(ehmm.EhmmWarning, match="partial"):
        assert len(ehmm.load(tmp_path / "out").draws(burn_in=True)) > 0
