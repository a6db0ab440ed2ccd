"""Bounds of one network, their proofs, and methods compared on data sets."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from . import _native
from ._arguments import Bursts, FilePath, Scope, method_options, names, paths, read_options
from ._errors import FileError, MissingFileError, check_within
from ._network import Datasets, Network, files_and_networks, read_network
from ._policy import Policy, native_methods
from ._rows import Rows


class Analysis(Rows):
    """A row for each flow and sink, with the keys of `deepfp analyze --format json`."""

    ports: Rows
    """Each port's load and backlog bounds."""
    notes: list[str]
    """What the bounds rest on because the input did not say."""
    certificate: str | None
    """The text of a certificate, if one was asked for."""
    schedules: str | None
    """The text of the witnesses' schedules, if those were asked for."""
    is_fine: bool
    """Whether `deepfp analyze` would exit with 0."""
    switches: Rows
    """Each switch's backlog bound, for all its ports together."""
    redundancy: Rows
    """The copies of each `redundancy_group`: whether they are disjoint, and their skew."""
    evidence: dict[str, Any]
    """The version, the call and a hash of each input."""
    failure: dict[str, Any] | None
    """With `fail`, the paths that lose one copy, and those that lose all."""
    each_failure: Rows | None
    """With `each_failure`, the same for each link and switch."""
    single_points_of_failure: list[str] | None
    """With `each_failure`, the links and switches that some stream cannot do without."""
    against: dict[str, Any] | None
    """With `against`, the paths that were added, removed and rerouted, and each bound's change."""
    headroom: float | None
    """With `headroom`, the factor by which the streams could be sent more often."""
    headroom_limit: str | None
    """With `headroom`, what is no longer proved just above that factor."""
    _text: str

    def to_json(self) -> str:
        """All results as `deepfp analyze --format json` prints them."""
        return self._text


def _native_of(network: Network | FilePath) -> _native.Network:
    return (network if isinstance(network, Network) else read_network(network))._native


def analyze(
    network: Network | FilePath,
    method: str | Policy = "best",
    *,
    flows: str | Iterable[str] = (),
    explain: bool = False,
    certificate: bool = False,
    witness: bool = False,
    effort: int = 1,
    retry_with_tight: bool = True,
    fail: str | Iterable[str] = (),
    each_failure: bool = False,
    against: Analysis | FilePath | None = None,
    headroom: bool = False,
    checkpoint: FilePath | None = None,
    scope: Scope | None = None,
    bursts: Bursts | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int = 0,
) -> Analysis:
    """Bounds each path of a network, or of the named `flows`. An infinite bound is None.

    `explain` adds each row's "explanation". `certificate` fills `Analysis.certificate`. `witness`
    searches for delays that happen, with `effort` times the usual work: it adds "witness" and
    "verdict", and fills `Analysis.schedules`. `against` is an earlier `Analysis`, or a file of
    `deepfp analyze --format json`. The rest are the flags of `deepfp analyze`.
    """
    check_within("effort", effort, 1, 10_000)
    wanted = {
        "flows": names(flows),
        "certificate": certificate,
        "explain": explain,
        "retry_with_tight": retry_with_tight,
        "effort": effort if witness else None,
        "failures": names(fail),
        "each_failure": each_failure,
        "against_file": None if isinstance(against, Analysis) else against,
        "against_text": against.to_json() if isinstance(against, Analysis) else None,
        "headroom": headroom,
    }
    wanted["call"] = _call(network, method, wanted)
    options = method_options(checkpoint, scope, time_limit, seed, jobs, bursts)
    with native_methods([method]) as (native,):
        text, proof, schedules = _native.analyze(_native_of(network), native, wanted, options)

    analysis = _analysis_of(text)
    analysis.certificate = proof
    analysis.schedules = schedules
    return analysis


def _call(network: Network | FilePath, method: str | Policy, wanted: dict[str, Any]) -> str:
    """The call as it is recorded with the result."""
    source = network._source if isinstance(network, Network) else repr(str(network))
    given = {"flows": wanted["flows"], "fail": wanted["failures"]}
    keywords = "".join(f", {key}={value!r}" for key, value in given.items() if value)
    name = method if isinstance(method, str) else method.name
    return f"deepfp.analyze({source}, {name!r}{keywords})"


def _analysis_of(text: str) -> Analysis:
    output = json.loads(text)
    analysis = Analysis(output["flows"])
    analysis._text = text
    for key in ("ports", "switches", "redundancy", "each_failure"):
        setattr(analysis, key, Rows(output[key]) if key in output else None)
    for key in ("notes", "is_fine", "evidence", "failure", "single_points_of_failure", "against"):
        setattr(analysis, key, output.get(key))
    analysis.headroom = output.get("headroom")
    analysis.headroom_limit = output.get("headroom_limit")
    return analysis


def verify(
    network: Network | FilePath, proof: FilePath, *, fail: str | Iterable[str] = ()
) -> dict[str, Any]:
    """Rechecks a certificate, or replays schedules, in exact arithmetic.

    `proof` is a file, or its text. The result has "checked", a count, and "missed", the flow and
    sink of each that is above its deadline. For a certificate, "not_covered" lists the bounds
    that it does not prove, and "unlisted" counts the paths that it leaves out.
    `fail` names the links and nodes that had failed in the analysis.

    Raises `RejectedError` if a step does not hold, or nothing is proved.
    """
    is_text = isinstance(proof, str) and proof.lstrip().startswith("{")
    try:
        text = str(proof) if is_text else Path(proof).read_text("utf-8-sig", errors="replace")
    except OSError as cause:
        kind = MissingFileError if isinstance(cause, FileNotFoundError) else FileError
        raise kind(f"{proof}: cannot open: {cause.strerror}") from cause

    verdict: dict[str, Any] = json.loads(_native.verify(_native_of(network), text, names(fail)))
    return verdict


def evaluate(
    datasets: Datasets,
    methods: str | Policy | Iterable[str | Policy] = "deepfp",
    *,
    checkpoint: FilePath | Iterable[FilePath] | None = None,
    limit: int | None = None,
    results: FilePath | None = None,
    scope: Scope | None = None,
    bursts: Bursts | None = None,
    time_limit: float | None = None,
    seed: int = 0,
    jobs: int = 0,
    **read: Any,
) -> Rows:
    """A summary for each data set and method, with the keys of `deepfp evaluate --format json`.

    `Network`s among the data sets count as one data set, named "networks". With several
    checkpoints, each method that uses a policy is run once for each. `results` names a CSV file
    that gets a row for each flow. Further keywords are those of `read_network`.
    """
    if limit is not None:
        check_within("limit", limit, 1, 10**12)
    files, networks = files_and_networks(datasets)
    checkpoints = [] if checkpoint is None else paths(checkpoint)
    single = checkpoints.pop() if len(checkpoints) == 1 else None
    options = method_options(single, scope, time_limit, seed, jobs, bursts)

    with native_methods(methods) as natives:
        experiment = {
            "datasets": files,
            "networks": [network._native for network in networks],
            "methods": natives,
            "checkpoints": checkpoints,
            "limit": limit,
            "results": results,
        }
        text = _native.evaluate(experiment, read_options(**read), options)
    return Rows(json.loads(text))
