"""Job mode, or the Batch or Session that the user has opened round the call."""

from typing import Any

from dncteach.devices import ibm_account
from dncteach.errors import InputError


def open_session(backend: Any) -> Any:
    """Return the open Batch or Session, or None. One for another device or payer is refused."""
    from qiskit_ibm_runtime.utils.default_session import get_cm_session

    if (session := get_cm_session()) is None:
        return None
    instance = ibm_account.instance_of(backend)
    # The client has no public name for a session's instance.
    if (session.backend(), session._instance) != (backend.name, instance["crn"]):
        raise InputError(
            f"Nothing was submitted: this run is for {backend.name} on the instance "
            f"{instance['name']!r}, and the open {type(session).__name__} is for "
            f"{session.backend()} or another instance. Leave its `with` block, or open one for "
            "this device."
        )
    return session


def mode_of(backend: Any) -> str:
    """Return "job", "batch" or "session"."""
    from qiskit_ibm_runtime import Batch

    session = open_session(backend)
    return "job" if session is None else "batch" if isinstance(session, Batch) else "session"
