"""How large a circuit file may be. The reference page on circuit files lists the same numbers."""

from dncteach.circuits import expansion
from dncteach.errors import InputError

MAX_BYTES = 50_000_000
MAX_USED_QUBITS = expansion.MAX_QUBITS
MAX_DECLARED_BITS = 100_000  # qubits and classical bits, each
MAX_GATES = expansion.MAX_GATES
MAX_NESTING = 100
MAX_CONTROLS = 32
MAX_STATEMENT_LENGTH = 200_000  # a barrier that lists 10,000 qubits fits
MAX_ROOT_QUBITS = 3  # a fractional power needs the gate's matrix
MAX_MATRIX_QUBITS = 5

# Decoding QPY gets a fixed allowance and more for each MB of the file.
QPY_SECONDS, QPY_SECONDS_PER_MB = 20, 2
QPY_MEMORY_MB, QPY_MEMORY_PER_MB = 400, 20


def check_limit(
    amount: float, limit: int, what: str, remedy: str = "use a smaller circuit"
) -> None:
    """Refuse an `amount` of `what` that is past `limit`."""
    if amount > limit:
        raise InputError(f"more than the limit of {limit:,} {what}: {remedy}.")


def cost(statement: str) -> int:
    """Return how many gates a statement counts as, if it is evaluated again and again."""
    return 1 + len(statement) // 200


def check_gates(count: int) -> None:
    """Refuse a circuit that expands to too many gates."""
    check_limit(count, MAX_GATES, "gates after expansion")


def check_nesting(depth: int) -> None:
    """Refuse gate definitions that are nested too deeply."""
    check_limit(depth, MAX_NESTING, "levels of nested gates", "write the inner gates out")


def check_declared(count: int, kind: str) -> None:
    """Refuse too many declared "qubits" or "classical bits"."""
    check_limit(count, MAX_DECLARED_BITS, f"declared {kind}", "declare only those that are used")


def quoted(text: str) -> str:
    """Return a piece of the file as it is shown in a message: short, printable and on one line."""
    text = " ".join(text[:200].split())
    return repr(text if len(text) <= 60 else text[:57] + "...")
