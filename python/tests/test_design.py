"""Designing a table, and gates and regulators, from Python."""

from pathlib import Path

import pytest

import deepfp

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_a_design_is_proved_by_the_analysis_of_its_table(tmp_path):
    designed = deepfp.design(EXAMPLES / "plant.csv", link_rate="100Mbps")
    assert designed.is_fine and designed.worst_ratio < 1 < designed.worst_ratio_before

    (tmp_path / "designed.csv").write_text(designed.table)
    rows = deepfp.analyze(deepfp.read_network(tmp_path / "designed.csv", link_rate="100Mbps"))
    assert list(rows) == list(designed.flows) == list(deepfp.analyze(designed.network))


def test_each_link_of_a_ring_fails_in_turn():
    designs = deepfp.design_each_failure(EXAMPLES / "plant.csv", link_rate="100Mbps", effort=0)
    assert len({design.failures[0] for design in designs}) == 4

    with pytest.raises(deepfp.UsageError, match="routes, classes, slopes or gates"):
        deepfp.design(EXAMPLES / "plant.csv", link_rate="100Mbps", choose="colours")


def test_a_dict_keeps_gates_and_regulators():
    gates = "S 80 100000 S 7f 400000"
    network = deepfp.read_network(EXAMPLES / "cell.csv", link_rate=1e8, gates=gates, ats=[6, 7])
    servers = network.to_dict()["servers"]
    assert {server["gates"] for server in servers} == {gates}
    assert [server.get("ats") for server in servers[:2]] == [None, [6, 7]]

    again = deepfp.Network.from_dict(network.to_dict())
    bounds = [[row["bound"] for row in deepfp.analyze(each)] for each in (network, again)]
    assert bounds[0] == bounds[1]
