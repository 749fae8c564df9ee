"""Reading a table, and the tables of a check, a comparison and a calibration."""

from pathlib import Path
from typing import TYPE_CHECKING, Literal, overload

import pandas as pd

from ehmm._errors import InputError, failures

if TYPE_CHECKING:
    import polars as pl

Library = Literal["pandas", "polars"]


@overload
def read(path: Path, library: Literal["pandas"]) -> pd.DataFrame: ...
@overload
def read(path: Path, library: Library) -> "pd.DataFrame | pl.DataFrame": ...
def read(path: Path, library: Library) -> "pd.DataFrame | pl.DataFrame":
    with failures(f"read {path}"):
        if library == "polars":
            import polars as pl

            return pl.read_parquet(path, glob=False)
        return convert(pd.read_parquet(path), library)


def convert(frame: pd.DataFrame, library: Library) -> "pd.DataFrame | pl.DataFrame":
    if library == "polars":
        import polars as pl

        return pl.from_pandas(frame)
    if library != "pandas":
        raise InputError(f'library must be "pandas" or "polars", not {library!r}')
    return frame


class Table:
    """Called, it gives a Parquet file as a pandas frame, or as a Polars one if its argument is "polars"."""

    def __init__(self, path: Path) -> None:
        self._path = path

    @overload
    def __call__(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def __call__(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def __call__(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        return read(self._path, library)


class Printed:
    """It shows as what the program printed."""

    def __init__(self, printed: str) -> None:
        self._printed = printed

    def __repr__(self) -> str:
        return self._printed.rstrip()


class Check(Printed):
    """What `ehmm check` found: `findings()`, `residuals()`, `evidence()` and `sensitivity()`."""

    def __init__(self, path: Path, printed: str) -> None:
        super().__init__(printed)
        self.path = path
        self.findings = Table(path / "findings.parquet")
        self.residuals = Table(path / "residuals.parquet")
        self.evidence = Table(path / "evidence.parquet")
        self.sensitivity = Table(path / "sensitivity.parquet")


class Calibration(Printed):
    """What `ehmm calibrate` found: `summary()` by parameter, and `simulations()` by simulation too."""

    def __init__(self, path: Path, printed: str) -> None:
        super().__init__(printed)
        self.path = path
        self.summary = Table(path / "calibration.parquet")
        self.simulations = Table(path / "simulations.parquet")


class Comparison(Printed):
    """The ranking that `ehmm compare` gave."""

    def __init__(self, table: pd.DataFrame, printed: str) -> None:
        super().__init__(printed)
        self._table = table

    @overload
    def table(self, library: Literal["pandas"] = ...) -> pd.DataFrame: ...
    @overload
    def table(self, library: Literal["polars"]) -> "pl.DataFrame": ...
    def table(self, library: Library = "pandas") -> "pd.DataFrame | pl.DataFrame":
        """One row for each fit, best first. `ehmm.load` opens its `folder`."""
        with failures("convert the comparison"):
            return convert(self._table.copy(), library)
