"""A noisy circuit's density matrix as a matrix product operator: one evolution for all shots.

`evolve` applies the steps from `mpo_schedule`, and answers for the error of truncating the bonds.
"""

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from dncteach.circuits.program import Program
from dncteach.cutting.schmidt_decomposition import svd
from dncteach.plan import Term, pack_masks
from dncteach.simulation import OnProgress, mpo_schedule
from dncteach.simulation.mpo_schedule import Branch, OutOfReach, check_memory, leftmost_first
from dncteach.simulation.noise import ZERO_STATE, Noise

NAME = "matrix product operator"
MAX_BOND = 512
_FIRST_MARGIN = 5  # the error is seldom more than this many times the norm that was dropped
_TIGHTENING = 30
_SMALLEST_CUTOFF = 1e-15  # below it, singular values are rounding errors
_MATRICES_IN_AN_SVD = 8  # of the size of its input, with LAPACK's workspace
_LARGE_MATRIX, _CUTOFF_OF_EIGENVECTORS = 256, 3e-7
_SHOTS_AT_ONCE = 10_000
_HOPELESS_LOG_TRACE = 10.0


class Evolved(NamedTuple):
    """What was read from each circuit, and the worst circuit's estimated error and bond."""

    values: list[Any]
    error: float
    largest_bond: int


def evolve(
    program: Program,
    noise: Noise,
    read: Callable[[int, "Distribution"], Any],
    tolerance: float,
    most_work: float = math.inf,
    on_progress: OnProgress = lambda share_done: None,
) -> Evolved:
    """`read` each circuit's distribution, whose estimated error is at most `tolerance`.

    An evolution that ends above the tolerance is redone with less truncation. Raises OutOfReach
    past the limits on the bond and the memory, or once it is on course for over `most_work`.
    """
    root, site_of = mpo_schedule.schedule(program, noise)
    cutoff = tolerance / (_FIRST_MARGIN * math.sqrt(root.longest_path()))
    while cutoff >= _SMALLEST_CUTOFF:
        limits = _Limits(root.total_steps(), most_work, on_progress)
        state = MatrixProductOperator(len(site_of), cutoff, limits)
        values, error, bond = {}, 0.0, 1
        for index, distribution in _distributions(root, state, site_of):
            if not distribution.error <= tolerance:
                break
            values[index] = read(index, distribution)
            error, bond = max(error, distribution.error), max(bond, distribution.largest_bond)
        else:
            return Evolved([values[index] for index in sorted(values)], error, bond)
        cutoff /= _TIGHTENING
    raise OutOfReach(f"cannot keep its truncation error below {tolerance:.0e}")


def _distributions(
    branch: Branch, state: "MatrixProductOperator", site_of: dict[int, int]
) -> Iterator[tuple[int, "Distribution"]]:
    """Walk the tree, and give each circuit's distribution where it ends."""
    steps = leftmost_first(branch.steps, site_of)
    for number, (sites, tensor) in enumerate(steps):
        state.limits.count_step()
        if len(sites) == 1:
            state.apply_single(sites[0], tensor)
        else:
            upcoming = steps[min(number + 1, len(steps) - 1)].wires
            state.apply_pair(sites[0], sites[1], tensor, heading_left=upcoming[0] < sites[0])
    for index, wires in branch.measured.items():
        yield index, Distribution(state, [site_of[wire] for wire in wires])
    for fork in branch.forks:
        yield from _distributions(fork, state.fork(), site_of)


class _Limits:
    """Counts the work and the memory of an evolution of `steps` steps, and reports its progress."""

    def __init__(self, steps: int, most_work: float, on_step: OnProgress) -> None:
        self._steps, self._most_work, self._on_step = steps, most_work, on_step
        self._done, self._work = 0, 0

    def count_step(self) -> None:
        self._done += 1
        self._on_step(self._done / self._steps)

    def count_split(self, rows: int, columns: int, bytes_held: int) -> None:
        """Count a singular value decomposition that is about to be made, unless it is too much."""
        check_memory(self._steps, bytes_held + _MATRICES_IN_AN_SVD * 8 * rows * columns)
        self._work += rows * columns * min(rows, columns)
        if self._work / self._done * self._steps > self._most_work:
            raise OutOfReach("would take too long")


class MatrixProductOperator:
    """ρ as a row of real tensors, one for each site, with legs (left bond, Pauli, right bond).

    Once a site is measured, its middle leg holds the two readings instead of the four Paulis.
    The state is |0…0><0…0| at first. Each split drops singular values whose joint size, relative
    to the whole, is `cutoff`.

    All tensors but the one at the centre are isometries, which makes that the best truncation in
    the Hilbert-Schmidt norm.
    """

    def __init__(self, size: int, cutoff: float, limits: _Limits) -> None:
        self.sites = [ZERO_STATE.reshape(1, 4, 1)] * size
        self.log_norm = 0.0  # kept apart, as a mixed state's norm can underflow
        self.dropped_weight = 0.0
        self.largest_bond = 1
        self.bytes_held = 0  # by its own tensors, and by those of the states that it forked from
        self._own_bytes: dict[int, int] = {}
        self._centre, self._cutoff, self.limits = 0, cutoff, limits

    def fork(self) -> "MatrixProductOperator":
        """A copy to evolve separately. No tensor is changed in place, so they are shared."""
        other = copy.copy(self)
        other.sites = list(self.sites)
        other._own_bytes = {}
        return other

    def apply_single(self, site: int, matrix: np.ndarray) -> None:
        """Apply a map to one site."""
        self._move_centre(site)
        self._put(site, self._normalised(matrix @ self.sites[site]))

    def apply_pair(self, left: int, right: int, tensor: np.ndarray, heading_left: bool) -> None:
        """Apply a map to two sites. If they are apart, the right one visits the left."""
        for site in range(right - 1, left, -1):
            self._split(site, self._joined(site).swapaxes(1, 2), centre_left=True)
        both = self._joined(left)
        mapped = tensor.reshape(-1, 16) @ both.reshape(len(both), 16, -1)
        mapped = mapped.reshape(len(both), *tensor.shape[:2], -1)
        self._split(left, mapped, centre_left=heading_left and right == left + 1)
        for site in range(left + 1, right):
            self._split(site, self._joined(site).swapaxes(1, 2), centre_left=False)

    def _joined(self, site: int) -> np.ndarray:
        """A site and the next as one tensor, which holds the centre."""
        self._move_centre(min(max(self._centre, site), site + 1))
        left, right = self.sites[site : site + 2]
        rows, columns = left.shape[0] * left.shape[1], right.shape[1] * right.shape[2]
        self.limits.count_split(rows, columns, self.bytes_held)
        return _contract(left, right)

    def _split(self, site: int, both: np.ndarray, centre_left: bool) -> None:
        u, values, vt = _quick_svd(both.reshape(both.shape[0] * both.shape[1], -1), self._cutoff)
        values = self._normalised(values)
        weight_from = np.cumsum(values[::-1] ** 2)[::-1]
        bond = int(np.count_nonzero(weight_from > self._cutoff**2))
        if bond > MAX_BOND:
            raise OutOfReach(f"needs a bond of {bond:,} or more, past the limit of {MAX_BOND}")
        self.dropped_weight += float(np.sum(values[bond:] ** 2))
        self.largest_bond = max(self.largest_bond, bond)
        u, values, vt = u[:, :bond], values[:bond], vt[:bond]
        u, vt = (u * values, vt.copy()) if centre_left else (u.copy(), values[:, None] * vt)
        self._put(site, u.reshape(*both.shape[:2], bond))
        self._put(site + 1, vt.reshape(bond, *both.shape[2:]))
        self._centre = site if centre_left else site + 1

    def _move_centre(self, to: int) -> None:
        sites = self.sites
        for site in range(self._centre, to):
            q, r = np.linalg.qr(sites[site].reshape(-1, sites[site].shape[2]))
            self._put(site, q.reshape(*sites[site].shape[:2], -1))
            self._put(site + 1, _contract(r, sites[site + 1]))
        for site in range(self._centre, to, -1):
            q, r = np.linalg.qr(sites[site].reshape(len(sites[site]), -1).T)
            self._put(site, q.T.reshape(-1, *sites[site].shape[1:]))
            self._put(site - 1, _contract(sites[site - 1], r.T))
        self._centre = to

    def _put(self, site: int, tensor: np.ndarray) -> None:
        self.bytes_held += tensor.nbytes - self._own_bytes.get(site, 0)
        self.sites[site], self._own_bytes[site] = tensor, tensor.nbytes

    def _normalised(self, array: np.ndarray) -> np.ndarray:
        norm = np.linalg.norm(array)
        self.log_norm += math.log(norm)
        return array / norm


def _contract(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Join the last leg of `left` to the first of `right`."""
    product = left.reshape(-1, len(right)) @ right.reshape(len(right), -1)
    return product.reshape(*left.shape[:-1], *right.shape[1:])


def _quick_svd(matrix: np.ndarray, cutoff: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """U, the singular values and Vᵀ, good for values down to `cutoff` of the largest."""
    if min(matrix.shape) >= _LARGE_MATRIX and cutoff >= _CUTOFF_OF_EIGENVECTORS:
        # Several times quicker. The product is exact, though the smallest values are rough.
        wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
        u = np.linalg.eigh(wide @ wide.T)[1][:, ::-1]
        rest = u.T @ wide
        values = np.linalg.norm(rest, axis=1) + np.finfo(float).tiny
        vt = rest / values[:, None]
        return (u, values, vt) if wide is matrix else (vt.T, values, u.T)
    return svd(matrix)


class Distribution:
    """The outcomes of a fully measured `state`, whose bit c is read at `sites[c]`.

    `error` estimates by how much truncation has changed the chance of any event. It adds the
    change in the trace to the Hilbert-Schmidt norm of all that was dropped, and is not a bound.
    """

    def __init__(self, state: MatrixProductOperator, sites: Sequence[int]) -> None:
        self._bit_at = {site: bit for bit, site in enumerate(sites)}
        # rests[s] is the sum over all readings to the right of site s, scaled to length 1.
        tensors, rests, log_trace = [], [np.ones(1)], state.log_norm
        for tensor in reversed(state.sites):
            rest = (tensor @ rests[-1]).sum(axis=1)
            scale = float(np.linalg.norm(rest)) or 1.0
            tensors.append(tensor / scale)
            rests.append(rest / scale)
            log_trace += math.log(scale)
        self._start = rests.pop()  # ±1, which makes the chances sum to 1
        self._tensors, self._rests = tensors[::-1], rests[::-1]
        trace = float(self._start[0]) * math.exp(min(log_trace, _HOPELESS_LOG_TRACE))
        self.error = abs(trace - 1) + math.sqrt(state.dropped_weight)
        self.largest_bond = state.largest_bond

    def sample(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """A row of packed bits for each shot, in random order."""
        sizes = [min(_SHOTS_AT_ONCE, shots - done) for done in range(0, shots, _SHOTS_AT_ONCE)]
        return np.concatenate([self._draw(size, rng) for size in sizes or [0]])

    def _draw(self, shots: int, rng: np.random.Generator) -> np.ndarray:
        """Draw a site at a time. Shots that have read the same so far stay in one group."""
        counts, vectors = np.array([shots]), self._start[None]
        rows = np.zeros((1, (len(self._bit_at) + 7) // 8), dtype=np.uint8)
        for site, (tensor, rest) in enumerate(zip(self._tensors, self._rests, strict=True)):
            extended = (vectors @ tensor.reshape(len(tensor), -1)).reshape(-1, 2, len(rest))
            chances = np.maximum(extended @ rest, 0)  # truncation can leave one just below 0
            ones = rng.binomial(counts, chances[:, 1] / chances.sum(axis=1))
            split = np.column_stack([counts - ones, ones])
            group, reading = np.nonzero(split)
            counts, rows = split[group, reading], rows[group]
            vectors = extended[group, reading] / chances[group, reading, None]
            if (bit := self._bit_at.get(site)) is not None:
                rows[:, bit // 8] |= reading.astype(np.uint8) << bit % 8
        return np.repeat(rows, counts, axis=0)[rng.permutation(shots)]

    def means(self, terms: Sequence[Term]) -> np.ndarray:
        """The mean score of each term. It is a product over bits, so one sweep gives it."""
        size = (len(self._bit_at) + 7) // 8
        _, *masks = zip(*terms, strict=True)
        parity, zeros, ones = (_bits(own, size) for own in masks)
        vectors = np.outer([term.weight for term in terms], self._start)
        for site, tensor in enumerate(self._tensors):
            if_0, if_1 = vectors @ tensor[:, 0], vectors @ tensor[:, 1]
            if (bit := self._bit_at.get(site)) is not None:
                if_0 *= 1 - ones[:, [bit]]
                if_1 *= (1 - zeros[:, [bit]]) * (1 - 2 * parity[:, [bit]])
            vectors = if_0 + if_1
        return vectors[:, 0]


def _bits(masks: Sequence[int], size: int) -> np.ndarray:
    """Bit c of each mask of `size` bytes, in column c."""
    return np.unpackbits(pack_masks(masks, size), axis=1, bitorder="little").view(np.int8)
