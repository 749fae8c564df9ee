"""Handing a model or an experiment to the program, when it is a dict."""

import json
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ehmm._errors import InputError, InputTypeError, failures
from ehmm._frames import as_file
from ehmm._program import StrPath, absolute

# A dict with one of these keys is one model, or one data set. Any other is a map from names to them.
MODEL_KEYS = ("parameters", "states", "observations")
DATA_KEYS = ("path", "simulate")


def write(document: Mapping[str, Any], stem: Path) -> str:
    """Write a dict as JSON, which is also YAML."""

    def plain(value: object) -> object:
        to_list: Callable[[], object] | None = getattr(value, "tolist", None)
        if to_list is not None:
            return to_list()
        if isinstance(value, range):
            return list(value)
        if isinstance(value, Mapping):
            return dict(value)
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        raise InputTypeError(f"{value!r} cannot go in an experiment or a model")

    path = stem.with_suffix(".yaml")
    with failures(f"take the {stem.name}", InputError):
        path.write_bytes(json.dumps(dict(document), default=plain, indent=1, ensure_ascii=False).encode())
    return str(path)


def as_model(model: StrPath | Mapping[str, Any], scratch: Path, stem: str = "model") -> str:
    """A model as the program takes it: a built-in name, or the path of a file."""
    if isinstance(model, Mapping):
        return write(model, scratch / stem)
    is_name = isinstance(model, str) and model.replace("-", "_").isidentifier()
    return os.fspath(model) if is_name else str(absolute(model))


def _data_set(data: Any, scratch: Path, stem: str) -> Any:
    if not isinstance(data, Mapping):
        return os.path.abspath(as_file(data, scratch, stem))
    files = {key: _data_set(data[key], scratch, stem) for key in ("path", "covariates") if key in data}
    return {**data, **files}


def _is_data_set(item: object) -> bool:
    """Whether an item of a list is a whole data set, and not one value or one row of a series."""
    if isinstance(item, Mapping):
        return any(key in item for key in DATA_KEYS)
    is_path = isinstance(item, os.PathLike) or (isinstance(item, str) and Path(item).suffix[1:].isalpha())
    return is_path or len(getattr(item, "shape", ())) > 0


def _each(given: Any, keys: tuple[str, ...], is_list: bool, one: Callable[[Any, str], Any]) -> Any:
    """Apply `one` to a model or a data set, or to each of several, with an ending for any file that it needs."""
    if isinstance(given, Mapping) and not any(key in given for key in keys):
        return {str(name): one(own, f"_{number}") for number, (name, own) in enumerate(given.items(), 1)}
    return [one(own, f"_{number}") for number, own in enumerate(given, 1)] if is_list else one(given, "")


def anchored(experiment: Mapping[str, Any], scratch: Path) -> dict[str, Any]:
    """The experiment with its frames and its models written out, and its paths no longer relative."""
    whole = dict(experiment)
    model, data = whole.get("model"), whole.get("data")
    if model is not None:
        is_list = isinstance(model, list | tuple)
        whole["model"] = _each(model, MODEL_KEYS, is_list, lambda own, end: as_model(own, scratch, f"model{end}"))
    if data is not None:
        is_list = isinstance(data, list | tuple) and any(map(_is_data_set, data))
        whole["data"] = _each(data, DATA_KEYS, is_list, lambda own, end: _data_set(own, scratch, f"frame{end}"))
    return whole
