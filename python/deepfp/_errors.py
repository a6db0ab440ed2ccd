"""Exceptions by kind, and warnings."""

import sys
import warnings
from pathlib import Path


class Error(Exception):
    """The base of all of deepfp's exceptions. Its text names the place and the fix."""

    file: Path | None = None
    """The file at fault."""
    line: int | None = None
    """The line at fault, from 1."""


class FileError(Error, OSError):
    """The system refused to read or write."""


class MissingFileError(FileError, FileNotFoundError):
    """There is no such file."""


class FormatError(Error, ValueError):
    """A file is not of its format."""


class InvalidNetworkError(Error, ValueError):
    """The network contradicts itself."""


class UnsupportedError(Error):
    """The input uses something that this release does not cover."""


class LimitError(Error):
    """A limit on size or time was passed."""


class UsageError(Error, ValueError):
    """An argument is out of range."""


class RejectedError(Error):
    """A certificate or a schedule does not hold."""


class UnsoundError(Error):
    """A delay that happens is above its bound, so deepfp is wrong."""

    schedules: str | None = None
    """The evidence, as the text of a file for `verify`."""


class NetworkWarning(UserWarning):
    """A doubt about a file, or a fallback to a weaker method."""


_BY_KIND: dict[str, type[Error]] = {
    "Io": FileError,
    "NotFound": MissingFileError,
    "Syntax": FormatError,
    "InvalidNetwork": InvalidNetworkError,
    "Unsupported": UnsupportedError,
    "Limit": LimitError,
    "Usage": UsageError,
    "Rejected": RejectedError,
    "Unsound": UnsoundError,
}


def exception(
    kind: str, message: str, file: Path | None, line: int | None, schedules: str | None
) -> Error:
    """The exception for one of the library's errors."""
    error = _BY_KIND.get(kind, Error)(message)
    error.file, error.line = file, line
    if isinstance(error, UnsoundError):
        error.schedules = schedules
    return error


def warn(message: str) -> None:
    """Warns at the line that called into this package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, NetworkWarning, stacklevel=level)


def check_within(name: str, value: float, least: float, most: float) -> None:
    """Refuses an argument that is out of range, by name."""
    if not least <= value <= most:
        raise UsageError(f"{name} = {value} is out of range; give a value from {least} to {most}")
