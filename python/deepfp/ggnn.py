"""The built-in graph network as a PyTorch module. Only this module of deepfp needs PyTorch.

Its parameters have the names and shapes of a checkpoint's tensors, with a row for each input.
"""

from __future__ import annotations

import json

import torch
from torch import Tensor, nn

from ._arguments import Bursts, Encoding
from ._errors import UnsupportedError
from ._policy import Checkpoint
from ._task import Batch


class Ggnn(nn.Module):
    """A gated graph network with attention on its edges (Li et al., 2016; Geyer et al., 2022)."""

    def __init__(self, features: int, width: int = 32, rounds: int = 3, mean: bool = False) -> None:
        """With `mean`, a node averages its neighbours' messages instead of summing them."""
        super().__init__()
        if rounds < 1:
            raise UnsupportedError("this module has no rounds = 0, which is a graph's diameter")
        self.rounds, self.mean = rounds, mean

        def uniform(rows: int, columns: int, inputs: int = width) -> nn.Parameter:
            return nn.Parameter((2 * torch.rand(rows, columns) - 1) / inputs**0.5)

        self.init, self.init_bias = uniform(features, width, inputs=2), uniform(1, width)
        self.message = uniform(width, width)
        self.edge_from, self.edge_to = uniform(width, width), uniform(width, width)
        self.edge_bias = uniform(1, width)
        self.edge_out, self.edge_out_bias = uniform(width, 1), uniform(1, 1)
        self.gru_input, self.gru_input_bias = uniform(width, 3 * width), uniform(1, 3 * width)
        self.gru_state, self.gru_state_bias = uniform(width, 3 * width), uniform(1, 3 * width)
        self.hidden, self.hidden_bias = uniform(width, width), uniform(1, width)
        self.out, self.out_bias = uniform(width, 1), uniform(1, 1)

    @classmethod
    def from_checkpoint(cls, checkpoint: Checkpoint) -> Ggnn:
        """The module with a checkpoint's weights."""
        model = checkpoint.model
        features, width = checkpoint.weights["init"].shape
        module = cls(features, width, model["rounds"], mean=model["aggregation"] == "mean")
        module.load_state_dict({name: torch.tensor(w) for name, w in checkpoint.weights.items()})
        return module

    def metadata(self, encoding: Encoding, bursts: Bursts = "separate") -> dict[str, str]:
        """For `safetensors.torch.save_file`, so that deepfp can read the file as a checkpoint."""
        model = {
            "encoding": encoding,
            "width": self.message.shape[0],
            "rounds": self.rounds,
            "aggregation": "mean" if self.mean else "sum",
        }
        return {"version": "1", "model": json.dumps(model), "bursts": bursts}

    def forward(self, batch: Batch) -> Tensor:
        """One score for each node. Only the scores of options matter."""
        senders, receivers = torch.from_numpy(batch.edge_index)
        degree = torch.bincount(receivers, minlength=len(batch.x)).clamp(min=1)[:, None]
        state = torch.addmm(self.init_bias, torch.from_numpy(batch.x), self.init).tanh()

        folded = self.message @ self.gru_input
        for _ in range(self.rounds):
            gathered = self._gather(state, senders, receivers)
            if self.mean:
                gathered = gathered / degree
            state = self._gru(state, torch.addmm(self.gru_input_bias, gathered, folded))

        hidden = torch.addmm(self.hidden_bias, state, self.hidden).relu()
        return torch.addmm(self.out_bias, hidden, self.out)[:, 0]

    def _gather(self, state: Tensor, senders: Tensor, receivers: Tensor) -> Tensor:
        """For each node, the sum of its neighbours' states, weighted by their edges' attention."""
        sent = (state @ self.edge_from).index_select(0, senders)
        received = torch.addmm(self.edge_bias, state, self.edge_to).index_select(0, receivers)
        attention = torch.addmm(self.edge_out_bias, (sent + received).relu(), self.edge_out)
        messages = attention.sigmoid() * state.index_select(0, senders)
        return torch.zeros_like(state).index_add(0, receivers, messages)

    def _gru(self, state: Tensor, inputs: Tensor) -> Tensor:
        reset_in, update_in, new_in = inputs.chunk(3, dim=1)
        recurrent = torch.addmm(self.gru_state_bias, state, self.gru_state)
        reset_state, update_state, new_state = recurrent.chunk(3, dim=1)

        reset = (reset_in + reset_state).sigmoid()
        update = (update_in + update_state).sigmoid()
        new = (new_in + reset * new_state).tanh()
        return new + update * (state - new)


def log_probabilities(scores: Tensor, batch: Batch) -> Tensor:
    """log π as [choices, options]. It is very negative where a choice has fewer options."""
    choice, option = torch.from_numpy(batch.choice), torch.from_numpy(batch.option)
    is_option = choice >= 0
    logits = torch.full((len(batch.options), int(batch.options.max())), -1e4)
    logits[choice[is_option], option[is_option]] = scores[is_option]
    return logits.log_softmax(dim=1)
