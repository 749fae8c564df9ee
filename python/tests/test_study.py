import numpy as np
import pandas as pd
import pytest

import ehmm


def test_a_study_has_its_settings_and_each_problems_result(study):
    settings = study.settings_table()
    assert list(settings["problem"].unique()) == study.problems and len(settings) == 5 * 3
    assert list(settings["length"].unique()) == [30, 20, 40] and settings["data"][0] == "<b>early</b>"
    assert list(study.methods("polars")["method"]) == ["pmmh", "auto"] and len(study.lengths()) == 2 * 3
    for name in study.problems:
        own = study.problem(name)
        pd.testing.assert_frame_equal(
            own.settings_table()[["setting", "act_x_time"]],
            settings[settings["problem"] == name][["setting", "act_x_time"]].reset_index(drop=True),
        )
        assert set(own.draws()["setting"]) == set(own.settings)
    assert ehmm.load(study.path).problems == study.problems
    for wrong in (study.draws, study.states, lambda: study.problem("other")):
        with pytest.raises(ehmm.InputError, match="problem"):
            wrong()


def test_the_speed_up_is_the_geometric_mean_over_the_series(study):
    best = study.settings_table().query("converged == 1").groupby(["method", "data", "series", "length"], dropna=False)
    logs = np.log(best["act_x_time"].min())
    of_series = (logs["pmmh"] - logs["auto"]).groupby(["data", "series"], dropna=False).mean()
    auto = study.methods().set_index("method").loc["auto"]
    assert auto["speed_up"] == pytest.approx(np.exp(of_series.mean())) and auto["baseline"] == "pmmh"
    assert auto["speed_up_se"] >= 0.999 * auto["speed_up"] * of_series.sem()


@pytest.mark.filterwarnings("ignore::ehmm.EhmmWarning")
def test_lists_of_frames_and_of_models_make_a_study_and_a_list_of_values_does_not():
    values = [3.0, 5.0, 4.0, 7.0, 6.0]
    walk = {"initial": "normal(0, 10)", "transition": "normal(x, s)"}
    mine = {"parameters": {"s": "half_normal(1)"}, "states": {"x": walk}, "observations": {"y": "normal(x, 1)"}}
    rest = {"iterations": 100, "seeds": [1], "grid": {"method": "auto"}}
    data = [np.array(values), pd.Series(values[::-1])]
    several = ehmm.run({"model": ["local_level", mine], "data": data, **rest}, progress=False)
    assert several.problems == [f"{model}-frame_{n}" for model in ("local_level", "model_2") for n in (1, 2)]
    alone = ehmm.run({"model": mine, "data": values, **rest}, progress=False)
    assert alone.problems == [] and alone.draws().equals(several.problem("model_2-frame_1").draws())
