"""`fit`, `run`, `compare` and `calibrate`."""

import os
import tempfile
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ehmm._documents import anchored, as_model, write
from ehmm._errors import EhmmError, EhmmWarning, InputError, failures
from ehmm._frames import Frame, as_file
from ehmm._program import StrPath, absolute, call, flags
from ehmm._result import Result
from ehmm._tables import Calibration, Comparison, read


def fit(
    data: "Frame | StrPath",
    model: StrPath | Mapping[str, Any],
    *,
    output: StrPath | None = None,
    seed: int | None = None,
    ess: int | None = None,
    time: str | Sequence[str] | None = None,
    group: str | Sequence[str] | None = None,
    each: str | Sequence[str] | None = None,
    columns: Mapping[str, str] | None = None,
    priors: Mapping[str, str] | None = None,
    init: Mapping[str, float] | None = None,
    threads: int | None = None,
    progress: bool = True,
    **options: object,
) -> Result:
    """Fit a model with no tuning, as `ehmm fit` does.

    `data` is a pandas or Polars frame or series, an Arrow table, an array, a list, a dict of columns, or a path. An
    unnamed integer index is not taken for time. `model` is a built-in name, a path, or a model file as a dict. Without
    `output`, the results go to a new temporary folder. Any other flag of `ehmm fit` may be a keyword, such as
    `replicates=True` or `set={"period": 52}`. A fit that does not converge raises `EhmmError`, whose `output` can still
    be loaded. `group` names a column of labels whose series are fitted together, and `each` one whose series are fitted
    one by one. There, a series that fails gives only a warning, and its rows of the summary say why.
    """
    folder = _folder(output)
    with failures("fit the model"), tempfile.TemporaryDirectory() as scratch:
        given = flags(
            model=as_model(model, Path(scratch)), output=folder, seed=seed, ess=ess, time=time, threads=threads
        )
        given += flags(group=group, each=each, column=columns, prior=priors, init=init, **options)
        try:
            return Result(folder, call(["fit", *given, "--", as_file(data, Path(scratch))], folder, progress=progress))
        except EhmmError as error:
            if each is None or isinstance(error, InputError) or not (folder / "summary.parquet").exists():
                raise
            warnings.warn(str(error), EhmmWarning, stacklevel=2)
            return Result(folder)


def run(
    experiment: StrPath | Mapping[str, Any],
    *,
    output: StrPath | None = None,
    threads: int | None = None,
    restart: bool = False,
    progress: bool = True,
) -> Result:
    """Run or resume a sweep or a study, as `ehmm run` does.

    `experiment` is a path, or an experiment file as a dict, in which any data set may be a frame and any model a dict.
    Without `output`, a file's results go to `output/<its stem>`, and a dict's to a new temporary folder.
    """
    with failures("run the experiment"), tempfile.TemporaryDirectory() as scratch:
        if isinstance(experiment, Mapping):
            folder, path = _folder(output), write(anchored(experiment, Path(scratch)), Path(scratch, "experiment"))
        else:
            stem = absolute(experiment).stem
            folder, path = _folder(output or Path("output", stem)), os.path.expanduser(experiment)
        given = flags(output=folder, threads=threads, restart=restart)
        return Result(folder, call(["run", *given, "--", path], folder, progress=progress))


def compare(
    *fits: Result | StrPath,
    data: "Frame | StrPath | None" = None,
    models: Sequence[StrPath] | Mapping[str, StrPath | Mapping[str, Any]] = (),
    output: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    priors: Mapping[str, str] | None = None,
    progress: bool = True,
    **options: object,
) -> Comparison:
    """Rank fits of the same data by their marginal likelihoods, as `ehmm compare` does.

    Give results or their folders, and `output` to keep the table in that folder. Or give `data` and `models`, which are
    fitted first, each in a folder of `output` and with the keywords of `fit`. `models` is a list of names and paths, or
    a dict that names each model.
    """
    if bool(fits) == (data is not None) or bool(fits) == bool(models):
        raise InputError("give either the fits to compare, or `data` and `models`")
    if max(len(fits), len(models)) < 2 or isinstance(models, str):
        raise InputError("a comparison needs two or more fits or models")
    if fits and (columns or priors):
        raise InputError("`columns` and `priors` cannot change fits that are done; give `data` and `models` with them")
    with failures("compare the models"), tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        if data is None:
            folder = scratch if output is None else absolute(output)
            paths = [str(fit.path if isinstance(fit, Result) else absolute(fit)) for fit in fits]
            tables = [folder / "comparison.csv", folder / "comparison.parquet"]
            words = ["compare", *flags(output=tables, **options), "--", *paths]
        else:
            folder, named = _folder(output), _named(models, scratch)
            given = flags(model=named, output=folder, column=columns, prior=priors, **options)
            words = ["fit", *given, "--", as_file(data, scratch)]
        printed = call(words, folder, progress=progress)
        table = read(folder / "comparison.parquet", "pandas")
        table["model"] = [Path(model).stem if Path(model).parent == scratch else model for model in table["model"]]
        return Comparison(table, printed)


def calibrate(
    model: StrPath | Mapping[str, Any],
    *,
    length: int | None = None,
    like: "Frame | StrPath | None" = None,
    covariates: "Frame | StrPath | None" = None,
    fit_model: StrPath | Mapping[str, Any] | None = None,
    simulations: int | None = None,
    output: StrPath | None = None,
    columns: Mapping[str, str] | None = None,
    priors: Mapping[str, str] | None = None,
    progress: bool = True,
    **options: object,
) -> Calibration:
    """Simulate many data sets and fit each, as `ehmm calibrate` does.

    The data have so many times, or the times, gaps and covariates of `like`. Parameters come from their priors, but for
    those in `set`. Any other flag may be a keyword. The same call with the same `output` resumes it.
    """
    folder = _folder(output)
    with failures("calibrate the model"), tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        like, covariates = (None if frame is None else as_file(frame, scratch) for frame in (like, covariates))
        fitted = None if fit_model is None else as_model(fit_model, scratch, "fitted")
        given = flags(model=as_model(model, scratch), fit_model=fitted, length=length, like=like, covariates=covariates)
        given += flags(simulations=simulations, output=folder, column=columns, prior=priors, **options)
        return Calibration(folder, call(["calibrate", *given], folder, progress=progress))


def _named(models: Sequence[StrPath] | Mapping[str, StrPath | Mapping[str, Any]], scratch: Path) -> list[str]:
    """Each model as the program takes it. One that is a dict, or has a name of its own, becomes a file."""
    if not isinstance(models, Mapping):
        return [as_model(model, scratch, f"model_{number}") for number, model in enumerate(models, 1)]
    if wrong := [name for name in models if not str(name).replace("-", "_").isidentifier()]:
        raise InputError(f"a model cannot be called {wrong[0]!r}; use letters, digits and `_`")
    return [_renamed(as_model(model, scratch, name), scratch / f"{name}.yaml") for name, model in models.items()]


def _renamed(model: str, path: Path) -> str:
    """A built-in model or a model file, under the name of `path`."""
    if Path(model).stem == path.stem:
        return model
    is_file = os.path.isfile(model)
    path.write_bytes(Path(model).read_bytes() if is_file else call(["models", model], path, progress=False).encode())
    return str(path)


def _folder(output: StrPath | None) -> Path:
    with failures("make a temporary folder"):
        return absolute(tempfile.mkdtemp(prefix="ehmm-") if output is None else output)
