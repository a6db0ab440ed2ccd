"""PyTorch's side of `cargo bench`: prints the least seconds of a forward and backward pass.

Usage: python -I benchmark_torch.py INSTANCES
"""

import sys
from timeit import repeat

import torch

import deepfp
from deepfp.ggnn import Ggnn, log_probabilities

torch.set_num_threads(1)
task = deepfp.Task(seed=1, encoding="marks")
batch = task.sample(int(sys.argv[1]))
model = Ggnn(len(task.features))


def forward_and_backward() -> None:
    model.zero_grad()
    log_probabilities(model(batch), batch)[:, 0].sum().backward()


print(min(repeat(forward_and_backward, number=1, repeat=100)))
