"""The arguments that several functions share."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike
from typing import Literal

from . import _native
from ._errors import UsageError, check_within

FilePath = str | PathLike[str]
Quantity = float | str
Scope = Literal["top", "all"]

CLASSES = 8


def read_options(
    strict: bool = False,
    link_rate: Quantity | None = None,
    switch_latency: Quantity | None = None,
    cut_through: bool = False,
    frame_overhead: Quantity | None = None,
    idle_slopes: Mapping[int, Quantity] | None = None,
) -> _native.ReadOptions:
    """The keywords of `read_network`, for the library."""

    def text(value: Quantity | None, unit: str) -> str | None:
        return value if value is None or isinstance(value, str) else f"{float(value)!r}{unit}"

    slopes = dict(idle_slopes or {})
    by_class = [text(slopes.pop(number, None), "bps") for number in range(CLASSES)]
    if slopes:
        raise UsageError(f"idle_slopes has the key {next(iter(slopes))!r}; give classes 0 to 7")

    return _native.ReadOptions(
        strict,
        text(link_rate, "bps"),
        text(switch_latency, "s"),
        cut_through,
        text(frame_overhead, "B"),
        by_class,
    )


def check_seed_and_jobs(seed: int, jobs: int) -> None:
    check_within("seed", seed, 0, 2**64 - 1)
    check_within("jobs", jobs, 0, 500)


def method_options(
    checkpoint: FilePath | None, scope: Scope | None, time_limit: float | None, seed: int, jobs: int
) -> _native.Options:
    check_seed_and_jobs(seed, jobs)
    if scope not in (None, "top", "all"):
        raise UsageError(f'scope is {scope!r}; give "top" or "all"')
    if time_limit is not None:
        check_within("time_limit", time_limit, 1e-6, 1e9)

    limit = None if time_limit is None else timedelta(seconds=time_limit)
    return _native.Options(checkpoint, None if scope is None else scope == "all", limit, seed, jobs)


def paths(given: FilePath | Iterable[FilePath]) -> list[FilePath]:
    """One path counts as a list of one."""
    return [given] if isinstance(given, str | PathLike) else list(given)


def names(given: str | Iterable[str]) -> list[str]:
    """One name counts as a list of one."""
    return [given] if isinstance(given, str) else list(given)
