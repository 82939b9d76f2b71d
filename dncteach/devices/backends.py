"""From what a user calls a backend to a BackendV2, and what kind of backend that is."""

from datetime import UTC
from difflib import get_close_matches
from functools import cache
from typing import Any, TypeAlias

from qiskit.providers import BackendV2, Options
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator

from dncteach.devices import ibm_account
from dncteach.errors import InputError

Backend: TypeAlias = BackendV2 | str | None
_SIMULATORS = {"AerBackend", "FakeBackendV2", "GenericBackendV2", "BasicSimulator"}


class SimulatedDevice(BackendV2):
    """A device's calibration, simulated with each kind of noise switched on or off.

    The switches are Aer's. A gate's reported error includes its relaxation, so with
    relaxation=False the depolarising noise grows to make up that error, and with gates=False
    relaxation alone is left.
    """

    def __init__(
        self, device: Backend, *, readout: bool = True, gates: bool = True, relaxation: bool = True
    ) -> None:
        self.device = resolve_backend(device)
        if not has_coupling_map(self.device):
            raise InputError(f"{self.device.name!r} is no device. Try 'fake_manila'.")
        self.switches = {
            "readout_error": readout,
            "gate_error": gates,
            "thermal_relaxation": relaxation,
        }
        kinds = {"readout": readout, "gate": gates, "relaxation": relaxation}
        off = " or ".join(kind for kind, on in kinds.items() if not on)
        super().__init__(name=self.device.name + (f" without {off} noise" if off else ""))

    @property
    def target(self) -> Target:
        return self.device.target

    @property
    def max_circuits(self) -> None:
        return None

    @classmethod
    def _default_options(cls) -> Options:
        return Options()

    def run(self, run_input: Any, **options: Any) -> Any:
        """Run circuits of your own. `run_plan` is faster, as it models the used qubits only."""
        from qiskit_aer.noise import NoiseModel

        noise = NoiseModel.from_backend(self, **self.switches)
        return AerSimulator(noise_model=noise).run(run_input, **options)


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

    fakes = {
        getattr(kind, "backend_name", None) or "": kind for kind in vars(fake_provider).values()
    }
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


def couplings(backend: BackendV2) -> list[tuple[int, ...]]:
    """The pairs of qubits that `backend` can join. Empty if it needs no placing or routing."""
    if is_aer(backend) and not backend._from_backend:  # its target is slow, and omits the map
        return [tuple(pair) for pair in backend.configuration().coupling_map or ()]
    return sorted(qubits for qubits in backend.target.qargs or () if qubits and len(qubits) == 2)


def has_coupling_map(backend: BackendV2) -> bool:
    """Whether circuits must be placed and routed for `backend`."""
    return bool(couplings(backend)) or backend.num_qubits == 1


def calibration_date(backend: BackendV2) -> str | None:
    """When the device behind `backend` was calibrated, in UTC and ISO 8601, if it says."""
    device = backend.device if isinstance(backend, SimulatedDevice) else backend
    # Aer stamps its properties with the time of their creation.
    if is_aer(device) or not hasattr(device, "properties"):
        return None
    date = getattr(device.properties(), "last_update_date", None)
    return None if date is None else date.astimezone(UTC).isoformat()
