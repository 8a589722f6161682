import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import hypothesis
import pytest
import ringsnap

ROOT = Path(__file__).resolve().parents[3]

hypothesis.settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40
)
hypothesis.settings.load_profile("seeded")


def zoned_ring(count=12, **options):
    return ringsnap.Ring([ringsnap.Node(f"node-{i}", zone=f"zone-{i % 3}") for i in range(count)], **options)


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def program(name):
    """A missing server skips a test, except in CI."""
    found = shutil.which(name)
    if found is None:
        assert "RINGSNAP_REQUIRE_SERVERS" not in os.environ, f"{name} is not installed"
        pytest.skip(f"{name} is not installed")
    return found


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def run_python(code, *arguments):
    done = subprocess.run(
        [sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True, timeout=240
    )
    assert done.returncode == 0, done.stderr[-4000:]
    return done.stdout
