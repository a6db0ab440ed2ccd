import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import deepfp


def run(script, *arguments):
    path = Path(__file__).parents[1] / "examples" / script
    assert len(path.read_text().splitlines()) < 100
    return subprocess.check_output([sys.executable, path, *arguments], text=True)


def test_the_design_loop_finds_the_slowest_rate(examples):
    table = examples / "plant.csv"
    rate = int(re.search(r"holds at (\d+) Mbit/s; 8 bounds", run("slowest_links.py", table))[1])

    for mbps, misses in [(rate, False), (rate - 1, True)]:
        rows = deepfp.analyze(deepfp.read_network(table, link_rate=mbps * 1e6))
        assert any(row["meets_deadline"] is False for row in rows) == misses


def test_reinforce_passes_the_papers_gap():
    pytest.importorskip("torch")
    if not os.environ.get("DEEPFP_DATA"):
        pytest.skip("needs DEEPFP_DATA")

    data = Path(os.environ["DEEPFP_DATA"]) / "deepfp"
    output = run("reinforce.py", data / "dataset-test-small.pbz", data / "dataset-test-large.pbz")
    assert float(re.search(r"test sets: ([\d.]+) %", output)[1]) > 12.1
