import csv
import json
import pickle

import numpy as np
import pytest

import deepfp


def furthest(batch):
    """Takes the last option of every choice."""
    return batch.option


def read(path):
    return list(csv.DictReader(path.open()))


@pytest.fixture
def networks():
    return deepfp.generate(count=12, seed=3)


@pytest.mark.parametrize(("encoding", "bursts"), [("marks", "separate"), ("starts", "joint")])
def test_a_policy_gets_the_gap_of_its_rewards_over_all_flows(networks, encoding, bursts):
    def first_step(batch):
        return batch.option == 1

    policy = deepfp.Policy(first_step, "one", encoding, bursts=bursts)
    (summary,) = deepfp.evaluate(networks, policy)
    assert summary["flows"] == sum(len(network.flows) for network in networks)
    assert summary["gap_interval_percent"][0] < summary["mean_gap_percent"]

    def gaps_of(method):
        return {
            (network.name, row["flow"]): 1 - row["bound"] / row["baseline"]
            for network in networks
            for row in deepfp.analyze(network, method)
        }

    gaps = gaps_of(policy)
    assert summary["mean_gap_percent"] == pytest.approx(100 * np.mean(list(gaps.values())))

    # A flow with no choice has the bound of `ludb-ff`, or with joint bursts that of `joint`.
    expected = gaps_of("ludb-ff" if bursts == "separate" else "joint")
    for batch in deepfp.Task(datasets=networks, encoding=encoding, bursts=bursts).every_flow():
        rewards = batch.rewards(np.ones(len(batch.options), dtype=int))
        expected.update(zip(zip(batch.network, batch.flow, strict=True), rewards, strict=True))

    # Rewards are clipped at −1, and gaps are not.
    assert {flow: max(gap, -1) for flow, gap in gaps.items()} == pytest.approx(expected)


def test_its_bounds_are_certified_and_reported(examples, tmp_path, networks, binary):
    mine = deepfp.Policy(furthest, name="mine")
    rows = deepfp.analyze(examples / "line.json", method=mine, certificate=True)
    assert {row["method"] for row in rows} == {"mine"}
    assert deepfp.verify(examples / "line.json", rows.certificate)["checked"] == len(rows)

    for seed in (1, 2):
        methods = [deepfp.Policy(furthest, seed=seed), "deepfp"]
        deepfp.evaluate(networks, methods, results=tmp_path / f"{seed}.csv")
    binary("report", tmp_path / "1.csv", tmp_path / "2.csv", "--out", tmp_path / "table.csv")
    seeds = {row["method"]: row["seeds"] for row in read(tmp_path / "table.csv")}
    assert seeds == {"deepfp": "1", "mine": "2"}


def test_a_batch_says_what_its_options_mean(examples):
    network = deepfp.Network.from_dict(json.loads((examples / "line.json").read_text()))
    routes = {flow["name"]: flow["path"] for flow in network.to_dict()["flows"]}
    (batch,) = deepfp.Task(datasets=network, encoding="starts").every_flow()
    batch = pickle.loads(pickle.dumps(batch))
    assert set(batch.network) == {network.name} and {"end", "mark", "start"} <= set(batch.kind)

    for choice in np.flatnonzero(np.array(batch.kind) == "end"):
        instance = batch.instance[choice]
        route = routes[batch.flow[instance]]
        leaves = routes[batch.groups[instance][batch.group[choice]]["flows"][0]][-1]
        servers = [batch.server[node] for node in np.flatnonzero(batch.choice == choice)]
        assert servers == route[route.index(leaves) :] and batch.sink[instance] == route[-1]


def test_the_output_reward_has_a_burst_as_its_baseline():
    # After one server, the burst is 1 + 1·4/10. The second flow adds a choice, and nothing else.
    def server(name):
        return {"name": name, "service_curve": {"latencies": [0], "rates": [10]}}

    def flow(name, path, burst):
        return {"name": name, "path": path, "arrival_curve": {"bursts": [burst], "rates": [1]}}

    flows = [flow("f", ["a", "b"], 1), flow("x", ["a"], 4)]
    network = deepfp.Network.from_dict({"servers": [server("a"), server("b")], "flows": flows})
    (batch,) = deepfp.Task(datasets=[network], reward="output").every_flow()
    assert batch.baseline == pytest.approx([1.4])


@pytest.mark.parametrize(
    ("fault", "error", "words"),
    [
        (lambda batch: batch.option[1:], deepfp.UsageError, "shape"),
        (lambda batch: None, deepfp.UsageError, "one number for each node"),
        (lambda batch: np.full(len(batch.x), np.nan), deepfp.UsageError, "NaN"),
        (lambda batch: 1 / 0, ZeroDivisionError, "division"),
    ],
)
def test_a_fault_is_a_clear_error_and_loses_no_row(networks, tmp_path, fault, error, words):
    def faulty(batch):
        return fault(batch) if batch.network[0] == networks[8].name else furthest(batch)

    results = tmp_path / "r.csv"
    with pytest.raises(error, match=words):
        deepfp.evaluate(networks, deepfp.Policy(faulty), results=results)
    assert len(read(results)) == sum(len(network.flows) for network in networks[:8])

    (resumed,) = deepfp.evaluate(networks, deepfp.Policy(furthest), results=results)
    (whole,) = deepfp.evaluate(networks, deepfp.Policy(furthest))
    assert resumed["mean_gap_percent"] == whole["mean_gap_percent"]


def test_a_policy_cannot_take_the_name_of_a_method():
    for keywords in [{"name": "best"}, {"encoding": "mine"}, {"bursts": "both"}]:
        with pytest.raises(deepfp.UsageError):
            deepfp.Policy(furthest, **keywords)


def test_a_checkpoint_is_what_the_command_shows(examples, binary):
    path = examples.parent / "checkpoints" / "marks.ckpt"
    checkpoint, printed = deepfp.Checkpoint(path), binary("inspect", path, "--format", "json")
    assert {key: getattr(checkpoint, key) for key in printed} == printed
    assert sum(weights.size for weights in checkpoint.weights.values()) == 12_098


def test_the_pytorch_module_makes_the_built_in_policys_choices(networks, tmp_path):
    pytest.importorskip("torch")
    pytest.importorskip("safetensors")
    from safetensors.torch import save_file

    from deepfp.ggnn import Ggnn

    checkpoint = deepfp.Checkpoint()
    model = Ggnn.from_checkpoint(checkpoint)
    encoding, bursts = checkpoint.model["encoding"], checkpoint.bursts
    save_file(model.state_dict(), tmp_path / "w.safetensors", model.metadata(encoding, bursts))

    def bounds(**keywords):
        return [row["bound"] for network in networks for row in deepfp.analyze(network, **keywords)]

    built_in = bounds(method="deepfp")
    assert bounds(method=deepfp.Policy(model, "torch", encoding, bursts=bursts)) == built_in
    assert bounds(method="deepfp", checkpoint=tmp_path / "w.safetensors") == built_in
    assert bounds(method=deepfp.Policy(furthest, "other", encoding, bursts=bursts)) != built_in
