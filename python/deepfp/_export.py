"""A network's configuration, as tc scripts or as a schedule of tsnkit."""

import json
from dataclasses import dataclass, field
from typing import Literal

from . import _native
from ._analysis import _native_of
from ._arguments import FilePath, method_options
from ._errors import warn
from ._network import Network


@dataclass(frozen=True)
class Export:
    """The files of an export."""

    is_fine: bool
    """Whether every requirement is proved for the network as it is exported."""
    files: dict[str, str] = field(repr=False)
    """Each file's text, by its name. The files belong into one folder."""


def export(network: Network | FilePath, to: Literal["tc", "tsnkit"], *, jobs: int = 0) -> Export:
    """The files that `deepfp export` writes. Nothing is written here: save `Export.files`.

    What the files leave out or have to assume is reported as a `NetworkWarning`.
    """
    options = method_options(None, None, None, 0, jobs)
    output = json.loads(_native.export(_native_of(network), to, options))
    for warning in output["warnings"]:
        warn(warning)
    return Export(output["is_fine"], {file["name"]: file["text"] for file in output["files"]})
