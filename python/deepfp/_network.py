"""Networks: read from files, built from dicts, or generated."""

import json
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

from . import _native
from ._arguments import FilePath, names, read_options
from ._errors import check_within, warn


class Network:
    """A checked network. Get one from `read_network`, `Network.from_dict` or `generate`."""

    _source = "network"
    """The expression that made it, for the record that a result keeps."""

    def __init__(self, native: _native.Network) -> None:
        self._native = native
        for warning in native.warnings:
            warn(f"{native.name}: {warning}")

    def __getstate__(self) -> "_native.NetworkState":
        return self._native.state()

    def __setstate__(self, state: "_native.NetworkState") -> None:
        self._native = _native.restore_network(state)

    @classmethod
    def from_dict(cls, description: Mapping[str, Any], *, strict: bool = False) -> "Network":
        """A network from the keys of output-port JSON. With `strict`, a warning is an error."""
        text = json.dumps(dict(description), default=_plain)
        return cls(_native.parse_network(text, "network", read_options(strict=strict)))

    def to_dict(self) -> dict[str, Any]:
        """Output-port JSON that `from_dict` reads back. Sinks take their last server's name."""
        description: dict[str, Any] = json.loads(self._native.to_json())
        return description

    @property
    def name(self) -> str:
        """The name that it gives itself, or else its file's."""
        return self._native.name

    @property
    def flows(self) -> list[str]:
        """The flows' names."""
        return self._native.flows

    @property
    def servers(self) -> list[str]:
        """The output ports' names."""
        return self._native.servers

    def __repr__(self) -> str:
        return f"<Network {self.name!r}: {len(self.flows)} flows, {len(self.servers)} servers>"


Datasets = FilePath | Network | Iterable[FilePath | Network]


def files_and_networks(datasets: Datasets) -> tuple[list[FilePath], list[Network]]:
    """One file or one network counts as a list of one."""
    given = [datasets] if isinstance(datasets, str | PathLike | Network) else list(datasets)
    files = [item for item in given if not isinstance(item, Network)]
    return files, [item for item in given if isinstance(item, Network)]


def _plain(value: Any) -> Any:
    """NumPy's numbers and arrays, as JSON takes them."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"{value!r} is no number, text, list or dict")
    return value.tolist()


def read_network(path: FilePath, **options: Any) -> Network:
    """Reads any file that `deepfp analyze` reads.

    The keywords are the reading options that `deepfp analyze --help` lists, with underscores in
    place of dashes. A stream table needs `link_rate` or a table of `links`.

    A quantity is text with a unit, such as "100Mbps", "4us" or "20%", or a number in bit/s, seconds
    or bytes. An option that can be repeated takes a list. `idle_slope` also takes a dict from class
    to rate, and `column` a dict from your header to the known column that it stands for.
    """
    network = Network(_native.read_network(path, read_options(**options)))
    keywords = "".join(f", {key}={value!r}" for key, value in options.items())
    network._source = f"deepfp.read_network({str(path)!r}{keywords})"
    return network


def generate(
    count: int = 100, seed: int = 0, topology: str | Iterable[str] | None = None, **ranges: Any
) -> list[Network]:
    """Random networks, the same as `deepfp generate` writes.

    `topology` is "tandem", "tree", "erdos-renyi" or "avionics", or several. Further keywords are
    the keys of a curriculum's generator, such as `servers=(5, 15)` or `heavy_load=1`.
    """
    check_within("count", count, 0, 10**9)
    check_within("seed", seed, 0, 2**64 - 1)
    if topology is not None:
        ranges["topologies"] = names(topology)

    generated = _native.generate(json.dumps(ranges, default=_plain), seed, count)
    return [Network(native) for native in generated]
