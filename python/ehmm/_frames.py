"""Handing a frame to the program."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import pandas as pd

from ehmm._program import StrPath

if TYPE_CHECKING:
    import polars as pl

Frame: TypeAlias = "pd.DataFrame | pd.Series[Any] | pl.DataFrame | pl.Series"


def as_file(data: "Frame | StrPath", scratch: Path) -> str:
    """The path of some data, which are written as Parquet if they are a frame."""
    if isinstance(data, str | os.PathLike):
        return os.fspath(data)
    path = scratch / "frame.parquet"
    if isinstance(data, pd.DataFrame | pd.Series):
        _flatten(pd.DataFrame(data)).to_parquet(path, index=False)
    elif type(data).__module__.startswith("polars"):
        import polars as pl

        frame = pl.DataFrame(data)
        zoned = [name for name, kind in frame.schema.items() if getattr(kind, "time_zone", None)]
        frame.with_columns(pl.col(zoned).dt.replace_time_zone(None)).write_parquet(path)
    else:
        raise TypeError(f"data must be a pandas or Polars frame or a path, not {type(data).__name__}")
    return str(path)


def _flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its index as the first column, since the times may be there, and with dates as local ones."""
    is_unnamed = frame.index.nlevels == 1 and frame.index.name is None
    frame = frame.reset_index(names="__index_level_0__" if is_unnamed else None, allow_duplicates=True)
    frame.columns = pd.Index([str(name) for name in frame.columns])
    for name, kind in frame.dtypes.items():
        if isinstance(kind, pd.PeriodDtype):
            frame[str(name)] = frame[str(name)].dt.to_timestamp()
        elif isinstance(kind, pd.DatetimeTZDtype):
            frame[str(name)] = frame[str(name)].dt.tz_localize(None)
    return frame
