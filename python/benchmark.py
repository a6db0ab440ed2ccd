"""Python's side of `cargo bench`: prints the least seconds of a batch of rewards and of `analyze`.

Usage: python -I benchmark.py NETWORK
"""

import sys
from timeit import repeat

import numpy as np

import deepfp

batch = deepfp.Task(seed=1).sample(256)
actions = (7 * np.arange(16)[:, None] + np.arange(len(batch.options)) ** 2) % batch.options
print(min(repeat(lambda: batch.rewards(actions), number=1, repeat=200)))

network = deepfp.read_network(sys.argv[1])
print(min(repeat(lambda: deepfp.analyze(network), number=1, repeat=200)))
