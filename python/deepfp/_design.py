"""Routes, classes, slopes and gates under which every deadline is proved."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from math import inf
from typing import Any

from . import _native
from ._arguments import FilePath, method_options, names, read_options
from ._errors import UsageError, check_within
from ._network import Network
from ._rows import Rows

CHOICES = ("routes", "classes", "slopes", "gates")


@dataclass(frozen=True)
class Design:
    """A stream table that has been designed, with the analysis of that table."""

    is_fine: bool
    """Whether every stream reaches its sinks, and is proved to meet its requirements."""
    worst_ratio: float
    """The greatest bound/deadline, or jitter/max_jitter; infinite if a stream has no bound."""
    worst_ratio_before: float | None
    """The same for the table as given; None if that was incomplete."""
    failures: list[str]
    """The links and nodes that were taken away."""
    table: str = field(repr=False)
    """The table as CSV, with each sink's path and class filled in."""
    links: str | None = field(repr=False)
    """The table of links as CSV, if slopes or gates were chosen."""
    network: Network = field(repr=False)
    """The designed network, for `analyze`."""
    flows: Rows = field(repr=False)
    """Its bounds, as `analyze` gives them."""
    changes: Rows = field(repr=False)
    """Each sink whose route, class or offset has changed."""
    cut_off: Rows = field(repr=False)
    """The sinks that the failures leave with no route."""
    obstacles: Rows = field(repr=False)
    """The paths that still miss a requirement, with the ports where they take longest."""
    impossible: list[str] = field(repr=False)
    """Proofs that no design can meet every requirement."""
    remarks: list[str] = field(default_factory=list, repr=False)
    """What else to know, such as the streams that were taken for redundant copies."""
    unscheduled: list[str] = field(default_factory=list, repr=False)
    """The streams that were to be scheduled, and found no slots."""
    redundancy: Rows = field(default_factory=Rows, repr=False)
    """The copies of each `redundancy_group`, with what their routes share."""


def design(
    streams: FilePath,
    *,
    choose: str | Iterable[str] = ("routes", "classes"),
    fail: str | Iterable[str] = (),
    classes: str | Iterable[int] = "all",
    scheduled: str | Iterable[int] = "7",
    max_gate_entries: int = 1024,
    fewest_changes: bool = False,
    effort: int = 1,
    seed: int = 0,
    jobs: int = 0,
    **read: Any,
) -> Design:
    """Chooses what `choose` names, for the least worst ratio of bound to deadline.

    `fail` takes nodes away, or links as "A-B". `classes` lists the classes that streams may be put
    into. If gates are chosen, the streams of the `scheduled` classes get offsets, and each port a
    list of up to `max_gate_entries`. Further keywords are those of `read_network`. Nothing is
    written: save `Design.table` and `Design.links` to files of your choice.
    """
    choices = _choices(choose, fail, classes, fewest_changes, effort, each_failure=False)
    choices |= _gate_choices(scheduled, max_gate_entries)
    return _run(streams, choices, seed, jobs, read)[0]


def design_each_failure(
    streams: FilePath,
    *,
    choose: str | Iterable[str] = ("routes", "classes"),
    fail: str | Iterable[str] = (),
    classes: str | Iterable[int] = "all",
    scheduled: str | Iterable[int] = "7",
    max_gate_entries: int = 1024,
    fewest_changes: bool = False,
    effort: int = 1,
    seed: int = 0,
    jobs: int = 0,
    **read: Any,
) -> list[Design]:
    """As `design`, once for each link between two switches, with that link failed too."""
    choices = _choices(choose, fail, classes, fewest_changes, effort, each_failure=True)
    choices |= _gate_choices(scheduled, max_gate_entries)
    return _run(streams, choices, seed, jobs, read)


def _class_list(classes: str | Iterable[int]) -> str:
    return classes if isinstance(classes, str) else ",".join(map(str, classes))


def _gate_choices(scheduled: str | Iterable[int], max_gate_entries: int) -> dict[str, Any]:
    check_within("max_gate_entries", max_gate_entries, 2, 1024)
    return {"scheduled": _class_list(scheduled), "max_gate_entries": max_gate_entries}


def _choices(
    choose: str | Iterable[str],
    fail: str | Iterable[str],
    classes: str | Iterable[int],
    fewest_changes: bool,
    effort: int,
    each_failure: bool,
) -> dict[str, Any]:
    check_within("effort", effort, 0, 10_000)
    chosen = [word.strip() for words in names(choose) for word in words.split(",")]
    for word in chosen:
        if word not in CHOICES:
            raise UsageError(f"choose has {word!r}; give routes, classes, slopes or gates")

    return {
        **{word: word in chosen for word in CHOICES},
        "failures": names(fail),
        "allowed_classes": _class_list(classes),
        "each_failure": each_failure,
        "fewest_changes": bool(fewest_changes),
        "effort": effort,
    }


def _run(
    streams: FilePath, choices: dict[str, Any], seed: int, jobs: int, read: dict[str, Any]
) -> list[Design]:
    options = method_options(None, None, None, seed, jobs)
    designs = _native.design(streams, choices, read_options(**read), options)
    return [_design_of(*parts) for parts in designs]


def _design_of(text: str, table: str, links: str | None, network: _native.Network) -> Design:
    output = json.loads(text)

    def ratio(key: str) -> float:
        return inf if output[key] is None else float(output[key])

    return Design(
        is_fine=output["is_fine"],
        worst_ratio=ratio("worst_ratio"),
        worst_ratio_before=None if output["misses_before"] is None else ratio("worst_ratio_before"),
        failures=output["failures"],
        table=table,
        links=links,
        network=Network(network),
        flows=Rows(output["flows"]),
        changes=Rows(output["changes"]),
        cut_off=Rows(output["cut_off"]),
        obstacles=Rows(output["obstacles"]),
        impossible=output["impossible"],
        remarks=output["remarks"],
        unscheduled=output["unscheduled"],
        redundancy=Rows(output["redundancy"]),
    )
