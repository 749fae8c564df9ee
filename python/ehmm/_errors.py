"""What the package raises, and warns with."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class EhmmError(RuntimeError):
    """The program failed, or a fit did not converge. `output` is the folder with whatever it wrote, if any."""

    def __init__(self, message: str, output: Path | None = None) -> None:
        super().__init__(message)
        self.output = output


class InputError(EhmmError, ValueError):
    """The data, the model or an option is at fault."""


class InputTypeError(InputError, TypeError):
    """A value is of a type that the package does not take."""


class MissingPackageError(EhmmError, ImportError):
    """An optional package is needed."""


class MissingFileError(EhmmError, FileNotFoundError):
    """A file has gone."""


class EhmmWarning(UserWarning):
    """Something that the program or the package warned of."""


@contextmanager
def failures(task: str, kind: type[EhmmError] = EhmmError) -> Iterator[None]:
    """Raise whatever a library raises as an `EhmmError` that says which `task` could not be done."""
    try:
        yield
    except (EhmmError, Warning):
        raise
    except ImportError as cause:
        raise MissingPackageError(f"cannot {task}: {cause}; install that package with pip") from cause
    except FileNotFoundError as cause:
        raise MissingFileError(f"cannot {task}: {cause}") from cause
    except Exception as cause:
        is_mistyped = kind is InputError and isinstance(cause, TypeError)
        raise (InputTypeError if is_mistyped else kind)(f"cannot {task}: {cause}") from cause
