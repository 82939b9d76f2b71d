"""Section 4 of the paper: the plan of the experiment on the two-qubit graph state."""

from dataclasses import replace
from itertools import product

from dncteach.circuits.ops import Op, Ops, gate
from dncteach.circuits.qubit_map import Pair
from dncteach.cutting.cut import Cut
from dncteach.display import format_bits
from dncteach.errors import check_count
from dncteach.methods.base import MAX_COPIES, PlanBuilder, Request, check_size, fixed_stratum
from dncteach.methods.mitigation import apply_request
from dncteach.methods.paper import ALL_L, Bits, Figure4c, quadruple_sign
from dncteach.methods.planner import check_request, settings_rng
from dncteach.plan import Plan, Scoring, Term, mask

PAPER_DIVIDED = 0.789
PAPER_DIRECT = 0.865
"""The two estimates that the paper reports from the real chip on 30 April 2022."""

# In this order on a line, an outcome read as a number is the paper's label 8b + 4z2 + 2z1 + o.
O, Z1, Z2, B = range(4)
NUM_CIRCUITS = 27  # before twirling and calibration
_TWIRLS_PER_CIRCUIT = 128
_GRAPH_STATE = (gate("h", Z1), gate("h", Z2), gate("cz", Z1, Z2))
_STABILIZERS = {  # k: the gates that turn s_k into Z⊗Z
    "01": (gate("h", Z2),),
    "10": (gate("h", Z1),),
    "11": (gate("sdg", Z1), gate("h", Z1), gate("sdg", Z2), gate("h", Z2)),
}


def manila_plan(
    shots: int = 1024,
    *,
    delta: float = 0.05,
    mitigate_readout: bool = False,
    twirl: bool = False,
    mitigate_gates: bool = False,
    seed: int | None = None,
) -> Plan:
    """Plan the experiment of the paper's Section 4: its 24 circuits, then the 3 direct ones.

    Args:
        shots: The shots of each circuit.
        delta: δ, the chance that an interval may miss F.
        mitigate_readout: Add two calibration circuits, and correct the readout with them.
        twirl: Twirl the verifier's two-qubit gates, so that none of their faults can cancel the
            same fault in the preparation.
        mitigate_gates: Twirl, and add as many shots again to extrapolate those gates' noise away.
        seed: Fixes the twirls, which are all that is random in this plan.

    Returns:
        A `Plan` with two estimators: "manila", the four-term sum of Eq. (14), and "direct".

    Raises:
        InputError: If an argument is out of range.

    >>> plan = manila_plan()
    >>> plan.num_circuits, plan.copies
    (27, 27648)
    """
    shots = check_count("shots", shots)
    copies = NUM_CIRCUITS * shots
    check_size("copies", copies, MAX_COPIES)
    request = Request(copies=copies, delta=delta, seed=seed, twirl=twirl)
    request = request._replace(mitigate_readout=mitigate_readout, mitigate_gates=mitigate_gates)
    request = check_request(request, n=2)
    return apply_request(request, _plain_plan, shots, _TWIRLS_PER_CIRCUIT, settings_rng(request))


def _plain_plan(shots: int) -> Plan:
    builder = PlanBuilder(Pair(_GRAPH_STATE, _GRAPH_STATE, (Z1, Z2)))
    cut = Cut(((Z1,), (Z2,)), True, _GRAPH_STATE)
    figure = Figure4c(cut, o=O, b=B)

    # l = 000 and 110 land on one circuit, as do 001 and 111, and then score the same shots.
    terms: dict[int, list[Term]] = {}
    for i, j, l in product((0, 1), (0, 1), ALL_L):
        quadruple = ((i,), (j,), (0,), (0,))
        verifier = _simplify(figure.verifier(quadruple, l), l)
        circuit = builder.circuit(f"i={i} j={j} l={format_bits(l)}", verifier)
        k = j << Z1 | i << Z2
        terms.setdefault(circuit, []).append(figure.beta(quadruple_sign(quadruple) / 8, k, l))
    divided = tuple(fixed_stratum((circuit, *own), 1.0, shots) for circuit, own in terms.items())

    parity = Term(1.0, mask((Z1, Z2)))
    direct = tuple(
        fixed_stratum((builder.circuit(f"k={k}", gates), parity), 1 / 4, shots)
        for k, gates in _STABILIZERS.items()
    )
    scorings = Scoring("manila", divided), Scoring("direct", direct, offset=1 / 4)
    plan = builder.finish(*scorings, gamma=4.0, cut=cut, regions=((Z1, O), (Z2, B)))
    # The paper ran on Q0 to Q3, whichever line is better in a later calibration.
    return replace(plan, home=("manila", (0, 1, 2, 3)))


def _simplify(verifier: Ops, l: Bits) -> Ops:
    """Where ancilla B starts in |0> its CZ does nothing, and in |1> it is a plain Z."""
    if l[0] != l[1]:
        return verifier
    ops: list[Op] = []
    for op in verifier:
        ops += [gate("z", Z2)] * l[2] if op == gate("cz", B, Z2) else [op]
    return tuple(ops)
