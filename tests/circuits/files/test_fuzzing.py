"""A short, seeded run of the fuzzer, in a process of its own because of its caps."""

import re
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_mutated_files_give_a_circuit_or_an_input_error():
    command = [sys.executable, Path(__file__).with_name("fuzz_reader.py"), "--cases", "3000"]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    read, refused, faults = map(int, re.findall(r"\d+", run.stdout))
    assert read > 100 and refused > 100 and faults == 0
