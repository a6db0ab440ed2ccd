"""The learning task: instances to act on, and the rewards of actions."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from os.path import abspath
from threading import Lock
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import Bursts, Encoding, FilePath, check_seed_and_jobs, read_settings
from ._errors import UsageError, check_within
from ._network import Datasets, Network, files_and_networks


@dataclass(frozen=True)
class _Setup:
    """A task's arguments. A pickle holds these, and the files are read again when it is loaded."""

    curriculum: str | None
    datasets: tuple[str, ...]
    read: tuple[tuple[str, str], ...]
    encoding: str
    seed: int
    jobs: int
    networks: tuple[Network, ...] = ()
    bursts: str = "separate"
    reward: str = "delay"

    def open(self) -> _native.Task:
        arguments = {field.name: getattr(self, field.name) for field in fields(self)}
        arguments["networks"] = [network._native for network in self.networks]
        return _native.Task(arguments, _native.ReadOptions(list(self.read)))


@lru_cache(maxsize=4)
def _shared_task(setup: _Setup) -> tuple[_native.Task, Lock]:
    """The task from which unpickled batches are drawn again, so that its files are read once."""
    return setup.open(), Lock()


@dataclass(frozen=True)
class _Draw:
    """How a batch came about: as a task's sample after this many, or as a range of its networks."""

    setup: _Setup
    sample: tuple[int, int, str] | None = None
    networks: tuple[int, int] = (0, 0)

    def repeat(self) -> _native.Batch:
        task, lock = _shared_task(self.setup)
        with lock:
            if self.sample is None:
                return task.every_flow(*self.networks)
            task.drawn, instances, stage = self.sample
            return task.sample(instances, stage)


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
    """[instances]: LUDB-FF's delay bound, or its output burst for the reward "output"."""
    flows: int
    """The instances, and any flows that were left out for having no choice."""

    def __init__(self, native: _native.Batch, features: int, draw: _Draw | None) -> None:
        self._draw, self.flows = draw, native.flows
        vars(self).update(native.arrays(), _episodes=native)
        self.x, self.edge_index = self.x.reshape(-1, features), self.edge_index.reshape(2, -1)

    @cached_property
    def _episodes(self) -> _native.Batch:
        """A batch that was pickled is drawn again, once its rewards are asked for."""
        if self._draw is None:
            raise UsageError("a batch that a Policy was given keeps only its arrays when pickled")
        return self._draw.repeat()

    @cached_property
    def _meanings(self) -> list[dict[str, Any]]:
        meanings: list[dict[str, Any]] = json.loads(self._episodes.meanings())
        return meanings

    @cached_property
    def _choices(self) -> list[dict[str, Any]]:
        return [choice for instance in self._meanings for choice in instance["choices"]]

    @cached_property
    def network(self) -> list[str]:
        """[instances]: the name of each one's network."""
        return [instance["network"] for instance in self._meanings]

    @cached_property
    def flow(self) -> list[str]:
        """[instances]: the name of each flow of interest."""
        return [instance["flow"] for instance in self._meanings]

    @cached_property
    def sink(self) -> list[str]:
        """[instances]: the name of each one's sink."""
        return [instance["sink"] for instance in self._meanings]

    @cached_property
    def groups(self) -> list[list[dict[str, Any]]]:
        """[instances][groups]: the "flows" of each group, and its "first" and "last" position."""
        return [instance["groups"] for instance in self._meanings]

    @cached_property
    def kind(self) -> list[str]:
        """[choices]: what each decides, which is "end", "mark", "start" or "follow"."""
        return [choice["kind"] for choice in self._choices]

    @cached_property
    def group(self) -> NDArray[np.int64]:
        """[choices]: the place of each one's group in `groups`, or -1 for a mark or a start."""
        places = [-1 if choice["group"] is None else choice["group"] for choice in self._choices]
        return np.array(places, dtype=np.int64)

    @cached_property
    def position(self) -> NDArray[np.int64]:
        """[nodes]: the position on the path that an option is about, or -1."""
        positions = np.full(len(self.choice), -1, dtype=np.int64)
        positions[self.choice >= 0] = [at for choice in self._choices for at in choice["positions"]]
        return positions

    @cached_property
    def server(self) -> list[str | None]:
        """[nodes]: the server at that position: an end, a start, or the one after a mark."""
        pairs = zip(self.batch.tolist(), self.position.tolist(), strict=True)
        return [self._meanings[owner]["servers"][at] if at >= 0 else None for owner, at in pairs]

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_episodes"}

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

        rewards = self._episodes.rewards(draws.astype(np.uintp))
        return rewards.reshape(*given.shape[:-1], len(self))


class Task:
    """A source of batches: a `curriculum` file, `datasets`, or else the default generator.

    `datasets` are files or `Network`s. `encoding` is "marks" (an end for each group of cross-flows,
    and a mark for each cut), "starts" (those and early starts), "groups" (ends alone), "paper" (its
    Algorithm 1) or "flows". `bursts` is the rule for the bounds of actions. `reward` is the bound
    whose gap is rewarded. Further keywords are those of `read_network`.
    """

    features: list[str]
    """The names of the columns of `Batch.x`."""
    stages: list[str]
    """The names of the curriculum's stages."""

    def __init__(
        self,
        curriculum: FilePath | None = None,
        datasets: Datasets = (),
        *,
        encoding: Encoding = "marks",
        bursts: Bursts = "separate",
        reward: Literal["delay", "output"] = "delay",
        seed: int = 0,
        jobs: int = 0,
        **read: Any,
    ) -> None:
        check_seed_and_jobs(seed, jobs)
        if reward not in ("delay", "output"):
            raise UsageError(f'reward is {reward!r}; give "delay" or "output"')

        files, networks = files_and_networks(datasets)
        settings = [
            (key, abspath(text) if key == "links" else text) for key, text in read_settings(**read)
        ]
        self._setup = _Setup(
            curriculum=None if curriculum is None else abspath(curriculum),
            datasets=tuple(abspath(path) for path in files),
            networks=tuple(networks),
            bursts=bursts,
            reward=reward,
            read=tuple(settings),
            encoding=encoding,
            seed=seed,
            jobs=jobs,
        )
        self.__setstate__((self._setup, 0))

    def __getstate__(self) -> tuple[_Setup, int]:
        return self._setup, self._native.drawn

    def __setstate__(self, state: tuple[_Setup, int]) -> None:
        self._setup, drawn = state
        self._native = self._setup.open()
        self._native.drawn = drawn
        self.features, self.stages = self._native.features, self._native.stages

    def sample(self, instances: int, stage: str | None = None) -> Batch:
        """The next batch, from the named `stage` or else the last."""
        check_within("instances", instances, 1, 10**6)
        stage = self.stages[-1] if stage is None else stage
        draw = _Draw(self._setup, sample=(self._native.drawn, instances, stage))
        return Batch(self._native.sample(instances, stage), len(self.features), draw)

    def every_flow(self, networks: int = 8) -> Iterator[Batch]:
        """Each flow that `evaluate` takes of the data sets, in batches of this many networks.

        With separate bursts, a flow with no choice has a gap of 0. A policy's mean gap is then the
        sum of its rewards over the sum of `Batch.flows`.
        """
        check_within("networks", networks, 1, 10**9)
        count = self._native.networks
        if count == 0:
            raise UsageError("a generator has no end; give the task datasets")

        for first in range(0, count, networks):
            draw = _Draw(self._setup, networks=(first, min(first + networks, count)))
            yield Batch(self._native.every_flow(*draw.networks), len(self.features), draw)
