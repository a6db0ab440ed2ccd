import numpy as np
import pytest

import deepfp


def test_a_batch_has_pytorch_geometrics_layout(examples):
    task = deepfp.Task(curriculum=examples.parent / "curricula" / "default.toml", seed=1)
    batch = task.sample(20, stage="small")

    assert batch.x.shape == (len(batch.batch), len(task.features)) and batch.x.dtype == np.float32
    assert np.array_equal(np.unique(batch.batch), np.arange(20)) and len(batch.baseline) == 20
    senders, receivers = batch.edge_index
    assert np.array_equal(batch.batch[senders], batch.batch[receivers])
    assert set(zip(senders, receivers, strict=True)) == set(zip(receivers, senders, strict=True))

    is_option = batch.choice >= 0
    assert np.array_equal(np.bincount(batch.choice[is_option]), batch.options)
    assert np.array_equal(batch.instance[batch.choice[is_option]], batch.batch[is_option])
    is_stay = batch.x[:, task.features.index("end: is stay")] == 1
    assert is_stay.any() and (batch.option[is_stay] == 0).all()


def test_the_best_action_is_what_exhaustive_search_finds(examples):
    (batch,) = deepfp.Task(datasets=examples / "line.json", encoding="groups").every_flow()
    every_action = np.indices(batch.options).reshape(len(batch.options), -1).T
    rewards = batch.rewards(every_action)
    assert rewards.shape == (len(every_action), len(batch)) and not rewards[0].any()

    (summary,) = deepfp.evaluate(examples / "line.json", "exhaustive")
    gap = 100 * rewards.max(axis=0).sum() / batch.flows
    assert gap == pytest.approx(summary["mean_gap_percent"])


def test_an_illegal_action_is_named():
    batch = deepfp.Task().sample(4)
    actions = np.zeros((3, len(batch.options)), dtype=int)
    assert batch.rewards(actions[0]).shape == (4,)

    for option in [-1, batch.options[1]]:
        actions[2, 1] = option
        with pytest.raises(deepfp.UsageError, match=f"draw 2 takes option {option} of choice 1"):
            batch.rewards(actions)
    for wrong in [actions[:1, 1:], actions * 0.5, actions[None]]:
        with pytest.raises(deepfp.UsageError):
            batch.rewards(wrong)
