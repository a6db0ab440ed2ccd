"""The learning task: instances to act on, and the rewards of actions."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import FilePath, check_seed_and_jobs, paths, read_options
from ._errors import UsageError, check_within


class Batch:
    """Instances as one graph with many components, in PyTorch Geometric's layout.

    An instance is a flow of interest. Some of its nodes are the options of choices, and an action
    takes one option of each choice. Option 0 is "stay", or "no mark".
    """

    x: NDArray[np.float32]
    """[nodes, features]; `Task.features` names the columns."""
    edge_index: NDArray[np.int64]
    """[2, edges], with each edge in both directions."""
    batch: NDArray[np.int64]
    """[nodes]: each node's instance."""
    choice: NDArray[np.int64]
    """[nodes]: the choice that a node is an option of, or -1."""
    option: NDArray[np.int64]
    """[nodes]: its number among that choice's options, or -1."""
    options: NDArray[np.int64]
    """[choices]: the number of options that each choice has."""
    instance: NDArray[np.int64]
    """[choices]: each choice's instance."""
    baseline: NDArray[np.float64]
    """[instances]: LUDB-FF's delay bound."""
    flows: int
    """The instances, and any flows that were left out for having no choice; their gap is 0."""

    def __init__(self, native: _native.Batch, features: int) -> None:
        self._native, self.flows = native, native.flows
        vars(self).update(native.arrays())
        self.x, self.edge_index = self.x.reshape(-1, features), self.edge_index.reshape(2, -1)

    def __len__(self) -> int:
        return len(self.baseline)

    def __repr__(self) -> str:
        return f"<Batch: {len(self)} instances, {len(self.x)} nodes, {len(self.options)} choices>"

    def rewards(self, actions: ArrayLike) -> NDArray[np.float64]:
        """From options, [draws, choices], to (LUDB-FF - bound)/LUDB-FF, [draws, instances].

        One action, [choices], gives [instances]. Ends that together would overload a server are
        stopped before it, and a reward is no less than -1. An option that its choice does not
        have raises `UsageError`.
        """
        given = np.asarray(actions)
        if given.ndim not in (1, 2) or (given.size and given.dtype.kind not in "iu"):
            raise UsageError(
                f"the actions are {given.dtype} of shape {given.shape}; "
                f"give whole numbers of shape [draws, {len(self.options)}]"
            )

        draws = np.atleast_2d(given)
        if draws.size and draws.min() < 0:
            draw, choice = np.argwhere(draws < 0)[0]
            raise UsageError(
                f"draw {draw} takes option {draws[draw, choice]} of choice {choice}, "
                "whose options start at 0"
            )

        rewards = self._native.rewards(draws.astype(np.uintp))
        return rewards.reshape(*given.shape[:-1], len(self))


class Task:
    """A source of batches: a `curriculum` file, `datasets`, or else the default generator.

    `encoding` is "marks" (an end for each group of cross-flows, and a mark for each cut), "groups"
    (ends alone) or "flows" (the paper's). Further keywords are those of `read_network`.
    """

    features: list[str]
    """The names of the columns of `Batch.x`."""
    stages: list[str]
    """The names of the curriculum's stages."""

    def __init__(
        self,
        curriculum: FilePath | None = None,
        datasets: FilePath | Iterable[FilePath] = (),
        *,
        encoding: Literal["marks", "groups", "flows"] = "marks",
        seed: int = 0,
        jobs: int = 0,
        **read: Any,
    ) -> None:
        check_seed_and_jobs(seed, jobs)
        options = read_options(**read)
        self._native = _native.Task(curriculum, paths(datasets), options, encoding, seed, jobs)
        self.features, self.stages = self._native.features, self._native.stages

    def sample(self, instances: int, stage: str | None = None) -> Batch:
        """The next batch, from the named `stage` or else the last."""
        check_within("instances", instances, 1, 10**6)
        native = self._native.sample(instances, self.stages[-1] if stage is None else stage)
        return Batch(native, len(self.features))

    def every_flow(self, networks: int = 8) -> Iterator[Batch]:
        """Each flow that `evaluate` takes of the data sets, in batches of so many networks.

        A policy's mean gap is the sum of its rewards over the sum of `Batch.flows`.
        """
        check_within("networks", networks, 1, 10**9)
        count = self._native.networks
        if count == 0:
            raise UsageError("a generator has no end; give the task datasets")

        for first in range(0, count, networks):
            native = self._native.every_flow(first, min(first + networks, count))
            yield Batch(native, len(self.features))
