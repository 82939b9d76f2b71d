"""One call to Aer, with its failures as InputErrors."""

from typing import Any

from qiskit import QuantumCircuit
from qiskit.providers import BackendV2
from qiskit_aer import AerError

from dncteach.errors import InputError


def run_aer(simulator: BackendV2, circuits: list[QuantumCircuit], **options: Any) -> list[Any]:
    """The result data of each circuit."""
    try:
        result = simulator.run(circuits, **options).result()
    except AerError as error:
        raise InputError(f"Aer could not simulate these circuits: {error.message}") from error
    if not result.success:
        reason = next((item.status for item in result.results if not item.success), result.status)
        raise InputError(f"Aer could not simulate these circuits: {reason}")
    return [item.data for item in result.results]
