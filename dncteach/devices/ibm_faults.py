"""Turn whatever IBM's client raises into one error, which never holds a token."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from dncteach.errors import HardwareError


def redact(text: str, service: Any = None) -> str:
    """Return `text` on one line and of modest length, without API keys or access tokens."""
    tokens = [os.environ.get("QISKIT_IBM_TOKEN")]
    with suppress(Exception):  # an unreadable account must not hide the error being reported
        from qiskit_ibm_runtime import QiskitRuntimeService

        accounts = (
            [service.active_account()]
            if service
            else QiskitRuntimeService.saved_accounts().values()
        )
        tokens += [account.get("token") for account in accounts]
    for token in filter(None, (str(token).strip() for token in tokens if token)):
        text = text.replace(token, "[hidden]")
    text = re.sub(r"\b(Bearer |apikey[ =])\S+", r"\1[hidden]", text)
    return " ".join(text.split())[:500]


def describe(error: BaseException, service: Any = None) -> str:
    """Return the client's own words for `error`, safe to show and to save."""
    return redact(str(getattr(error, "message", error)) or type(error).__name__, service)


def http_status(error: BaseException) -> int | None:
    """Return the HTTP status behind `error`, which the client keeps only in the chain."""
    codes = (getattr(getattr(own, "response", None), "status_code", None) for own in _chain(error))
    return next((int(code) for code in codes if code is not None), None)


def is_from_network(error: BaseException) -> bool:
    """Whether a request or its answer failed, and not the client's own work before it."""
    from qiskit_ibm_runtime.api.exceptions import RequestsApiError

    # The errors of `requests` are OSErrors.
    return any(isinstance(own, OSError | RequestsApiError) for own in _chain(error))


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


@contextmanager
def asking_ibm(purpose: str, service: Any = None) -> Iterator[None]:
    """Report a failure of the client, whose errors share no base class, as a HardwareError."""
    try:
        yield
    except HardwareError:
        raise
    except Exception as error:
        raise HardwareError(f"Could not {purpose}: {describe(error, service)}") from None
