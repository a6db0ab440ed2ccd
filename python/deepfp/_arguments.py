"""The arguments that several functions share."""

from collections.abc import Iterable, Mapping
from datetime import timedelta
from os import PathLike, fspath
from typing import Any, Literal

from . import _native
from ._errors import UsageError, check_within

FilePath = str | PathLike[str]
Quantity = float | str
Scope = Literal["top", "all"]
Bursts = Literal["separate", "joint"]
Encoding = Literal["marks", "starts", "groups", "paper", "flows"]
Settings = list[tuple[str, str]]

CLASSES = 8


def _text(value: Quantity | None, unit: str) -> str | None:
    return value if value is None or isinstance(value, str) else f"{float(value)!r}{unit}"


def read_settings(
    *,
    strict: bool = False,
    links: FilePath | None = None,
    link_rate: Quantity | None = None,
    switch_latency: Quantity | None = None,
    min_switch_latency: Quantity | None = None,
    cut_through: bool = False,
    frame_overhead: Quantity | None = None,
    best_effort: Quantity | None = None,
    idle_slopes: Mapping[int, Quantity] | None = None,
    gates: str | None = None,
    ats: int | str | Iterable[int] | None = None,
    time_unit: str | None = None,
    pcp_map: str | Iterable[int] | None = None,
    ignore_columns: str | Iterable[str] = (),
    ignore_sheets: str | Iterable[str] = (),
    columns: Mapping[str, str] | None = None,
    forwards: str | Iterable[str] = (),
) -> Settings:
    """The keywords of `read_network`, as the command's flags with their text."""
    if pcp_map is not None and not isinstance(pcp_map, str):
        pcp_map = ",".join(map(str, pcp_map))
    if isinstance(ats, Iterable) and not isinstance(ats, str):
        ats = ",".join(map(str, ats)) or None

    single = {
        "strict": str(bool(strict)),
        "links": None if links is None else fspath(links),
        "link_rate": _text(link_rate, "bps"),
        "switch_latency": _text(switch_latency, "s"),
        "min_switch_latency": _text(min_switch_latency, "s"),
        "cut_through": str(bool(cut_through)),
        "frame_overhead": _text(frame_overhead, "B"),
        "best_effort": _text(best_effort, "B"),
        "gates": gates,
        "ats": None if ats is None else str(ats),
        "time_unit": time_unit,
        "pcp_map": pcp_map,
    }
    settings = [(key, text) for key, text in single.items() if text is not None]
    settings += [("ignore_column", name) for name in names(ignore_columns)]
    settings += [("ignore_sheet", name) for name in names(ignore_sheets)]
    settings += [("column", f"{header}={name}") for header, name in (columns or {}).items()]
    settings += [("forwards", name) for name in names(forwards)]

    for number, slope in (idle_slopes or {}).items():
        if number not in range(CLASSES):
            raise UsageError(f"idle_slopes has the key {number!r}; give classes 0 to 7")
        if slope is not None:
            settings.append(("idle_slope", f"{number}={_text(slope, 'bps')}"))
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
