"""A model of your own as a method, and the weights of a checkpoint."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._arguments import Bursts, Encoding, FilePath
from ._errors import Error, UsageError, check_within
from ._task import Batch


class Policy:
    """A Python function as a method, for `evaluate` and `analyze`.

    `score` takes a `Batch` of flows of one network, and returns one number for each node: a NumPy
    array or a PyTorch tensor. Each choice takes its option with the highest score, and the first of
    equal ones. Whatever it chooses, the bound is valid. It is called from other threads, but by one
    at a time.

    `encoding` and `bursts` are those of the `Task` that it was trained on. If you give the `seed`
    of its training, a report takes policies with one name and different seeds as one method.
    """

    def __init__(
        self,
        score: Callable[[Batch], Any],
        name: str = "mine",
        encoding: Encoding = "marks",
        *,
        bursts: Bursts = "separate",
        seed: int | None = None,
    ) -> None:
        if not callable(score):
            raise UsageError(f"score is {score!r}; give a function that takes a batch")
        if seed is not None:
            check_within("seed", seed, 0, 2**64 - 1)
        self.score, self.name, self.encoding = score, name, encoding
        self.bursts, self.seed = bursts, seed

        # A wrong name, encoding or rule is refused here, and not at the first use.
        self._method([])

    def __repr__(self) -> str:
        return f"<Policy {self.name!r}: encoding {self.encoding}, {self.bursts} bursts>"

    def _method(self, failures: list[BaseException]) -> _native.Method:
        """An exception of `score` is added to `failures`, as the library keeps only its text."""
        features, lock = len(_native.features(self.encoding)), Lock()

        def call(native: _native.Batch) -> NDArray[np.float64]:
            with lock:
                try:
                    return self._scores(Batch(native, features, draw=None))
                except BaseException as failure:
                    failures.append(failure)
                    raise

        return _native.Method.scored(self.name, self.encoding, self.bursts, self.seed, call)

    def _scores(self, batch: Batch) -> NDArray[np.float64]:
        nodes = len(batch.x)
        given = self.score(batch)
        scores = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)

        if scores.dtype.kind not in "biuf" or scores.shape not in [(nodes,), (nodes, 1)]:
            raise UsageError(
                f"policy {self.name!r} returned {scores.dtype} of shape {scores.shape}; "
                f"return one number for each node, which for this batch is the shape ({nodes},)"
            )
        return scores.reshape(nodes).astype(np.float64)


@contextmanager
def native_methods(given: str | Policy | Iterable[str | Policy]) -> Iterator[list[_native.Method]]:
    """The library's form of some methods. Inside, a policy's exception is raised as it was."""
    failures: list[BaseException] = []

    def native(method: str | Policy) -> _native.Method:
        if isinstance(method, Policy):
            return method._method(failures)
        if not isinstance(method, str):
            raise UsageError(f"{method!r} is no method; give a name, or wrap it in deepfp.Policy")
        return _native.Method.named(method)

    methods = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    try:
        yield [native(method) for method in methods]
        return
    except Error:
        if not failures:
            raise
    raise failures[0]


class Checkpoint:
    """A checkpoint, a safetensors file or a run's best checkpoint, or else the built-in policy."""

    weights: dict[str, NDArray[np.float32]]
    """Each layer as a matrix with a row for each input, under its name in an exported file."""
    model: dict[str, Any]
    """The `[model]` table of its config: "encoding", "width", "rounds" and so on."""
    bursts: Bursts
    """The rule that it was trained with."""
    config: dict[str, Any] | None
    """The settings of its run."""
    step: int | None
    """The steps that it was trained for."""
    validation_gap_percent: float | None
    """The run's best validation gap up to that step."""
    best_step: int | None
    """The step with that gap."""
    parameters: int
    """The number of weights."""
    digest: str
    """The name of the weights in results files."""

    def __init__(self, path: FilePath = "built-in") -> None:
        text, tensors = _native.inspect(path)
        vars(self).update(json.loads(text))
        self.weights = {name: values.reshape(shape) for name, shape, values in tensors}

    def __repr__(self) -> str:
        return f"<Checkpoint: {self.parameters} weights, step {self.step}, {self.model}>"
