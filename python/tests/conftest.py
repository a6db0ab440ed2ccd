import json
import os
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


@pytest.fixture
def examples():
    return ROOT / "examples"


@pytest.fixture
def binary():
    """Runs the command, and gives what it prints as JSON."""
    target = Path(os.environ.get("CARGO_TARGET_DIR", ROOT / "target"))

    def run(*arguments):
        command = [target / "release" / "deepfp", *map(str, arguments)]
        output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
        return json.loads(output) if output else None

    return run
