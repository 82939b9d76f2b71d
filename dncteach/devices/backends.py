"""Backends: from a name to a BackendV2, its calibration, and the graph of its live qubits."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from datetime import UTC
from difflib import get_close_matches
from functools import cache, cached_property
from typing import Any, TypeAlias

import numpy as np
import rustworkx as rx
from qiskit.providers import BackendV2, Options, QubitProperties
from qiskit.transpiler import InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel

from dncteach import aer_internals
from dncteach.circuits.ops import STANDARD
from dncteach.circuits.rewrite import AER_GATES, GATES
from dncteach.devices import ibm_account
from dncteach.errors import InputError

Backend: TypeAlias = BackendV2 | str | None
_SIMULATORS = {"AerBackend", "FakeBackendV2", "GenericBackendV2", "BasicSimulator"}


class _DeviceModel(BackendV2):
    """A backend that is only a Target, from whose calibration Aer builds a noise model."""

    target: Any = None
    max_circuits: Any = None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        """Run circuits of your own. `run_plan` is faster, as it models the used qubits only.

        Args:
            run_input: A circuit in the device's gates, or a list of them.
            **options: Those of `AerSimulator.run`, such as `shots`.

        Returns:
            Aer's job.
        """
        noise = NoiseModel.from_backend(self, **noise_switches(self))
        return AerSimulator(noise_model=noise).run(run_input, **options)


class SimulatedDevice(_DeviceModel):
    """A device's calibration, simulated with each kind of noise switched on or off.

    The switches are Aer's. A gate's reported error includes its relaxation, so with
    `relaxation=False` the depolarising noise grows to make up that error, and with `gates=False`
    relaxation alone is left.

    Args:
        device: A fake or real device, or its name, such as "fake_manila".
        readout: Whether qubits are misread.
        gates: Whether gates have depolarising errors.
        relaxation: Whether qubits relax (T1 and T2) during gates and delays.

    Attributes:
        device: The backend whose calibration is simulated.
        switches: The three choices, as keywords of `NoiseModel.from_backend`.

    Raises:
        InputError: If `device` is unknown, or has no coupling map.
    """

    def __init__(
        self, device: Backend, *, readout: bool = True, gates: bool = True, relaxation: bool = True
    ) -> None:
        self.device = resolve_backend(device)
        if not has_coupling_map(self.device):
            raise InputError(f"{self.device.name!r} is no device. Try 'fake_manila'.")
        self.target = self.device.target
        self.switches = {
            "readout_error": readout,
            "gate_error": gates,
            "thermal_relaxation": relaxation,
        }
        kinds = {"readout": readout, "gate": gates, "relaxation": relaxation}
        off = " or ".join(kind for kind, on in kinds.items() if not on)
        super().__init__(name=self.device.name + (f" without {off} noise" if off else ""))


def noise_switches(device: BackendV2) -> dict[str, bool]:
    """The keywords of `NoiseModel.from_backend` that say which noise `device` has."""
    # Not by getattr: a fake device reads its whole configuration for each attribute that it lacks.
    return device.switches if isinstance(device, SimulatedDevice) else {}


def resolve_backend(backend: Backend) -> BackendV2:
    """The backend for None or "ideal", for "fake_…", for "ibm_…", or the object itself."""
    if backend is None or backend == "ideal":
        return AerSimulator()
    if isinstance(backend, str) and backend.startswith(("ibm_", "mock_")):
        return ibm_account.ibm_backend(backend)
    if isinstance(backend, str):
        return _fake_device(backend)
    if isinstance(backend, SimulatedDevice) or _kinds(backend) & {"IBMBackend", *_SIMULATORS}:
        return backend
    raise InputError(
        f"The backend is a {type(backend).__name__}, which cannot be used. Give an AerSimulator, "
        "an IBM device, a fake one, or a name: 'ideal', 'fake_manila', 'ibm_…'."
    )


@cache
def _fake_device(name: str) -> BackendV2:
    from qiskit_ibm_runtime import fake_provider

    kinds = vars(fake_provider).values()
    fakes = {getattr(kind, "backend_name", None) or "": kind for kind in kinds}
    if not name or name not in fakes:
        close = get_close_matches(name, [*fakes, "ideal"], n=3) or ["fake_manila", "fake_fez"]
        raise InputError(
            f"The backend {name!r} is unknown. Use 'ideal', the name of an IBM device ('ibm_…'), "
            f"or a fake one such as {' or '.join(map(repr, close))}."
        )
    return fakes[name]()


def _kinds(backend: object) -> set[str]:
    # By name, so that a simulation need not import IBM Runtime.
    return {kind.__name__ for kind in type(backend).__mro__}


def is_hardware(backend: BackendV2) -> bool:
    """Whether `backend` runs on IBM's service, where time is paid for."""
    return "IBMBackend" in _kinds(backend)


def is_mock(backend: BackendV2) -> bool:
    """Whether `backend` is one of the service's mock devices, which return random bits."""
    # The name counts too, as a copy of the backend forgets the flag.
    return is_hardware(backend) and (backend.is_mock or backend.name.startswith("mock_"))


def is_aer(backend: BackendV2) -> bool:
    """Whether `backend` is an Aer simulator, which brings its own noise model and options."""
    return "AerBackend" in _kinds(backend)


def noise_model_of(backend: BackendV2) -> Any | None:
    """The NoiseModel that an Aer simulator was given, if any."""
    return backend.options.get("noise_model") if is_aer(backend) else None


def noise_basis(backend: BackendV2) -> frozenset[str]:
    """The gates in which to run, for the noise model to strike. Empty if no gate has an error."""
    model = noise_model_of(backend)
    if model is None or GATES.isdisjoint(model.noise_instructions):
        return frozenset()
    return GATES.intersection([*model.basis_gates, *model.noise_instructions])


def _is_plain_aer(backend: BackendV2) -> bool:
    return is_aer(backend) and not aer_internals.is_from_backend(backend)


def couplings(backend: BackendV2) -> list[tuple[int, ...]]:
    """The pairs of qubits that `backend` can join. Empty if it needs no placing or routing."""
    if _is_plain_aer(backend):  # its target is slow, and omits the map
        return [tuple(pair) for pair in backend.configuration().coupling_map or ()]
    return sorted(qubits for qubits in backend.target.qargs or () if qubits and len(qubits) == 2)


def has_coupling_map(backend: BackendV2) -> bool:
    """Whether circuits must be placed and routed for `backend`."""
    return bool(couplings(backend)) or backend.num_qubits == 1


def _properties(backend: BackendV2) -> Any | None:
    """IBM's BackendProperties of the device behind `backend`. Aer's own are made up."""
    device = backend.device if isinstance(backend, SimulatedDevice) else backend
    return None if is_aer(device) or not hasattr(device, "properties") else device.properties()


def calibration_date(backend: BackendV2) -> str | None:
    """When the device behind `backend` was calibrated, in UTC and ISO 8601, if it says."""
    date = getattr(_properties(backend), "last_update_date", None)
    return None if date is None else date.astimezone(UTC).isoformat()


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


class PastDevice(_DeviceModel):
    """A device as a Snapshot describes it. It serves for its noise model."""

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
        self.target = Target(num_qubits=len(every), qubit_properties=relaxation)
        for gate, own_instances in instances.items():
            self.target.add_instruction(STANDARD[gate], own_instances)


def misreadings(backend: BackendV2, qubit: int) -> list[float]:
    """The chances of misreading 0 and 1 that a device reports. Its Target has only their mean."""
    if isinstance(backend, SimulatedDevice):
        return misreadings(backend.device, qubit) if backend.switches["readout_error"] else []
    values = backend.qubits.get(qubit, {}) if isinstance(backend, PastDevice) else {}
    if (properties := _properties(backend)) is not None:
        values = _values(properties.qubit_property(qubit), _MISREADINGS)
    return [values[name] for name in _MISREADINGS if values.get(name) is not None]


_GATES_IN_A_SWAP = 3
_UNREACHABLE = 1e6
_WORST_READOUT = 0.45  # at one half, a reading says nothing
_REVIVED_ERROR = 0.4  # what a dead qubit or coupler counts as, if the user asks for it
_FLOOR = 1e-6  # makes a shorter path cheaper on a device that reports no errors


class Chip:
    """The live qubits and couplers of a backend, with a cost for each.

    IBM marks a dead gate with an error of 1. A cost is −ln(1 − error), so costs add up.

    Args:
        backend: A backend with a coupling map.
        revived: Dead qubits and couplers to count as live, each as a sorted tuple of qubits.

    Attributes:
        coupled: The pairs that have a coupler, dead or live, in either order.
        basis: The names of the gates that we compile to.
        sx_cost: For each live qubit, the cost of one sx gate.
        qubit_cost: For each live qubit, the cost of measuring it in any basis.
        edge_cost: For each live coupler, in either order, the cost of one gate.
    """

    def __init__(self, backend: BackendV2, revived: Collection[tuple[int, ...]] = ()) -> None:
        self.backend, self.name = backend, backend.name
        self.target: Target = backend.target
        pairs = couplings(backend)
        self.coupled = {*pairs, *(pair[::-1] for pair in pairs)}
        # Aer's target may count the qubits that fit into memory.
        in_map = 1 + max(map(max, pairs), default=0)
        self.num_qubits: int = in_map if is_aer(backend) else self.target.num_qubits
        listed = set(self.target.operation_names)
        names = listed.intersection(STANDARD)
        if _is_plain_aer(backend) and (basis := noise_basis(backend)):
            names |= basis - AER_GATES  # its target omits the gates that Aer lacks
        elif names & {"cx", "cz", "ecr"} and "sx" in names:
            names -= {"rzz", "rx"}  # IBM's fractional gates take only some angles
        self.basis = GATES & names

        everywhere: dict[int, list[Any]] = {1: [(q,) for q in range(self.num_qubits)], 2: pairs}
        self._errors: dict[tuple[str, tuple[int, ...]], float] = {}
        for name in sorted(name for name in names if STANDARD[name].num_qubits in everywhere):
            known: Any = self.target[name] if name in listed else {None: None}
            for on in everywhere[STANDARD[name].num_qubits] if None in known else known:
                error = getattr(known.get(on), "error", None) or 0.0
                is_revived = tuple(sorted(on)) in revived
                self._errors[name, on] = min(error, _REVIVED_ERROR) if is_revived else error

        self.sx_cost: dict[int, float] = {}
        self.qubit_cost: dict[int, float] = {}
        for q in range(self.num_qubits):
            readout, sx = self._errors.get(("measure", (q,)), 1), self._errors.get(("sx", (q,)), 0)
            if readout < _WORST_READOUT and sx < 1:
                self.sx_cost[q] = -math.log1p(-sx)
                self.qubit_cost[q] = -math.log1p(-readout) + 2 * self.sx_cost[q]
        self.edge_cost: dict[tuple[int, ...], float] = {}
        for (_, on), error in self._errors.items():
            if len(on) == 2 and error < 1 and set(on) <= self.qubit_cost.keys():
                cost = min(_FLOOR - math.log1p(-error), self.edge_cost.get(on, math.inf))
                self.edge_cost[on] = self.edge_cost[on[::-1]] = cost

    def runs(self, name: str, qubits: tuple[int, ...]) -> bool:
        """Whether the instruction is native and live on these qubits."""
        return self._errors.get((name, qubits), 1) < 1

    def graph(self, qubits: Iterable[int]) -> rx.PyGraph:
        """The live couplers among `qubits`, with node i standing for the i-th of them."""
        return graph_of(qubits, {(a, b): cost for (a, b), cost in self.edge_cost.items() if a < b})

    def components(self, qubits: Iterable[int]) -> list[list[int]]:
        """The sets of `qubits` that live couplers join among themselves, largest first."""
        return connected_components(self.graph(qubits))

    @cached_property
    def neighbours(self) -> dict[int, list[int]]:
        """For each live qubit, those that a live coupler joins it to."""
        neighbours: dict[int, list[int]] = {q: [] for q in self.qubit_cost}
        for a, b in sorted(self.edge_cost):
            neighbours[a].append(b)
        return neighbours

    @cached_property
    def gate_cost(self) -> np.ndarray:
        """Roughly what a gate between any two qubits costs, with the swaps that it needs."""
        distances = rx.graph_floyd_warshall_numpy(self.graph(range(self.num_qubits)), float)
        costs = _GATES_IN_A_SWAP * distances.clip(max=_UNREACHABLE)
        for pair, cost in self.edge_cost.items():
            costs[pair] = cost
        return costs

    def live_target(self, qubits: Sequence[int], with_errors: bool = False) -> Target:
        """The live gates among `qubits`, with qubit i standing for qubits[i]."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        live: dict[str, dict[tuple[int, ...], InstructionProperties | None]] = {}
        for (name, on), error in self._errors.items():
            if index.keys() >= set(on) and error < 1 and (len(on) == 1 or on in self.edge_cost):
                properties = InstructionProperties(error=error) if with_errors else None
                live.setdefault(name, {})[tuple(index[q] for q in on)] = properties
        target = Target(num_qubits=len(qubits))
        for name, instances in live.items():
            target.add_instruction(STANDARD[name], instances)
        return target


def graph_of(qubits: Iterable[int], weights: Mapping[tuple[int, int], float]) -> rx.PyGraph:
    """The graph of those pairs in `weights` that lie among `qubits`. Node i is the i-th qubit."""
    node = {qubit: i for i, qubit in enumerate(qubits)}
    graph: rx.PyGraph = rx.PyGraph()
    graph.add_nodes_from(node)
    for (a, b), weight in weights.items():
        if a in node and b in node:
            graph.add_edge(node[a], node[b], weight)
    return graph


def connected_components(graph: rx.PyGraph) -> list[list[int]]:
    """The qubits of each connected component of a `graph_of`, largest first."""
    components = [sorted(graph[node] for node in nodes) for nodes in rx.connected_components(graph)]
    return sorted(components, key=lambda qubits: (-len(qubits), qubits))
