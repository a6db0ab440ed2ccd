from datetime import timedelta
from os import PathLike
from typing import Any, final

import numpy as np
from numpy.typing import NDArray

_Path = str | PathLike[str]
NetworkState = tuple[str, list[str], list[str], list[str]]

VERSION: str

@final
class Network:
    name: str
    warnings: list[str]
    flows: list[str]
    servers: list[str]
    def to_json(self) -> str: ...
    def state(self) -> NetworkState: ...

@final
class ReadOptions:
    def __init__(self, settings: list[tuple[str, str]]) -> None: ...

@final
class Options:
    def __init__(
        self,
        checkpoint: _Path | None,
        prolongs_upstream: bool | None,
        time_limit: timedelta | None,
        seed: int,
        jobs: int,
    ) -> None: ...

@final
class Batch:
    flows: int
    def arrays(self) -> dict[str, NDArray[Any]]: ...
    def rewards(self, actions: NDArray[np.uintp]) -> NDArray[np.float64]: ...

@final
class Task:
    features: list[str]
    stages: list[str]
    networks: int
    drawn: int
    def __init__(
        self,
        curriculum: _Path | None,
        datasets: list[_Path],
        read: ReadOptions,
        encoding: str,
        seed: int,
        jobs: int,
    ) -> None: ...
    def sample(self, instances: int, stage: str) -> Batch: ...
    def every_flow(self, first: int, end: int) -> Batch: ...

def read_network(path: _Path, options: ReadOptions) -> Network: ...
def parse_network(text: str, name: str, options: ReadOptions) -> Network: ...
def restore_network(state: NetworkState) -> Network: ...
def generate(ranges: str, seed: int, count: int) -> list[Network]: ...
def analyze(
    network: Network, method: str, wanted: dict[str, Any], options: Options
) -> tuple[str, str | None, str | None]: ...
def verify(network: Network, text: str) -> str: ...
def evaluate(
    datasets: list[_Path],
    methods: list[str],
    limit: int | None,
    results: _Path | None,
    read: ReadOptions,
    options: Options,
) -> str: ...
def design(
    streams: _Path, choices: dict[str, Any], read: ReadOptions, options: Options
) -> list[tuple[str, str, str | None, Network]]: ...
