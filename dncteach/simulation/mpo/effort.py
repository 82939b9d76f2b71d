"""Giving up early on a state that is too entangled. Work is counted, and no clock is read."""

from collections.abc import Callable

MEMORY_LIMIT = 512 * 2**20
MAX_BOND = 512
_SECONDS_TO_FUSE_AN_OP = 5e-5
_SHARE_TO_RISK = (
    0.25  # of the alternative's time, on fusing, which is lost if the state is too large
)
_BYTES_OF_A_STEP = 3000
_MATRICES_IN_AN_SVD = 8  # of the size of its input, with LAPACK's workspace
_SECONDS_A_STEP = 1e-4
_SECONDS_AN_ENTRY = 1e-7
_SECONDS_A_CUBED_SIDE = 4e-10
_SECONDS_A_PRODUCT = 1e-10


class OutOfReach(Exception):
    """The operator cannot hold these circuits, or would be slower than the alternative."""


class Budget:
    """Watches an evolution of `steps` steps, which should take less than `seconds`."""

    def __init__(self, steps: int, seconds: float, on_step: Callable[[float], object]) -> None:
        self._steps, self._seconds, self._on_step = steps, seconds, on_step
        self._done, self._held = 0, 0
        self._spent, self._drawing = 0.0, 0.0

    def start_step(self, tensor_bytes: int, bond: int) -> None:
        """Count a step, on a state of this size."""
        if bond > MAX_BOND:
            raise OutOfReach(f"needs a bond of {bond:,} or more, past the limit of {MAX_BOND}")
        self._done += 1
        self._spent += _SECONDS_A_STEP
        self._held = tensor_bytes + self._steps * _BYTES_OF_A_STEP
        self._on_step(self._done / self._steps)

    def before_split(self, rows: int, columns: int) -> None:
        """Count the singular value decomposition of a matrix, unless it is too much."""
        entries = rows * columns
        check_memory(self._held + _MATRICES_IN_AN_SVD * 8 * entries)
        self._spent += entries * (_SECONDS_AN_ENTRY + min(rows, columns) * _SECONDS_A_CUBED_SIDE)
        if self._spent / self._done * self._steps > self._seconds:
            raise OutOfReach("would be slower")

    def before_drawing(self, products: int) -> None:
        """Count the multiplications of drawing shots, which can outweigh the evolution."""
        self._drawing += products * _SECONDS_A_PRODUCT
        if self._drawing > self._seconds:
            raise OutOfReach("would be slower")


def check_memory(needed: int) -> None:
    """Give up if `needed` bytes are too many."""
    if needed > MEMORY_LIMIT:
        raise OutOfReach(f"needs more than the limit of {MEMORY_LIMIT >> 20} MB")


def check_size(ops: int, pairs: int, seconds: float) -> None:
    """Give up before the start on so many `ops`, of which `pairs` act on two qubits."""
    check_memory(pairs * _BYTES_OF_A_STEP)
    if ops * _SECONDS_TO_FUSE_AN_OP > _SHARE_TO_RISK * seconds:
        raise OutOfReach("would be slower")
