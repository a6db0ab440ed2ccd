import multiprocessing
import pickle

import numpy as np
import pytest

import deepfp


def copy(value):
    return pickle.loads(pickle.dumps(value))


def test_networks_and_results_cross_to_another_process(examples):
    network = deepfp.read_network(examples / "plant.csv", link_rate="100Mbps")
    here = deepfp.analyze(network)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        there = pool.apply(deepfp.analyze, [network])

    assert there[0]["sink"] == "Drive1"
    assert (there, there.ports, there.notes) == (here, here.ports, here.notes)


def test_a_task_goes_on_where_it_was_and_a_batch_keeps_its_rewards(examples):
    task = deepfp.Task(seed=5)
    task.sample(3)
    twin = copy(task)
    sampled = task.sample(6)
    assert np.array_equal(twin.sample(6).x, sampled.x)

    (whole,) = deepfp.Task(datasets=examples / "line.json").every_flow()
    for batch in [sampled, whole]:
        action = batch.options - 1
        assert batch.rewards(action).any()
        assert np.array_equal(copy(batch).rewards(action), batch.rewards(action))


def test_an_error_keeps_its_place(tmp_path):
    (tmp_path / "n.json").write_text("{\n!")
    with pytest.raises(deepfp.FormatError) as caught:
        deepfp.read_network(tmp_path / "n.json")
    assert (copy(caught.value).line, str(copy(caught.value))) == (2, str(caught.value))
