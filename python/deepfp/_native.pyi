from collections.abc import Callable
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
        bursts: str | None,
        time_limit: timedelta | None,
        seed: int,
        jobs: int,
    ) -> None: ...

@final
class Batch:
    flows: int
    def meanings(self) -> str: ...
    def arrays(self) -> dict[str, NDArray[Any]]: ...
    def rewards(self, actions: NDArray[np.uintp]) -> NDArray[np.float64]: ...

@final
class Task:
    features: list[str]
    stages: list[str]
    networks: int
    drawn: int
    def __init__(self, arguments: dict[str, Any], read: ReadOptions) -> None: ...
    def sample(self, instances: int, stage: str) -> Batch: ...
    def every_flow(self, first: int, end: int) -> Batch: ...

@final
class Method:
    @staticmethod
    def named(name: str) -> Method: ...
    @staticmethod
    def scored(
        name: str,
        encoding: str,
        bursts: str,
        seed: int | None,
        score: Callable[[Batch], NDArray[np.float64]],
    ) -> Method: ...

def features(encoding: str) -> list[str]: ...
def inspect(path: _Path) -> tuple[str, list[tuple[str, list[int], NDArray[np.float32]]]]: ...
def read_option_list() -> str: ...
def read_network(path: _Path, options: ReadOptions) -> Network: ...
def parse_network(text: str, name: str, options: ReadOptions) -> Network: ...
def restore_network(state: NetworkState) -> Network: ...
def generate(ranges: str, seed: int, count: int) -> list[Network]: ...
def analyze(
    network: Network, method: Method, wanted: dict[str, Any], options: Options
) -> tuple[str, str | None, str | None]: ...
def verify(network: Network, text: str, failures: list[str]) -> str: ...
def export(network: Network, to: str, options: Options) -> str: ...
def evaluate(experiment: dict[str, Any], read: ReadOptions, options: Options) -> str: ...
def design(
    streams: _Path, choices: dict[str, Any], read: ReadOptions, options: Options
) -> list[tuple[str, str, str | None, Network]]: ...
