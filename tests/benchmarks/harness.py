"""Timing one case in a process of its own, so that no cache or memory is shared."""

import gc
import json
import os
import platform
import resource
import signal
import subprocess
import sys
import time
from importlib.metadata import version

TIME_LIMIT = 60
# Processor time on one thread depends little on the cores, or on what else they are doing.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"), "1")


def timed(function):
    """The function's dict, with its processor seconds and the peak memory."""
    gc.collect()  # or a collection that the imports have made due lands in some cases only
    start = time.process_time()
    result = function()
    seconds = time.process_time() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
    return result | {"seconds": seconds, "megabytes": megabytes}


def in_a_fresh_process(script, *arguments):
    """What `script --case ARGUMENTS` prints, or a note if it takes too long."""
    command = [sys.executable, script, "--case", json.dumps(arguments)]
    run = subprocess.run(command, stdout=subprocess.PIPE, env=os.environ | ONE_THREAD)
    if run.returncode == -signal.SIGKILL:
        return {"note": f"not done in {TIME_LIMIT} s"}
    run.check_returncode()
    return json.loads(run.stdout)


def main(case, report):
    if sys.argv[1:2] == ["--case"]:
        resource.setrlimit(resource.RLIMIT_CPU, (TIME_LIMIT, TIME_LIMIT))
        print(json.dumps(case(*json.loads(sys.argv[2]))))
        return
    packages = ", ".join(f"{name} {version(name)}" for name in ("qiskit", "qiskit-aer"))
    print(f"Python {platform.python_version()} on {platform.machine()}, {packages}")
    report()


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title, *names):
    print(f"\n{title}\n")
    row(*names)
    print("|" + "---|" * len(names))
