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
from qiskit.circuit import ControlledGate, Gate, Instruction

from dncteach.circuits.expansion import steps_of, unbound
from dncteach.circuits.files import limits
from dncteach.circuits.files.builder import Builder, unbound_error
from dncteach.circuits.numbering import final_reads, layout_outputs
from dncteach.errors import InputError

_DAMAGED = "the QPY data is damaged or cut short: save the circuit again, or as OpenQASM."
_OWN_TYPES = (Instruction, Gate, ControlledGate)  # what a file's own definitions load as
_CHILD = f"import sys; from {__name__} import _child; _child(sys.argv[1] == 'True')"


def read_qpy(data: bytes, unitary: bool) -> QuantumCircuit:
    """Return the one circuit in `data`."""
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
        result = pickle.loads(Path(folder, "output").read_bytes())  # written by _child below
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


def _count_gates(circuit: QuantumCircuit, known: dict[tuple[str, ...], int], depth: int) -> int:
    """Refuse exponential nesting early: a gate met again, with the same parts, is counted once."""
    limits.check_nesting(depth)
    count = 0
    for instruction in circuit.data:
        own = not instruction.is_standard_gate() and type(instruction.operation) in _OWN_TYPES
        if own and (definition := instruction.operation.definition):
            key = (instruction.name, *(part.name for part in definition.data))
            if key not in known:
                known[key] = _count_gates(definition, known, depth + 1)
            count += known[key]
        else:
            count += 1
    limits.check_gates(count)
    return count


def _child(unitary: bool) -> None:
    result: QuantumCircuit | InputError
    try:
        with open("input", "rb") as file:
            (circuit,) = qpy.load(file)
        _count_gates(circuit, {}, 0)
        if names := unbound(circuit):
            raise unbound_error(names[0])
        builder = Builder(circuit.num_qubits, unitary)
        builder.extend(steps_of(circuit, range(circuit.num_qubits)))
        result = builder.finish("device" if circuit.layout else "plain", final_reads(circuit))
        if circuit.layout:
            result.metadata["outputs"] = list(layout_outputs(circuit))
    except InputError as error:
        result = error
    except Exception as error:
        cause = str(error).partition("\\n")[0].strip("'\": ")  # without the decoder's backtrace
        result = InputError(
            f"Qiskit cannot load this QPY data ({limits.quoted(cause)}), which may be "
            "damaged or cut short: save the circuit again, or as OpenQASM."
        )
    Path("output").write_bytes(pickle.dumps(result))
