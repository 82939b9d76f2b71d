"""A device's calibration on a few qubits, as JSON that a record keeps, and back to a backend."""

from collections.abc import Iterable
from datetime import UTC
from typing import Any

from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target

from dncteach.circuits.ops import STANDARD
from dncteach.devices.backends import SimulatedDevice, is_aer

Snapshot = dict[str, Any]
"""Its `date`, the values of its `qubits`, and its `gates` as [name, qubits, error, seconds]."""

_MISREADINGS = ("prob_meas1_prep0", "prob_meas0_prep1")
_QUBIT_VALUES = ("T1", "T2", "readout_error", "readout_length", *_MISREADINGS)


def snapshot(properties: Any, qubits: Iterable[int]) -> Snapshot | None:
    """What IBM's BackendProperties say of `qubits`. Whatever was out of order is left out."""
    if properties is None:
        return None
    working = {qubit for qubit in qubits if properties.is_qubit_operational(qubit)}
    gates = []
    for own in properties.gates:
        name, on = own.gate, list(own.qubits)
        if name in STANDARD and working.issuperset(on) and properties.is_gate_operational(name, on):
            values = _values(properties.gate_property(name, on), ("gate_error", "gate_length"))
            gates.append([name, on, *values.values()])
    return {
        "date": properties.last_update_date.astimezone(UTC).isoformat(),
        "qubits": {
            str(qubit): _values(properties.qubit_property(qubit), _QUBIT_VALUES)
            for qubit in sorted(working)
        },
        "gates": gates,
    }


def _values(dated: dict[str, Any], names: Iterable[str]) -> dict[str, float | None]:
    return {name: dated[name][0] if name in dated else None for name in names}


class PastDevice(BackendV2):
    """A device as a Snapshot describes it. It has a noise model, and runs nothing."""

    def __init__(self, name: str, calibration: Snapshot) -> None:
        super().__init__(name=name)
        self.qubits = {int(qubit): values for qubit, values in calibration["qubits"].items()}
        every = [self.qubits.get(qubit, {}) for qubit in range(1 + max(self.qubits, default=0))]
        relaxation = [QubitProperties(own.get("T1"), own.get("T2")) for own in every]
        instances: dict[str, dict[tuple[int, ...], InstructionProperties]] = {}
        readouts = (
            ("measure", [qubit], own["readout_error"], own["readout_length"])
            for qubit, own in self.qubits.items()
        )
        for gate, on, error, seconds in (*calibration["gates"], *readouts):
            instances.setdefault(gate, {})[tuple(on)] = InstructionProperties(seconds, error)
        self._target = Target(num_qubits=len(every), qubit_properties=relaxation)
        for gate, own_instances in instances.items():
            self._target.add_instruction(STANDARD[gate], own_instances)

    @property
    def target(self) -> Target:
        return self._target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        raise NotImplementedError("A past calibration runs nothing.")


def misreadings(backend: BackendV2, qubit: int) -> list[float]:
    """The chances of misreading 0 and 1 that a device reports. Its Target has only their mean."""
    if isinstance(backend, SimulatedDevice):
        return misreadings(backend.device, qubit) if backend.switches["readout_error"] else []
    if isinstance(backend, PastDevice):
        values = backend.qubits.get(qubit, {})
    elif is_aer(backend) or not hasattr(backend, "properties") or backend.properties() is None:
        return []
    else:
        values = _values(backend.properties().qubit_property(qubit), _MISREADINGS)
    return [values[name] for name in _MISREADINGS if values.get(name) is not None]
