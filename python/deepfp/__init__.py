"""Worst-case delay bounds for FIFO and Ethernet networks, and the task of learning to tighten them.

Times are in seconds, data in bits and rates in bits per second.

>>> network = deepfp.read_network("network.xml")
>>> rows = deepfp.analyze(network)
>>> misses = [row["flow"] for row in rows if row["meets_deadline"] is False]
"""

from ._analysis import Analysis, analyze, evaluate, verify
from ._design import Design, design, design_each_failure
from ._errors import (
    Error,
    FileError,
    FormatError,
    InvalidNetworkError,
    LimitError,
    MissingFileError,
    NetworkWarning,
    RejectedError,
    UnsoundError,
    UnsupportedError,
    UsageError,
)
from ._export import Export, export
from ._native import VERSION as __version__
from ._network import Network, generate, read_network
from ._policy import Checkpoint, Policy
from ._rows import Rows
from ._task import Batch, Task

__all__ = [
    "Analysis",
    "Batch",
    "Checkpoint",
    "Design",
    "Error",
    "Export",
    "FileError",
    "FormatError",
    "InvalidNetworkError",
    "LimitError",
    "MissingFileError",
    "Network",
    "NetworkWarning",
    "Policy",
    "RejectedError",
    "Rows",
    "Task",
    "UnsoundError",
    "UnsupportedError",
    "UsageError",
    "__version__",
    "analyze",
    "design",
    "design_each_failure",
    "evaluate",
    "export",
    "generate",
    "read_network",
    "verify",
]
