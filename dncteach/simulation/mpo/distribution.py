"""The chances of one circuit's outcomes, as a product of matrices: shots and means from it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from dncteach.plan import Term
from dncteach.simulation.mpo.tensors import Tensors

_SHOTS_AT_ONCE = 10_000
_HOPELESS_LOG_TRACE = 10.0


class Distribution:
    """The outcomes of a fully measured `state`, whose bit c is read at `sites[c]`.

    `error` estimates by how much truncation has changed the chance of any event. It adds the
    change in the trace to the Hilbert-Schmidt norm of all that was dropped, and is not a bound.
    """

    def __init__(
        self, state: Tensors, sites: Sequence[int], before_drawing: Callable[[int], None]
    ) -> None:
        self._before_drawing = before_drawing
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
            self._before_drawing(len(vectors) * tensor.size)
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
        parity = _bits([term.parity for term in terms], size)
        zeros = _bits([term.zeros for term in terms], size)
        ones = _bits([term.ones for term in terms], size)
        vectors = np.outer([term.weight for term in terms], self._start)
        for site, tensor in enumerate(self._tensors):
            if_0, if_1 = vectors @ tensor[:, 0], vectors @ tensor[:, 1]
            if (bit := self._bit_at.get(site)) is not None:
                if_0 *= 1 - ones[:, [bit]]
                if_1 *= (1 - zeros[:, [bit]]) * (1 - 2 * parity[:, [bit]])
            vectors = if_0 + if_1
        return vectors[:, 0]


def _bits(masks: list[int], size: int) -> np.ndarray:
    """Bit c of each mask of `size` bytes, in column c."""
    packed = np.frombuffer(b"".join(mask.to_bytes(size, "little") for mask in masks), np.uint8)
    return np.unpackbits(packed.reshape(-1, size), axis=1, bitorder="little").view(np.int8)
