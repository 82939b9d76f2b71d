"""The IBM account, its devices and the instance that pays for them."""

import os
from hashlib import sha256
from typing import Any, NamedTuple

from dncteach.devices.ibm_faults import asking_ibm, describe
from dncteach.errors import HardwareError, InputError

# IBM's client gives no rate for a resource unit, so the preview states this one as an assumption.
SECONDS_A_UNIT = 60

HOW_TO_SIGN_IN = (
    "Create an API key and an instance (the Open Plan is free) at https://quantum.cloud.ibm.com. "
    "Then set QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE in the environment, or call "
    "qiskit_ibm_runtime.QiskitRuntimeService.save_account(token=..., instance=...) once. "
    'To rehearse without an account, use backend="fake_manila".'
)


def open_service() -> Any:
    """Sign in with the credentials in the environment, or else with the saved account."""
    from qiskit_ibm_runtime import QiskitRuntimeService
    from qiskit_ibm_runtime.accounts import AccountNotFoundError

    try:
        # Left to itself, the client reads this variable only if the token is beside it.
        return QiskitRuntimeService(instance=os.environ.get("QISKIT_IBM_INSTANCE") or None)
    except AccountNotFoundError:
        raise InputError(f"No IBM Quantum account was found. {HOW_TO_SIGN_IN}") from None
    except Exception as error:
        raise HardwareError(
            f"Could not sign in to IBM Quantum: {describe(error)}\n"
            f"Check the connection, the key and the instance. {HOW_TO_SIGN_IN}"
        ) from None


def ibm_backend(name: str) -> Any:
    """Return the account's IBMBackend called `name`, never on a paid instance picked unasked."""
    from qiskit.providers.exceptions import QiskitBackendNotFoundError

    service = open_service()
    with asking_ibm(f"open {name}", service):
        try:
            backend = service.backend(name)
        except QiskitBackendNotFoundError:
            backend, offered = None, sorted(device.name for device in service.backends())
    if backend is None:
        raise InputError(
            f"backend={name!r} is not open to this account, or is retired. "
            f"IBM lists: {', '.join(offered) or 'nothing; check the connection and instance'}."
        )
    account, instance = service.active_account(), instance_of(backend)
    chosen = account.get("instance") or account.get("plans_preference")
    if not chosen and instance["pricing_type"] not in ("free", "trial"):
        raise InputError(
            f"The account names no instance, and {name} would run on {instance['name']!r} "
            f"({instance['plan']} plan), which may cost money. If you mean that, name it in "
            "QISKIT_IBM_INSTANCE or in save_account(instance=...)."
        )
    return backend


def instance_of(backend: Any) -> dict[str, Any]:
    """Return the crn, name, plan and pricing_type of the instance that pays for `backend`."""
    crn = backend._instance  # the client has no public name for it
    unknown = {"crn": crn, "name": "unnamed", "plan": "unknown", "pricing_type": "unknown"}
    return next((known for known in backend.service.instances() if known["crn"] == crn), unknown)


def check_payer(backend: Any) -> None:
    """Refuse a backend whose jobs would be charged to another instance than its own.

    In job mode the client finds the device again by name, on the service's default instance.
    """
    with asking_ibm(f"open {backend.name}", backend.service):
        meant, payer = instance_of(backend), instance_of(backend.service.backend(backend.name))
    if payer["crn"] != meant["crn"]:
        raise InputError(
            f"Nothing was submitted: the run belongs on the instance {meant['name']!r}, but IBM's "
            f"client would charge {payer['name']!r}. Name {meant['name']!r} in "
            "QISKIT_IBM_INSTANCE, in the saved account or in QiskitRuntimeService(instance=...)."
        )


def instance_digest(crn: str) -> str:
    """Name an instance in a file that may be shared, without the account number in its CRN."""
    return sha256(crn.encode()).hexdigest()[:12]


def find_instance(service: Any, digest: str) -> str:
    """Return the CRN with this digest. Under another account, paid jobs would merely look lost."""
    for instance in service.instances():
        if instance_digest(instance["crn"]) == digest:
            return instance["crn"]
    raise HardwareError(
        "This run was submitted on an instance that the present IBM account cannot see. "
        "Sign in with the account that submitted it."
    )


class Quota(NamedTuple):
    """The time left, or None if there is no limit; and the units, if it came from them."""

    seconds: float | None
    units: float | None = None


def quota_left(backend: Any) -> Quota:
    """Return what is left on the backend's instance."""
    service = backend.service
    with asking_ibm("read the quota", service):
        crn = instance_of(backend)["crn"]
        if service.active_instance() != crn:  # usage() speaks of the instance last used
            service.backend(backend.name, instance=crn)
        usage = service.usage()
    if usage.get("usage_limit_reached"):
        return Quota(0.0)
    seconds, units = usage.get("usage_remaining_seconds"), usage.get("usage_remaining_ru")
    if seconds is None and units is not None:
        return Quota(units * SECONDS_A_UNIT, units)
    return Quota(seconds)
