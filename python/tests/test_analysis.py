import json
import signal
import subprocess
import sys
import threading
import time

import numpy as np
import pandas
import pytest

import deepfp


def one_server(**flow):
    return {
        "servers": [{"name": "s", "service_curve": {"latencies": [0.5], "rates": [10]}}],
        "flows": [
            {"name": "f", "path": ["s"], "arrival_curve": {"bursts": [20], "rates": [1]}, **flow}
        ],
    }


@pytest.mark.parametrize("method", ["best", "tight", "deepfp", "tfa"])
def test_rows_equal_the_commands_bit_for_bit(examples, binary, method):
    for name, keywords, flags in [
        ("line.json", {}, []),
        ("aircraft.xml", {}, []),
        (
            "plant.csv",
            {"link_rate": 1e8, "switch_latency": 4e-6, "idle_slopes": {7: "30%"}},
            ["--link-rate", "100Mbps", "--switch-latency", "4us", "--idle-slope", "7=30%"],
        ),
    ]:
        rows = deepfp.analyze(deepfp.read_network(examples / name, **keywords), method)
        printed = binary("analyze", examples / name, "-m", method, "--format", "json", *flags)
        assert (rows, rows.ports) == (printed["flows"], printed["ports"])


def test_generate_and_evaluate_equal_the_commands(binary, tmp_path):
    dataset = tmp_path / "set.jsonl"
    binary("generate", "--out", dataset, "--count", 4, "--seed", 7, "--topology", "tree")
    networks = deepfp.generate(count=4, seed=7, topology="tree")
    assert [network.to_dict() for network in networks] == [json.loads(n) for n in dataset.open()]

    (summary,) = deepfp.evaluate([dataset], methods=["deepfp"])
    (printed,) = binary("evaluate", dataset, "--format", "json")["summaries"]
    assert {**summary, "seconds": 0} == {**printed, "seconds": 0}


def test_a_network_from_dicts_gives_a_table():
    network = deepfp.Network.from_dict(one_server(name="<b>", deadline=np.float32(2)))
    rows = deepfp.analyze(deepfp.Network.from_dict(network.to_dict()))

    # T + b/R.
    assert pandas.DataFrame(rows)[["bound", "meets_deadline"]].values.tolist() == [[2.5, False]]
    assert "<td>&lt;b&gt;</td>" in rows._repr_html_()


def test_certificates_and_witnesses_are_verified(examples, tmp_path):
    network = deepfp.read_network(examples / "plant.csv", link_rate="100Mbps")
    rows = deepfp.analyze(network, certificate=True, witness=True)
    assert [row["flow"] for row in rows if row["verdict"] == "missed"] == ["drive-2"]

    (tmp_path / "w.json").write_text(rows.schedules)
    assert deepfp.verify(network, tmp_path / "w.json")["missed"] == [["drive-2", "Drive2"]]
    assert deepfp.verify(network, rows.certificate)["checked"] == 8
    with pytest.raises(deepfp.RejectedError, match="another network"):
        deepfp.verify(examples / "line.json", rows.certificate)


def test_exceptions_have_kinds(examples, tmp_path):
    for call in [
        lambda: deepfp.read_network(tmp_path / "none.xml"),
        lambda: deepfp.evaluate(tmp_path / "none.pbz"),
        lambda: deepfp.verify(examples / "line.json", tmp_path / "none.json"),
        lambda: deepfp.analyze(examples / "line.json", checkpoint=tmp_path / "none.ckpt"),
    ]:
        with pytest.raises(FileNotFoundError, match="none") as raised:
            call()
        assert isinstance(raised.value, deepfp.Error)

    (tmp_path / "bad.json").write_text('{\n"flows": [,]}')
    with pytest.raises(deepfp.FormatError) as raised:
        deepfp.read_network(tmp_path / "bad.json")
    assert (raised.value.file, raised.value.line) == (tmp_path / "bad.json", 2)

    with pytest.raises(deepfp.InvalidNetworkError, match="unknown server"):
        deepfp.Network.from_dict(one_server(path=["t"]))
    with pytest.raises(deepfp.UnsupportedError, match="fluid"):
        deepfp.analyze(examples / "line.json", witness=True)
    for keywords in [{"method": "bets"}, {"flows": "nobody"}, {"jobs": -1}, {"scope": "up"}]:
        with pytest.raises(deepfp.UsageError):
            deepfp.analyze(examples / "line.json", **keywords)
    with pytest.raises(deepfp.UsageError, match="sevrers"):
        deepfp.generate(sevrers=(1, 2))


def test_warnings_point_at_the_caller(tmp_path):
    (tmp_path / "n.json").write_text(json.dumps(one_server(owner="x")))
    for call in [deepfp.read_network, deepfp.evaluate]:
        with pytest.warns(deepfp.NetworkWarning, match="owner") as caught:
            call(tmp_path / "n.json")
        assert caught[0].filename == __file__

    with pytest.raises(deepfp.Error, match="owner"):
        deepfp.Network.from_dict(one_server(owner="x"), strict=True)


def test_other_threads_run_during_the_work():
    (network,) = deepfp.generate(count=1, topology="tandem", flows=(300, 300), mixed_flows=1)
    worker = threading.Thread(target=deepfp.analyze, args=(network, "tight"))
    worker.start()

    turns = 0
    while worker.is_alive():
        time.sleep(0.001)
        turns += 1
    assert turns > 10


def test_ctrl_c_stops_work_that_would_take_long():
    script = """if True:
        import deepfp, signal
        signal.signal(signal.SIGINT, signal.default_int_handler)
        (network,) = deepfp.generate(count=1, topology="avionics", flows=(3000, 3000))
        print(flush=True)
        deepfp.analyze(network, "frames", witness=True, effort=3)
    """
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script], **pipes) as child:
        try:
            child.stdout.readline()
            time.sleep(0.5)
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=120)[1]
        finally:
            child.kill()


def test_a_table_of_links_and_the_flags_beside_it(examples, binary):
    streams, links = examples / "plant-streams.csv", examples / "plant-links.csv"
    with pytest.warns(deepfp.NetworkWarning, match="best effort"):
        network = deepfp.read_network(streams, links=links, best_effort=1522)
    rows = deepfp.analyze(network)

    printed = binary("analyze", streams, "--links", links, "--best-effort=1522B", "--format=json")
    assert (rows, rows.notes) == (printed["flows"], printed["notes"])
    assert any("phases" in note for note in rows.notes)

    again = deepfp.analyze(deepfp.Network.from_dict(network.to_dict()))
    for key in ["bound", "least", "meets_jitter"]:
        assert [row[key] for row in again] == [row[key] for row in rows]
