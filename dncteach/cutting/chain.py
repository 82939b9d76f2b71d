"""A pure state as a chain of tensors (a matrix product state), exact to rounding.

Each tensor has the axes (left bond, qubit, right bond).
"""

import numpy as np
from scipy.linalg import svd

from dncteach.circuits.ops import Ops
from dncteach.cutting.core import applied, block_matrix
from dncteach.errors import PastLimit

Chain = list[np.ndarray]

MAX_DENSE_QUBITS = 14
MAX_BOND = 128
MAX_WORK = 4e8
"""The sum of bond³ over all decompositions, which is a few seconds."""

_LEAST_WORK = 30**3  # what NumPy's overhead costs a small decomposition
_ROUNDING = 1e-13


def chain_of(blocks: list[Ops], order: tuple[int, ...], most_work: float) -> Chain:
    """The state that `blocks` make from |0…0>, with its qubits in this `order`."""
    place = {qubit: index for index, qubit in enumerate(order)}
    gates = ((block_matrix(block), [place[q] for q in block[0].qubits]) for block in blocks)
    if len(order) > MAX_DENSE_QUBITS:
        growing = _GrowingChain(len(order), most_work)
        for matrix, places in gates:
            growing.apply(matrix, places)
        return growing.tensors

    state = np.eye(2 ** len(order), 1)
    for matrix, places in gates:
        state = applied(matrix, places, state)
    chain, rest = [], state.T
    for _ in order:
        left, values, right = decomposed(rest.reshape(2 * len(rest), -1), _ROUNDING)
        chain.append(left.reshape(-1, 2, len(values)))
        rest = values[:, None] * right
    return chain


def decomposed(matrix: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular value decomposition, without the values below `least`."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast algorithm now and then fails to converge
        left, values, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    kept = values > least
    return left[:, kept], values[kept], right[kept]


def mirrored(chain: Chain) -> Chain:
    """The same state, read from the other end."""
    return [tensor.transpose(2, 1, 0) for tensor in reversed(chain)]


def push_right(chain: Chain, site: int, least: float = 0.0) -> np.ndarray:
    """Make a tensor an isometry, handing the rest on to the next. Returns the singular values.

    They are the bond's Schmidt values if all the other tensors are isometries that point here.
    """
    left, values, right = decomposed(chain[site].reshape(-1, chain[site].shape[2]), least)
    chain[site] = left.reshape(*chain[site].shape[:2], -1)
    chain[site + 1] = np.tensordot(values[:, None] * right, chain[site + 1], 1)
    return values


def push_left(chain: Chain, site: int, least: float = 0.0) -> None:
    """As `push_right`, toward the other end."""
    pair = mirrored(chain[site - 1 : site + 1])
    push_right(pair, 0, least)
    chain[site - 1 : site + 1] = mirrored(pair)


class _GrowingChain:
    """A chain under gates. All its tensors but the one at `centre` are isometries."""

    def __init__(self, length: int, most_work: float) -> None:
        self.tensors: Chain = [np.eye(2, 1).reshape(1, 2, 1)] * length
        self._centre, self._work_left = 0, most_work

    def apply(self, matrix: np.ndarray, places: list[int]) -> None:
        tensors = self.tensors
        if len(places) == 1:
            tensors[places[0]] = matrix @ tensors[places[0]]
            return
        # The gate is a sum of at most four products, and the sum's index joins the bonds between.
        legs = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        on_first, values, on_last = decomposed(legs if places[0] < places[1] else legs.T, _ROUNDING)
        (first, last), terms = sorted(places), len(values)
        self._move(first)
        spread = np.einsum(
            "pqt,aqb->aptb", (on_first * values).reshape(2, 2, terms), tensors[first]
        )
        tensors[first] = spread.reshape(len(spread), 2, -1)
        for site in range(first + 1, last):
            tensors[site] = np.kron(np.eye(terms)[:, None], tensors[site])
        spread = np.einsum("tpq,aqb->tapb", on_last.reshape(terms, 2, 2), tensors[last])
        tensors[last] = spread.reshape(-1, 2, spread.shape[3])

        self._move(last)
        self._move(first)  # only on the way back are the singular values Schmidt values
        if max(len(tensor) for tensor in tensors[first : last + 1]) > MAX_BOND:
            raise PastLimit(f"its core needs a bond past the limit of {MAX_BOND}")

    def _move(self, site: int) -> None:
        while self._centre != site:
            self._work_left -= max(_LEAST_WORK, max(self.tensors[self._centre].shape) ** 3)
            if self._work_left < 0:
                raise PastLimit("its core has too many gates to work out in a few seconds")
            if self._centre < site:
                push_right(self.tensors, self._centre)
                self._centre += 1
            else:
                push_left(self.tensors, self._centre, _ROUNDING)
                self._centre -= 1
