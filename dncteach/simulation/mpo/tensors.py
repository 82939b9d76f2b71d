"""ρ as a row of real tensors, one for each wire, with legs (left bond, Pauli, right bond).

Once a wire is measured, its middle leg holds the two readings instead of the four Paulis.
"""

import copy
import math
from collections.abc import Callable

import numpy as np
from scipy import linalg

from dncteach.simulation.mpo.transfer import ZERO_STATE


class Tensors:
    """|0…0><0…0| at first. Each split drops singular values of joint relative size `cutoff`.

    All tensors but the one at the centre are isometries, which makes that the best truncation in
    the Hilbert-Schmidt norm. `before_split` is told the shape of each matrix to be split.
    """

    def __init__(self, size: int, cutoff: float, before_split: Callable[[int, int], None]) -> None:
        self.sites = [ZERO_STATE.reshape(1, 4, 1)] * size
        self.log_norm = 0.0  # kept apart, as a mixed state's norm can underflow
        self.dropped_weight = 0.0
        self.largest_bond = 1
        self.bytes_held = 0  # by its own tensors, and by those of the states that it forked from
        self._own_bytes: dict[int, int] = {}
        self._centre, self._cutoff, self._before_split = 0, cutoff, before_split

    def fork(self) -> "Tensors":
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
        self._before_split(left.shape[0] * left.shape[1], right.shape[1] * right.shape[2])
        return _contract(left, right)

    def _split(self, site: int, both: np.ndarray, centre_left: bool) -> None:
        u, values, vt = _svd(both.reshape(both.shape[0] * both.shape[1], -1))
        values = self._normalised(values)
        weight_from = np.cumsum(values[::-1] ** 2)[::-1]
        bond = int(np.count_nonzero(weight_from > self._cutoff**2))
        if bond < len(values):
            self.dropped_weight += float(weight_from[bond])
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


def _svd(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:  # the fast algorithm fails to converge on rare matrices
        return linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
