"""Reading an output folder."""

import io
import json
import os
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np
import pandas as pd

from ehmm._arviz import Group, assemble
from ehmm._errors import EhmmWarning, InputError, failures
from ehmm._frames import as_file
from ehmm._grid import Grid
from ehmm._program import StrPath, absolute, call, flags
from ehmm._tables import Check, Library, Table, convert, read

if TYPE_CHECKING:
    import polars as pl

# The files that stand in for a manifest, where each series was fitted by itself and in a study.
ROSTERS = ("each.json", "study.json")


class Result:
    """An output folder. Each table comes as a pandas frame, or as a Polars one if its first argument is "polars"."""

    def __init__(self, path: Path, printed: str = "") -> None:
        self.path = path
        self._printed = printed
        self.settings_table = Table(path / "settings.parquet")
        """One row for each problem and setting, with a column for each key of the grid."""
        self.methods = Table(path / "methods.parquet")
        """For a study, one row for each method: its best setting overall, its speed-up and its growth with length."""
        self.lengths = Table(path / "lengths.parquet")
        """For a study of several lengths, one row for each method and length."""

    def __repr__(self) -> str:
        return f"{self._printed}ehmm results in {self.path}"

    @property
    def manifest(self) -> dict[str, Any]:
        """The versions and the resolved experiment."""
        return self._json(next((name for name in ROSTERS if (self.path / name).exists()), "manifest.json"))

    @property
    def settings(self) -> list[str]:
        """The labels of the settings, best first; in a study, problem by problem."""
        return list(self.summary()["setting"].dropna().unique())

    @property
    def problems(self) -> list[str]:
        """The names of a study's problems, as its tables have them."""
        return [member["name"] for member in self.manifest.get("problems", [])]

    def problem(self, name: str) -> "Result":
        """The result of one problem of a study."""
        folders = {member["name"]: member["folder"] for member in self.manifest.get("problems", [])}
        if name not in folders:
            known = f"the first are {list(folders)[:8]}" if folders else "this is no study"
            raise InputError(f"there is no problem called {name!r}; {known}")
        return load(self.path / folders[name])

    def series(self, label: str) -> "Result":
        """The fit of one series, where each was fitted by itself."""
        folders = {member["label"]: member["folder"] for member in self.manifest.get("series", [])}
        if label not in folders:
            raise InputError(f"no series called {label!r} was fitted by itself; labels are text, as in the summary")
        return load(self.path / folders[label])

    @overload
    def summary(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def summary(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def summary(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        """One row for each setting and parameter, best setting first."""
        return read(self.path / "summary.parquet", library)

    @overload
    def states(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def states(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def states(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        """One row for each setting, state and time."""
        self._refuse_study()
        return read(self.path / "states.parquet", library)

    @overload
    def draws(
        self, library: Literal["pandas"] = ..., *, setting: str | None = ..., burn_in: bool = ...
    ) -> pd.DataFrame: ...
    @overload
    def draws(
        self, library: Literal["polars"], *, setting: str | None = ..., burn_in: bool = ...
    ) -> "pl.DataFrame": ...
    def draws(
        self, library: Library = "pandas", *, setting: str | None = None, burn_in: bool = False
    ) -> "pd.DataFrame | pl.DataFrame":
        """The draws behind the summary, of one setting or of all. With `burn_in`, those it drops are kept too."""
        with failures(f"read the draws in {self.path}"):
            return convert(self._draws(setting, burn_in), library)

    def check(self, *, progress: bool = False, **options: object) -> Check:
        """Residuals, findings, evidence and prior sensitivity. Any flag of `ehmm check` may be a keyword."""
        with failures("check the model"):
            return Check(
                self.path, call(["check", *flags(**options), "--", str(self.path)], self.path, progress=progress)
            )

    def forecast(self, steps: int | None = None, **options: Any) -> pd.DataFrame:
        """Predictive means, sds and quantiles. Any flag of `ehmm forecast` may be a keyword."""
        with failures("forecast"), tempfile.TemporaryDirectory() as scratch:
            if options.get("covariates") is not None:
                options["covariates"] = as_file(options["covariates"], Path(scratch))
            call(["forecast", *flags(steps=steps, **options), "--", str(self.path)], self.path, progress=False)
            return pd.read_parquet(self.path / "forecast.parquet")

    def to_arviz(self, setting: str | None = None) -> Any:
        """One setting, by default the best, as an InferenceData under ArviZ 0.x and as a DataTree under 1.x.

        `posterior` has the parameters and what is derived from them, `posterior_states` the paths that were kept, each
        under the `draw` of its own θ, and
        `observed_data` the series, with NaN for a censored value. Groups give each a `group` dimension. Where their
        times have little in common, `step` takes the place of `time`, which is then a variable of `observed_data`.
        """
        with failures("convert the results for ArviZ"):
            setting = setting or self.settings[0]
            draws = self.draws(setting=setting)
            if draws.empty:
                raise InputError(f"the setting {setting!r} has no draws after its burn-in; finish the run first")
            seeds, experiment = list(draws["seed"].unique()), self.manifest["experiment"]
            names = experiment["parameters"] + experiment.get("derived", [])
            posterior = {name: draws[name].to_numpy().reshape(len(seeds), -1) for name in names}
            states = self.states()
            grid = Grid(self._json("data.json"), states[states["setting"] == setting])
            coordinates: dict[str, Sequence[Any]] = {"chain": seeds, "draw": range(len(draws) // len(seeds))}
            for name in experiment.get("per_group", []):
                posterior[name] = np.stack([posterior.pop(f"{name}[{label}]") for label in grid.labels], axis=-1)
                coordinates["group"] = grid.labels
            groups: dict[str, Group] = {"posterior": (posterior, coordinates), "observed_data": grid.observed()}
            paths = self._paths(setting, seeds, list(draws["iteration"].unique()), grid)
            return assemble(groups | paths, self.manifest["program_version"])

    def _paths(self, setting: str, seeds: list[int], iterations: list[int], grid: Grid) -> dict[str, Group]:
        try:
            with warnings.catch_warnings():
                # These were given when the folder was opened.
                warnings.simplefilter("ignore", EhmmWarning)
                text = call(
                    ["export", *flags(states=True, iterations=True, setting=setting), "--", str(self.path)],
                    self.path,
                    progress=False,
                )
        except InputError as reason:
            warnings.warn(f"the states are left out: {reason}", EhmmWarning, stacklevel=3)
            return {}
        return {"posterior_states": grid.paths(pd.read_csv(io.StringIO(text), index_col=[0, 1]), seeds, iterations)}

    def _refuse_study(self) -> None:
        if (self.path / "study.json").exists():
            raise InputError("this is a study; take one of its `.problems` with `.problem(name)`")

    def _draws(self, setting: str | None, burn_in: bool) -> pd.DataFrame:
        self._refuse_study()
        if (self.path / "each.json").exists():
            raise InputError("each series was fitted by itself; take one with `.series(label)`")
        used = self.summary().drop_duplicates("setting")[["setting", "burn_in", "iterations"]]
        chains = pd.read_parquet(self.path / "chains.parquet").merge(used, on="setting", suffixes=("_run", ""))
        chains = chains[chains["iterations_run"] >= chains["iterations"]]
        if setting is not None and setting not in self.settings:
            raise InputError(f"there is no setting {setting!r}; the choices are {self.settings}")
        stored = pd.read_parquet(self.path / "draws", filters=None if setting is None else [("setting", "==", setting)])
        limits = stored[["setting", "seed"]].merge(chains[["setting", "seed", "burn_in", "iterations"]], how="left")
        is_kept = (stored["iteration"] <= limits["iterations"]) & (burn_in | (stored["iteration"] > limits["burn_in"]))
        return (
            stored[is_kept]
            .sort_values(["setting", "seed", "iteration"], ignore_index=True)
            .astype({"pool_size": "Int64"})
        )

    def _json(self, name: str) -> dict[str, Any]:
        with failures(f"read {self.path / name}"):
            return dict(json.loads((self.path / name).read_text(encoding="utf-8")))


def load(path: StrPath) -> Result:
    """Open an output folder. One whose summary is absent or out of date, as in a partial sweep, is summarised first."""
    folder = absolute(path)
    with failures(f"open {folder}"):
        if (folder / "each.json").exists() and (folder / "summary.parquet").exists():
            return Result(folder)
        names = ["summary", "chains", "methods" if (folder / "study.json").exists() else "states"]
        # A release before the table of settings wrote none, and a folder that cannot be written stays without it.
        tables = [folder / f"{name}.parquet" for name in names + ["settings"] * os.access(folder, os.W_OK)]
        sources = [folder / name for name in ("manifest.json", "checkpoints", "draws", "standings")]
        is_fresh = all(table.exists() for table in tables) and (
            not os.access(folder, os.W_OK)
            or all(source.stat().st_mtime <= tables[0].stat().st_mtime for source in sources if source.exists())
        )
    # `status` checks the files and writes nothing.
    printed = call(["status" if is_fresh else "summarize", "--", str(folder)], folder, progress=False)
    return Result(folder, "" if is_fresh else printed)
