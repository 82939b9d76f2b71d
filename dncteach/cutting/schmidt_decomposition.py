"""The Schmidt decomposition of a target across a cut: Σ_k λ_k |α_k>|β_k>.

Local gates do not change the λ_k, so as many as possible are first moved to the end of U and set
aside. What remains is the *core*, usually a few qubits near the cut. The core falls into *pieces*
that share no gate, and each piece is worked out as a matrix product state (MPS), whose singular
values at the cut are the λ_k.
"""

import math
from collections import Counter
from collections.abc import Collection, Iterable
from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np
import rustworkx as rx
from qiskit.quantum_info import Pauli
from scipy import linalg

from dncteach.circuits.ops import Op, Ops, instruction
from dncteach.circuits.rewrite import at_most_two_qubits
from dncteach.cutting.cut import group_blocks
from dncteach.errors import PastLimit

PAULIS = {axis: Pauli(axis).to_matrix() for axis in "XYZ"}


def _find_core(target: Ops, part_a: Collection[int]) -> tuple[list[Ops], list[Ops]]:
    """Split U's blocks of gates into the core, and local ones that can be moved after it.

    A block can move if it commutes with the later blocks of the core. It does if, on each qubit
    that they share, it and all of them commute with one Pauli, as CZs do with Z.
    """
    core: list[Ops] = []
    local_gates: list[Ops] = []
    commuting: dict[int, set[str]] = {}  # the Paulis that commute with the core so far
    for block in reversed(_blocks(target)):
        qubits = block[0].qubits
        is_local = len({qubit in part_a for qubit in qubits}) == 1
        shared = [qubit for qubit in qubits if qubit in commuting]
        if is_local and all(_commuting_paulis(block, qubit, commuting[qubit]) for qubit in shared):
            local_gates.append(block)
        else:
            core.append(block)
            for qubit in qubits:
                commuting[qubit] = _commuting_paulis(block, qubit, commuting.get(qubit, PAULIS))
    return core[::-1], local_gates[::-1]


def _blocks(target: Ops) -> list[Ops]:
    """Runs of gates on one pair, so that cx-rz-cx is seen to be diagonal, and lone other gates."""
    blocks: list[Ops] = []
    for block in group_blocks(at_most_two_qubits(target), merge=True):
        blocks += [block] if len(block[0].qubits) == 2 else [(op,) for op in block]
    return blocks


def _commuting_paulis(block: Ops, qubit: int, candidates: Collection[str]) -> set[str]:
    """Those of the Paulis `candidates` on `qubit` that commute with the block."""
    if not candidates:
        return set()
    qubits, unitary = block[0].qubits, _block_matrix(block)

    def commutes(axis: str) -> bool:
        pauli = _apply_matrix(PAULIS[axis], [qubits.index(qubit)], np.eye(len(unitary)))
        return np.abs(pauli @ unitary - unitary @ pauli).max() < 1e-14

    return set(filter(commutes, candidates))


def _separate_pieces(core: list[Ops]) -> list[list[Ops]]:
    """Group the core's blocks into pieces that share no qubit, whose states are independent."""
    graph: rx.PyGraph = rx.PyGraph()
    graph.extend_from_edge_list([(block[0].qubits[0], block[0].qubits[-1]) for block in core])
    piece_of = {qubit: min(own) for own in rx.connected_components(graph) for qubit in own}
    pieces: dict[int, list[Ops]] = {}
    for block in core:
        pieces.setdefault(piece_of[block[0].qubits[0]], []).append(block)
    return [pieces[first] for first in sorted(pieces)]


@lru_cache(maxsize=1 << 14)
def _block_matrix(block: Ops) -> np.ndarray:
    """The unitary of a block, on the qubits of its first gate."""
    qubits = block[0].qubits
    return apply_ops(np.eye(2 ** len(qubits)), block, qubits)


def apply_ops(states: np.ndarray, ops: Iterable[Op], qubits: tuple[int, ...]) -> np.ndarray:
    """The columns of `states` after `ops`. Unlike in Qiskit, qubits[0] is the highest bit."""
    for op in ops:
        places = [qubits.index(qubit) for qubit in reversed(op.qubits)]
        states = _apply_matrix(instruction(op).to_matrix(), places, states)
    return states


def _apply_matrix(matrix: np.ndarray, places: list[int], states: np.ndarray) -> np.ndarray:
    """The columns of `states` after `matrix` acts on the bits at `places`, 0 being the highest."""
    width = len(states).bit_length() - 1
    axes = places + [axis for axis in range(width + 1) if axis not in places]
    tensor = states.reshape((2,) * width + (-1,)).transpose(axes)
    changed = (matrix @ tensor.reshape(len(matrix), -1)).reshape(tensor.shape)
    return changed.transpose(np.argsort(axes)).reshape(states.shape)


# Matrix product states, exact to rounding

MPS = list[np.ndarray]
"""One tensor for each qubit, with the axes (left bond, qubit, right bond)."""

MAX_DENSE_QUBITS = 14
MAX_BOND = 128
MAX_WORK = 4e8
"""The sum of bond³ over all decompositions, which is a few seconds."""

_LEAST_WORK = 30**3  # what NumPy's overhead costs a small decomposition
_ROUNDING = 1e-13


def _simulate_mps(blocks: list[Ops], order: tuple[int, ...], most_work: float) -> MPS:
    """The state that `blocks` make from |0…0>, with its qubits in this `order`."""
    place = {qubit: index for index, qubit in enumerate(order)}
    gates = ((_block_matrix(block), [place[q] for q in block[0].qubits]) for block in blocks)
    if len(order) > MAX_DENSE_QUBITS:
        simulator = _MPSSimulator(len(order), most_work)
        for matrix, places in gates:
            simulator.apply(matrix, places)
        return simulator.tensors

    state = np.eye(2 ** len(order), 1)
    for matrix, places in gates:
        state = _apply_matrix(matrix, places, state)
    mps, rest = [], state.T
    for _ in order:
        left, values, right = _truncated_svd(rest.reshape(2 * len(rest), -1), _ROUNDING)
        mps.append(left.reshape(-1, 2, len(values)))
        rest = values[:, None] * right
    return mps


def svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular value decomposition: U, the values and V†."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast algorithm fails to converge on rare matrices
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")


def _truncated_svd(matrix: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The singular value decomposition, without the values below `least`."""
    left, values, right = svd(matrix)
    kept = values > least
    return left[:, kept], values[kept], right[kept]


def _reverse_mps(mps: MPS) -> MPS:
    """The same state, read from the other end."""
    return [tensor.transpose(2, 1, 0) for tensor in reversed(mps)]


def _push_right(mps: MPS, position: int, least: float = 0.0) -> np.ndarray:
    """Make a tensor an isometry and hand the rest on to the next, less values below `least`.

    Returns all the singular values. They are the bond's Schmidt values if all the other tensors
    are isometries that point here.
    """
    tensor = mps[position]
    left, values, right = _truncated_svd(tensor.reshape(-1, tensor.shape[2]), 0.0)
    kept = values > least
    mps[position] = left[:, kept].reshape(*tensor.shape[:2], -1)
    mps[position + 1] = np.tensordot(values[kept, None] * right[kept], mps[position + 1], 1)
    return values


def _push_left(mps: MPS, position: int, least: float = 0.0) -> None:
    """As `_push_right`, toward the other end."""
    pair = _reverse_mps(mps[position - 1 : position + 1])
    _push_right(pair, 0, least)
    mps[position - 1 : position + 1] = _reverse_mps(pair)


class _MPSSimulator:
    """An MPS under gates. All its tensors but the one at `centre` are isometries."""

    def __init__(self, length: int, most_work: float) -> None:
        self.tensors: MPS = [np.eye(2, 1).reshape(1, 2, 1)] * length
        self._centre, self._work_left = 0, most_work

    def apply(self, matrix: np.ndarray, places: list[int]) -> None:
        tensors = self.tensors
        if len(places) == 1:
            tensors[places[0]] = matrix @ tensors[places[0]]
            return
        # The gate is a sum of at most four products, and the sum's index joins the bonds between.
        legs = matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4)
        legs = legs if places[0] < places[1] else legs.T
        on_first, values, on_last = _truncated_svd(legs, _ROUNDING)
        (first, last), terms = sorted(places), len(values)
        self._move(first)
        spread = np.einsum(
            "pqt,aqb->aptb", (on_first * values).reshape(2, 2, terms), tensors[first]
        )
        tensors[first] = spread.reshape(len(spread), 2, -1)
        for position in range(first + 1, last):
            tensors[position] = np.kron(np.eye(terms)[:, None], tensors[position])
        spread = np.einsum("tpq,aqb->tapb", on_last.reshape(terms, 2, 2), tensors[last])
        tensors[last] = spread.reshape(-1, 2, spread.shape[3])

        self._move(last)
        self._move(first)  # only on the way back are the singular values Schmidt values
        if max(len(tensor) for tensor in tensors[first : last + 1]) > MAX_BOND:
            raise PastLimit(f"its core needs a bond past the limit of {MAX_BOND}")

    def _move(self, position: int) -> None:
        while self._centre != position:
            self._work_left -= max(_LEAST_WORK, max(self.tensors[self._centre].shape) ** 3)
            if self._work_left < 0:
                raise PastLimit("its core has too many gates to work out in a few seconds")
            if self._centre < position:
                _push_right(self.tensors, self._centre)
                self._centre += 1
            else:
                _push_left(self.tensors, self._centre, _ROUNDING)
                self._centre -= 1


# The Schmidt decomposition of the core

MAX_PIECE_RANK = 64
MAX_RANK = 256
NEGLIGIBLE_VALUE = 1e-10


class SchmidtVectors(NamedTuple):
    """One part's Schmidt vectors, as an MPS of isometries on its `qubits`, the farthest first.

    `values[j]` are the Schmidt values between qubits[: j + 1] and all the others.
    """

    qubits: tuple[int, ...]
    tensors: MPS
    values: list[np.ndarray]

    def rotate(self, basis: np.ndarray, values: np.ndarray) -> "SchmidtVectors":
        """The side with these combinations of its vectors in place of them."""
        tensors = [*self.tensors[:-1], self.tensors[-1] @ basis]
        return SchmidtVectors(self.qubits, tensors, [*self.values[:-1], values])


class Piece(NamedTuple):
    """A piece of the core that shares no gate with the others. `values` are its λ_k, falling.

    It is `truncated` if it had further λ_k, negligible but too large to be rounding errors.
    """

    a: SchmidtVectors
    b: SchmidtVectors
    values: np.ndarray
    truncated: bool

    @property
    def labels(self) -> list[int]:
        """The bits that stand for each k. Few ones are cheap to measure, so those come first."""
        rank = len(self.values)
        return sorted(range(2 ** bits_for(rank)), key=int.bit_count)[:rank]

    @property
    def by_label(self) -> np.ndarray:
        """The λ of each label, or 0 for an unused one."""
        padded = np.zeros(2 ** bits_for(len(self.values)))
        padded[self.labels] = self.values
        return padded

    @property
    def largest_scores(self) -> np.ndarray:
        """For each mask m, the largest λ_k λ_(k⊕m)."""
        values = self.by_label
        k = np.arange(len(values))
        return (values * values[k ^ k[:, None]]).max(axis=1)


def bits_for(rank: int) -> int:
    """The qubits that hold `rank` orthogonal states."""
    return (rank - 1).bit_length()


class SchmidtForm(NamedTuple):
    """U|0…0> is the product of the `pieces`, and |0> elsewhere, followed by `local_gates`."""

    pieces: tuple[Piece, ...]
    local_gates: Ops

    @property
    def rank(self) -> int:
        """The Schmidt rank r."""
        return math.prod(len(piece.values) for piece in self.pieces)

    @property
    def values(self) -> np.ndarray:
        """The Schmidt values λ_k of the whole target, falling."""
        products = reduce(np.kron, [np.ones(1), *(piece.values for piece in self.pieces)])
        return np.sort(products)[::-1]

    @property
    def notes(self) -> tuple[str, ...]:
        """A sentence if Schmidt values were dropped."""
        note = f"The target's Schmidt values below {NEGLIGIBLE_VALUE:g} were taken to be 0."
        return (note,) if any(piece.truncated for piece in self.pieces) else ()

    @property
    def gamma(self) -> float:
        """The Schmidt method's γ: half the range of each circuit's score, summed."""
        largest_scores = math.prod(piece.largest_scores.sum() for piece in self.pieces)
        # The circuit that only reads k never scores below 0, which halves its range.
        return float(largest_scores - self.values[0] ** 2 / 2)


@lru_cache(maxsize=32)
def schmidt_form(target: Ops, part_a: tuple[int, ...], most_work: float = MAX_WORK) -> SchmidtForm:
    """The form of the state that `target` makes, between `part_a` and the other qubits."""
    inside = set(part_a)
    core, local_gates = _find_core(target, inside)
    pieces: list[Piece] = []
    for blocks in _separate_pieces(core):
        pieces.append(_decompose_piece(blocks, inside, most_work))
        if math.prod(len(piece.values) for piece in pieces) > MAX_RANK:
            raise PastLimit(f"its Schmidt rank is past the limit of {MAX_RANK}")
    return SchmidtForm(tuple(pieces), tuple(op for block in local_gates for op in block))


def _decompose_piece(blocks: list[Ops], part_a: Collection[int], most_work: float) -> Piece:
    joins = Counter[tuple[int, ...]](
        block[0].qubits for block in blocks if len(block[0].qubits) == 2
    )
    qubits = {qubit for pair in joins for qubit in pair}
    in_a = {qubit for qubit in qubits if qubit in part_a}
    order_a, order_b = _order_qubits(in_a, joins), _order_qubits(qubits - in_a, joins)

    mps = _simulate_mps(blocks, order_a + order_b[::-1], most_work)
    a, rest, truncated = _sweep(mps, order_a)
    # A's vectors are now the index on the left. Held as one more tensor, they let B do the same.
    index = np.eye(len(rest[0]))[None]
    b, (between,), _ = _sweep(_reverse_mps([index, *rest]), order_b)
    basis_a, values, basis_b = _truncated_svd(between[:, :, 0].T, NEGLIGIBLE_VALUE)
    return Piece(a.rotate(basis_a, values), b.rotate(basis_b.T, values), values, truncated)


def _sweep(mps: MPS, qubits: tuple[int, ...]) -> tuple[SchmidtVectors, MPS, bool]:
    """The Schmidt vectors of the first tensors of an MPS, the rest of it, and `truncated`."""
    mps = list(mps)
    for position in range(len(mps) - 1, 0, -1):
        _push_left(mps, position)
    found = [_push_right(mps, position, NEGLIGIBLE_VALUE) for position in range(len(qubits))]
    values = [own[own > NEGLIGIBLE_VALUE] for own in found]
    truncated = bool((found[-1] > 10 * _ROUNDING).sum() > len(values[-1]))
    if (rank := max(map(len, values))) > MAX_PIECE_RANK:
        raise PastLimit(f"its core's Schmidt rank is {rank}, past the limit of {MAX_PIECE_RANK}")
    return SchmidtVectors(qubits, mps[: len(qubits)], values), mps[len(qubits) :], truncated


def _order_qubits(qubits: set[int], joins: Counter[tuple[int, ...]]) -> tuple[int, ...]:
    """An order of one side's qubits, ending at the cut, in which few gates span each bond."""
    partners: dict[int, Counter[int]] = {qubit: Counter() for qubit in qubits}
    for pair, gates in joins.items():
        for qubit, other in (pair, pair[::-1]):
            if qubit in qubits:
                partners[qubit][other] += gates
    at_cut = sorted(qubit for qubit in qubits if not partners[qubit].keys() <= qubits)

    def outwards(by_branch: bool) -> list[int]:
        found: dict[int, None] = {}
        waiting = list(at_cut)
        while waiting:
            qubit = waiting.pop() if by_branch else waiting.pop(0)
            if qubit not in found:
                found[qubit] = None
                waiting += sorted(qubits.intersection(partners[qubit]) - found.keys())
        return list(found)

    def spanning_gates(order: list[int]) -> int:
        behind, across, total = set[int](), 0, 0
        for qubit in order:
            across += sum(-n if other in behind else n for other, n in partners[qubit].items())
            behind.add(qubit)
            total += across
        return total

    orders = [sorted(qubits), sorted(qubits)[::-1], outwards(True)[::-1], outwards(False)[::-1]]
    return tuple(min(orders, key=spanning_gates))
