"""Handing data to the program."""

import os
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from ehmm._errors import EhmmWarning, InputError, InputTypeError, failures
from ehmm._program import StrPath

if TYPE_CHECKING:
    import polars as pl
    from numpy.typing import NDArray

Frame: TypeAlias = (
    "pd.DataFrame | pd.Series[Any] | pl.DataFrame | pl.Series | pa.Table | NDArray[Any]"
    " | Sequence[Any] | Mapping[str, Any]"
)

# Whole numbers in this range are more likely to be years than row labels.
YEARS = (1500, 2200)


def as_file(data: "Frame | StrPath", scratch: Path, stem: str = "frame") -> str:
    """The path of some data, which are written as Parquet if they are in memory."""
    path = scratch / f"{stem}.parquet"
    with failures("take the data", InputError):
        if isinstance(data, str | os.PathLike):
            return os.path.expanduser(data)
        if type(data).__module__.startswith("polars"):
            _write_polars(data, path)
        else:
            _flatten(_as_pandas(data)).to_parquet(path, index=False)
    return str(path)


def _write_polars(data: Any, path: Path) -> None:
    import polars as pl

    frame = data.collect() if isinstance(data, pl.LazyFrame) else pl.DataFrame(data)
    frame.write_parquet(path)


def _as_pandas(data: Any) -> pd.DataFrame:
    if isinstance(data, pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray):
        data = data.to_pandas()
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data)
    if isinstance(data, Mapping):
        return pd.DataFrame(dict(data))
    if isinstance(data, bytes) or not isinstance(data, Sequence | np.ndarray | pd.Index) or np.ndim(data) == 0:
        raise InputTypeError(f"data must be a frame, a table, an array, a list or a path, not {type(data).__name__}")
    frame = pd.DataFrame(data if isinstance(data, np.ndarray) else list(data))
    if not isinstance(frame.columns, pd.RangeIndex):
        return frame
    if frame.shape[1] != 1:
        raise InputError(
            f"the data have {frame.shape[0]} rows and {frame.shape[1]} columns with no names; "
            "give one series as a flat list, or several as a frame or a dict of columns"
        )
    return frame.set_axis(["value"], axis="columns")


def _without_row_labels(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame without the unnamed integer levels of its index, which sorting and filtering leave in any order."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    labels = [place for place, level in enumerate(levels) if level.name is None and level.inferred_type == "integer"]
    if len(labels) < len(levels):
        frame = frame.droplevel([*labels]) if labels else frame
        is_unnamed = frame.index.nlevels == 1 and frame.index.name is None
        return frame.reset_index(names="__index_level_0__" if is_unnamed else None, allow_duplicates=True)
    index, steps = levels[-1], np.diff(levels[-1].to_numpy(dtype=float))
    if (
        frame.shape[1] == 1
        and (steps != 1).any()
        and ((steps > 0).all() or YEARS[0] < index.min() < index.max() < YEARS[1])
    ):
        warnings.warn(
            "the index has no name, so it is taken as row labels, and the rows as consecutive times in their present "
            'order; if it holds the times, name it, as in `.rename_axis("time")`',
            EhmmWarning,
            stacklevel=5,
        )
    return frame.reset_index(drop=True)


def _heading(name: object) -> str:
    """A column's name, with the levels of a MultiIndex joined by spaces."""
    return " ".join(filter(None, map(str, name))) if isinstance(name, tuple) else str(name)


def _flatten(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with any index that may hold times as its first column, and with each period as its first day."""
    frame = _without_row_labels(frame.set_axis([_heading(name) for name in frame.columns], axis="columns"))
    frame.columns = pd.Index([str(name) for name in frame.columns])
    if frame.columns.has_duplicates:
        raise InputError(
            f"the data have two columns called {frame.columns[frame.columns.duplicated()][0]!r}; rename one"
        )
    for name, kind in zip(frame.columns, frame.dtypes, strict=True):
        if isinstance(kind, pd.PeriodDtype):
            frame[name] = frame[name].dt.to_timestamp()
        elif isinstance(kind.categories.dtype if isinstance(kind, pd.CategoricalDtype) else kind, pd.IntervalDtype):
            frame[name] = frame[name].astype(object).map(str, na_action="ignore")
        elif pd.api.types.is_object_dtype(kind):
            try:
                pa.array(frame[name], from_pandas=True)
            except (pa.ArrowException, OverflowError):
                # As text, a column of mixed types is passed over if it is unused, and gets a row's error if it is not.
                frame[name] = frame[name].map(str, na_action="ignore")
    return frame
