"""Schedules, exports, failures, changes and headroom, from Python."""

import pickle
from pathlib import Path

import pytest

import deepfp

EXAMPLES = Path(__file__).parents[2] / "examples"
HEADER = "name,path,period_us,max_frame_bytes,min_frame_bytes,class,deadline_us"


def network_of(tmp_path, table, **read):
    (tmp_path / "s.csv").write_text(table)
    return deepfp.read_network(tmp_path / "s.csv", link_rate="1Gbps", **read)


def test_a_scheduled_frame_varies_only_by_the_precision(tmp_path):
    # The frame takes 8 µs in a window that opens 2 µs after its release.
    table = f"{HEADER},offset_us\nf,A B,100,980,980,7,50,1\n"
    gates = "S 80 8us S 7f 92us"
    network = network_of(tmp_path, table, gates=gates, base_time="3us", clock_precision="100ns")

    for same in (
        network,
        pickle.loads(pickle.dumps(network)),
        deepfp.Network.from_dict(network.to_dict()),
    ):
        rows = deepfp.analyze(same, certificate=True)
        assert (rows[0]["least"], rows[0]["bound"]) == pytest.approx((9.9e-6, 10.1e-6))
        assert deepfp.verify(same, rows.certificate)["checked"] == 1

    with pytest.raises(deepfp.Error, match="precision"):
        network_of(tmp_path, table)


def test_the_car_goes_from_a_workbook_to_scripts():
    car = EXAMPLES / "car.xlsx"
    with pytest.warns(deepfp.NetworkWarning, match="best effort"):
        designed = deepfp.design(car, choose="gates,slopes", clock_precision="100ns")
    assert designed.is_fine and not designed.unscheduled

    exported = deepfp.export(designed.network, "tc")
    assert exported.is_fine and "taprio" in exported.files["Centre.sh"]


def test_a_failure_costs_one_copy_and_no_stream():
    network = deepfp.read_network(
        EXAMPLES / "redundant.csv", links=EXAMPLES / "redundant-links.csv"
    )
    failed = deepfp.analyze(network, fail="A2", certificate=True)
    assert [row["flow"] for row in failed.failure["lose_one_copy"]] == ["command-a", "screen-a"]
    assert failed.is_fine and failed.failure["lose_all"] == []
    assert deepfp.verify(network, failed.certificate, fail="A2")["checked"] == 4

    assert deepfp.analyze(network, each_failure=True).single_points_of_failure == []


def test_a_change_and_the_headroom_that_is_left(tmp_path):
    table = f"{HEADER}\nf,A S B,100,980,980,7,900\n"
    before = deepfp.analyze(network_of(tmp_path, table))
    added = network_of(tmp_path, table + "g,C S B,100,980,980,7,900\n")
    after = deepfp.analyze(added, against=before, headroom=True)

    assert after.against["added"] == [{"flow": "g", "sink": "B"}]
    assert after.against["bounds"][0]["change"] == pytest.approx(8e-6)
    # The two streams load the last link to 16 %.
    assert 6.25 / 1.01 <= after.headroom <= 6.25
    assert pickle.loads(pickle.dumps(after)).headroom == after.headroom
