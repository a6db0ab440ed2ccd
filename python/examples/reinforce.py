"""The trainer's method in PyTorch, as a baseline to edit: REINFORCE with UREX, ε-greedy exploration
and a curriculum. docs/training.md has the formulas, and --help lists the arguments.
"""

import argparse
import math
from pathlib import Path

import torch
from torch import Tensor

import deepfp
from deepfp.ggnn import Ggnn, log_probabilities

CURRICULUM = Path(__file__).parents[2] / "curricula" / "default.toml"
INSTANCES, DRAWS, LEARNING_RATE = 32, 16, 3e-3
EPSILON, TAU, DAMPING = 0.05, 0.1, 0.01
STAGE_ENDS = [0.1, 0.35, 0.75]  # Each stage of the curriculum ends at this share of the steps.
MAX_EXTRA_SURPRISE = 20.0  # This caps a uniform draw's −log μ, over that of the policy's draws.


def sum_by_instance(values: Tensor, batch: deepfp.Batch) -> Tensor:
    """From [draws, choices] to [draws, instances]."""
    zeros = values.new_zeros(len(values), len(batch))
    return zeros.index_add(1, torch.from_numpy(batch.instance), values)


def explore(log_policy: Tensor, batch: deepfp.Batch) -> tuple[Tensor, Tensor]:
    """Draws from μ = (1 − ε)·π + ε·uniform. Gives the actions, and which of them are uniform."""
    own = torch.multinomial(log_policy.exp(), DRAWS, replacement=True).T
    uniform = (torch.rand(own.shape) * torch.from_numpy(batch.options)).long()
    is_uniform = torch.rand(DRAWS, len(batch)) < EPSILON
    return torch.where(is_uniform[:, batch.instance], uniform, own), is_uniform


def urex_weights(
    log_pi: Tensor, rewards: Tensor, is_uniform: Tensor, batch: deepfp.Batch
) -> Tensor:
    """The weight of each draw's log π: v·A + τ·(w − v)."""
    log_uniform = sum_by_instance(-torch.from_numpy(batch.options).float().log()[None], batch)
    log_mu = torch.logaddexp(log_pi + math.log(1 - EPSILON), log_uniform + math.log(EPSILON))

    v = (log_pi - log_mu).softmax(dim=0)
    centred = rewards - (v * rewards).sum(dim=0)
    advantages = centred / ((v * centred**2).sum(dim=0).sqrt() + DAMPING)

    limit = (-log_mu).masked_fill(is_uniform, 0.0).amax(dim=0) + MAX_EXTRA_SURPRISE
    w = (advantages / TAU + torch.minimum(-log_mu, limit)).softmax(dim=0)
    return v * advantages + TAU * (w - v)


def train(task: deepfp.Task, steps: int) -> Ggnn:
    model = Ggnn(len(task.features))
    optimiser = torch.optim.Adam(model.parameters(), lr=LEARNING_RATE, eps=1e-5)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, steps)

    for step in range(1, steps + 1):
        passed = sum(step > end * steps for end in STAGE_ENDS)
        stage = task.stages[min(passed, len(task.stages) - 1)]
        batch = task.sample(INSTANCES, stage)

        log_policy = log_probabilities(model(batch), batch)
        actions, is_uniform = explore(log_policy.detach(), batch)
        rewards = torch.from_numpy(batch.rewards(actions.numpy())).float()

        log_pi = sum_by_instance(log_policy.gather(1, actions.T).T, batch)
        weights = urex_weights(log_pi.detach(), rewards, is_uniform, batch)
        optimiser.zero_grad()
        (-(weights * log_pi).sum() / len(batch)).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()

        if step % 100 == 0:
            print(f"step {step}, stage {stage}: mean reward {100 * rewards.mean():.1f} %")
    return model


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("test_sets", nargs="*")
    parser.add_argument("--curriculum", default=CURRICULUM if CURRICULUM.exists() else None)
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--results", help="a results file, for `deepfp report`")
    arguments = parser.parse_args()

    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    model = train(deepfp.Task(arguments.curriculum, seed=arguments.seed), arguments.steps)

    if arguments.test_sets:
        policy = deepfp.Policy(model.requires_grad_(False), "pytorch", seed=arguments.seed)
        summary = deepfp.evaluate(arguments.test_sets, policy, results=arguments.results)[-1]
        print(f"mean gap on the test sets: {summary['mean_gap_percent']:.2f} %")


if __name__ == "__main__":
    main()
