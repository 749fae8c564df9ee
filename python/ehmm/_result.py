"""Reading an output folder."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

import pandas as pd

from ehmm._program import InputError, StrPath, call, flags

if TYPE_CHECKING:
    import polars as pl

Library = Literal["pandas", "polars"]


class Result:
    """An output folder. Each table comes as a pandas frame, or as a Polars one if its first argument is "polars"."""

    def __init__(self, path: Path, printed: str = "") -> None:
        self.path = path
        self._printed = printed

    def __repr__(self) -> str:
        return f"{self._printed}ehmm results in {self.path}"

    @property
    def manifest(self) -> dict[str, Any]:
        """The versions and the resolved experiment."""
        manifest: dict[str, Any] = json.loads((self.path / "manifest.json").read_text(encoding="utf-8"))
        return manifest

    @property
    def settings(self) -> list[str]:
        """The labels of the settings, best first."""
        return list(self.summary()["setting"].unique())

    @overload
    def summary(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def summary(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def summary(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        """One row for each setting and parameter, best setting first."""
        return self._read("summary.parquet", library)

    @overload
    def states(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def states(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def states(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        """One row for each setting, state and time."""
        return self._read("states.parquet", library)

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
        used = self.summary().drop_duplicates("setting")[["setting", "burn_in", "iterations"]]
        chains = pd.read_parquet(self.path / "chains.parquet").merge(used, on="setting", suffixes=("_run", ""))
        chains = chains[chains["iterations_run"] >= chains["iterations"]]
        if setting is not None and setting not in self.settings:
            raise InputError(f"there is no setting {setting!r}; the choices are {self.settings}")
        stored = pd.read_parquet(self.path / "draws", filters=None if setting is None else [("setting", "==", setting)])
        limits = stored[["setting", "seed"]].merge(chains[["setting", "seed", "burn_in", "iterations"]], how="left")
        is_kept = (stored["iteration"] <= limits["iterations"]) & (burn_in | (stored["iteration"] > limits["burn_in"]))
        frame = stored[is_kept].sort_values(["setting", "seed", "iteration"], ignore_index=True)
        return _convert(frame.astype({"pool_size": "Int64"}), library)

    def forecast(self, steps: int | None = None, **options: object) -> pd.DataFrame:
        """Predictive means, sds and quantiles. Any flag of `ehmm forecast` may be a keyword."""
        call(["forecast", *flags(steps=steps, **options), "--", str(self.path)], self.path, progress=False)
        return pd.read_parquet(self.path / "forecast.parquet")

    def to_arviz(self, setting: str | None = None) -> Any:
        """One setting, by default the best, as ArviZ's InferenceData."""
        import arviz

        draws = self.draws(setting=setting or self.settings[0])
        seeds = list(draws["seed"].unique())
        names = self.manifest["experiment"]["parameters"]
        posterior = {name: draws[name].to_numpy().reshape(len(seeds), -1) for name in names}
        return arviz.from_dict(posterior=posterior, coords={"chain": seeds})

    def _read(self, name: str, library: Library) -> "pd.DataFrame | pl.DataFrame":
        if library == "polars":
            import polars as pl

            return pl.read_parquet(self.path / name, glob=False)
        return _convert(pd.read_parquet(self.path / name), library)


def _convert(frame: pd.DataFrame, library: Library) -> "pd.DataFrame | pl.DataFrame":
    if library == "polars":
        import polars as pl

        return pl.from_pandas(frame)
    if library != "pandas":
        raise ValueError(f'library must be "pandas" or "polars", not {library!r}')
    return frame


def load(path: StrPath) -> Result:
    """Open an output folder. One whose summary is absent or out of date, as in a partial sweep, is summarised first."""
    folder = Path(path).absolute()
    summary, sources = folder / "summary.parquet", [folder / "manifest.json", folder / "checkpoints"]
    if summary.exists() and all(
        source.exists() and source.stat().st_mtime <= summary.stat().st_mtime for source in sources
    ):
        return Result(folder)
    return Result(folder, call(["summarize", "--", str(folder)], folder, progress=False))
