"""The arguments that several functions share."""

import json
from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike, fspath
from typing import Any, Literal

from . import _native
from ._errors import UsageError, check_within

FilePath = str | PathLike[str]

Scope = Literal["top", "all"]
Bursts = Literal["separate", "joint"]
Encoding = Literal["marks", "starts", "groups", "paper", "flows"]
Settings = list[tuple[str, str]]

# Each reading option under its keyword, and under its alias if it has one.
_READ_OPTIONS = {
    keyword: option
    for option in json.loads(_native.read_option_list())
    for keyword in (option["key"], option["alias"])
    if keyword
}
# The unit of a plain number, by the kind of an option's value.
_UNITS = {"RATE": "bps", "CLASS=RATE": "bps", "TIME": "s", "SIZE": "B"}


def _text(value: Any, kind: str) -> str:
    if isinstance(value, str | PathLike):
        return str(fspath(value))
    if isinstance(value, Iterable):
        return ",".join(map(str, value))
    return f"{float(value)!r}{_UNITS[kind]}" if kind in _UNITS else str(value)


def _texts(value: Any, option: dict[str, str]) -> list[str]:
    """The text of each use of the option's flag."""
    kind = option["value"]
    if option["arity"] == "switch":
        return [str(bool(value))]
    if isinstance(value, Mapping):
        return [f"{key}={_text(item, kind)}" for key, item in value.items() if item is not None]
    if option["arity"] == "repeated" and isinstance(value, Iterable) and not isinstance(value, str):
        return [_text(item, kind) for item in value]
    return [_text(value, kind)]


def read_settings(**keywords: Any) -> Settings:
    """The keywords of `read_network`, as the command's flags with their text."""
    settings = []
    for keyword, value in keywords.items():
        if keyword not in _READ_OPTIONS:
            known = ", ".join(_READ_OPTIONS)
            raise TypeError(f"unexpected keyword {keyword!r}; the reading options are {known}")

        option = _READ_OPTIONS[keyword]
        if value is not None:
            settings += [(option["key"], text) for text in _texts(value, option)]
    return settings


def read_options(**keywords: Any) -> _native.ReadOptions:
    """The same, for the library."""
    return _native.ReadOptions(read_settings(**keywords))


def check_seed_and_jobs(seed: int, jobs: int) -> None:
    check_within("seed", seed, 0, 2**64 - 1)
    check_within("jobs", jobs, 0, 500)


def method_options(
    checkpoint: FilePath | None,
    scope: Scope | None,
    time_limit: float | None,
    seed: int,
    jobs: int,
    bursts: Bursts | None = None,
) -> _native.Options:
    check_seed_and_jobs(seed, jobs)
    if scope not in (None, "top", "all"):
        raise UsageError(f'scope is {scope!r}; give "top" or "all"')
    if time_limit is not None:
        check_within("time_limit", time_limit, 1e-6, 1e9)

    limit = None if time_limit is None else timedelta(seconds=time_limit)
    return _native.Options(
        checkpoint, None if scope is None else scope == "all", bursts, limit, seed, jobs
    )


def paths(given: FilePath | Iterable[FilePath]) -> list[FilePath]:
    """One path counts as a list of one."""
    return [given] if isinstance(given, str | PathLike) else list(given)


def names(given: str | Iterable[str]) -> list[str]:
    """One name counts as a list of one."""
    return [given] if isinstance(given, str) else list(given)
