"""Read QPY in a child process.

Qiskit's decoder believes the sizes that a file claims, so a damaged file can make it panic, abort
the interpreter or fill the memory. In a child, none of that reaches the user's kernel.
"""

import contextlib
import os
import pickle
import struct
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
from qiskit import QuantumCircuit, qpy

from dncteach.circuits.files import limits
from dncteach.errors import InputError

_DAMAGED = "the QPY data is damaged or cut short: save the circuit again, or as OpenQASM."
_CHILD = (
    "import sys; from dncteach.circuits.files.qpy_child import main; main(sys.argv[1] == 'True')"
)


def read_qpy(data: bytes, unitary: bool) -> tuple[QuantumCircuit, list[str]]:
    """Return the one circuit in `data`, and what its user should be warned of."""
    try:
        _check_header(data)
    except (struct.error, OverflowError):
        raise InputError(_DAMAGED) from None
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "input").write_bytes(data)
        with subprocess.Popen(
            [sys.executable, "-c", _CHILD, str(unitary)],
            cwd=folder,
            env={**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        ) as child:
            try:
                _watch(child, len(data) / 1e6)
            finally:
                child.kill()
        if child.returncode:
            raise InputError(_DAMAGED)
        result = pickle.loads(Path(folder, "output").read_bytes())  # written by our own child
    if isinstance(result, InputError):
        raise result
    return result


def _check_header(data: bytes) -> None:
    """Refuse what the headers already give away, without starting the child."""
    version, major, minor, _, circuits = struct.unpack_from("!4BQ", data, len("QISKIT"))
    if version > qpy.QPY_VERSION:
        raise InputError(
            f"QPY version {version}, from Qiskit {major}.{minor}, is too new: upgrade Qiskit, "
            f"or save with qpy.dump(..., version={qpy.QPY_VERSION})."
        )
    if circuits != 1:
        raise InputError(
            f"the QPY file holds {circuits:,} circuits: save exactly one, "
            "with qpy.dump(circuit, file)."
        )
    if version >= 10:
        # From version 16 on, a table after the 20-byte header says where each circuit starts.
        start = struct.unpack_from("!Q", data, 20)[0] if version >= 16 else 20
        qubits, clbits, instructions = struct.unpack_from("!5xII12xQ", data, start)
        limits.check_declared(qubits, "qubits")
        limits.check_declared(clbits, "classical bits")
        limits.check_gates(instructions)


def _watch(child: subprocess.Popen[bytes], size_mb: float) -> None:
    """Wait for `child`, as long as it stays within its memory and processor time."""
    memory = round(limits.QPY_MEMORY_MB + limits.QPY_MEMORY_PER_MB * size_mb)
    seconds = round(limits.QPY_SECONDS + limits.QPY_SECONDS_PER_MB * size_mb)
    remedy = "it is damaged or its gates expand too far, so save a smaller circuit"
    while child.poll() is None:
        with contextlib.suppress(psutil.Error, subprocess.TimeoutExpired):
            parent = psutil.Process(child.pid)
            # In a Windows virtual environment, python.exe starts the real interpreter.
            for process in [parent, *(parent.children() if os.name == "nt" else [])]:
                used_mb, used_time = process.memory_info().rss / 1e6, process.cpu_times().user
                limits.check_limit(used_mb, memory, "MB of memory for this QPY file", remedy)
                limits.check_limit(used_time, seconds, "seconds for this QPY file", remedy)
            child.wait(0.02)
