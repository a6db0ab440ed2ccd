"""Trains a small graph network of its own by REINFORCE, on generated networks, with PyTorch.

Usage: python reinforce.py [TEST_SET]...
"""

import sys

import torch
from torch import Tensor, nn

import deepfp

STEPS, INSTANCES, DRAWS, WIDTH, ROUNDS = 800, 64, 16, 48, 2


class Policy(nn.Module):
    """Each node takes the mean of its neighbours, a few times. Then each option gets a logit."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.embed = nn.Linear(features, WIDTH)
        self.rounds = nn.ModuleList(nn.Linear(2 * WIDTH, WIDTH) for _ in range(ROUNDS))
        self.score = nn.Linear(WIDTH, 1)

    def forward(self, batch: deepfp.Batch) -> Tensor:
        """[choices, options] of logits, with -inf where a choice has fewer options."""
        senders, receivers = torch.from_numpy(batch.edge_index)
        degree = torch.bincount(receivers, minlength=len(batch.x)).clamp(min=1)[:, None]

        state = self.embed(torch.from_numpy(batch.x)).relu()
        for layer in self.rounds:
            messages = torch.zeros_like(state).index_add(0, receivers, state[senders]) / degree
            state = state + layer(torch.cat([state, messages], dim=1)).relu()

        choice, option = torch.from_numpy(batch.choice), torch.from_numpy(batch.option)
        is_option = choice >= 0
        logits = torch.full((len(batch.options), int(batch.options.max())), -torch.inf)
        logits[choice[is_option], option[is_option]] = self.score(state[is_option])[:, 0]
        return logits


def train(task: deepfp.Task) -> Policy:
    policy = Policy(len(task.features))
    optimiser = torch.optim.Adam(policy.parameters(), lr=3e-3)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, STEPS)

    for step in range(1, STEPS + 1):
        batch = task.sample(INSTANCES)
        distribution = torch.distributions.Categorical(logits=policy(batch))
        actions = distribution.sample((DRAWS,))
        rewards = torch.from_numpy(batch.rewards(actions.numpy())).float()

        # The draws of an instance are each other's baseline. Its choices share its advantage.
        advantages = (rewards - rewards.mean(dim=0)) / (rewards.std(dim=0) + 0.01)
        weights = advantages[:, torch.from_numpy(batch.instance)]
        loss = -(weights * distribution.log_prob(actions)).sum() / rewards.numel()

        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 100 == 0:
            print(f"step {step}: mean reward {100 * rewards.mean():.1f} %")
    return policy


def mean_gap(policy: Policy, datasets: list[str]) -> float:
    """Of the most probable action, over every flow."""
    gaps, flows = 0.0, 0
    for batch in deepfp.Task(datasets=datasets, encoding="groups").every_flow():
        flows += batch.flows
        if len(batch):
            with torch.no_grad():
                gaps += batch.rewards(policy(batch).argmax(dim=1).numpy()).sum()
    return gaps / flows


if __name__ == "__main__":
    torch.manual_seed(1)
    torch.set_num_threads(1)
    trained = train(deepfp.Task(encoding="groups", seed=1))
    if sys.argv[1:]:
        print(f"mean gap on the test sets: {100 * mean_gap(trained, sys.argv[1:]):.2f} %")
