"""Which wires each part's band covers."""

import pytest
from qiskit import QuantumCircuit

from dncteach import InputError
from dncteach.teaching import draw_parts


def outcomes_by_band(circuit, parts):
    (ax,) = draw_parts({"": circuit}, parts).axes
    bands = [patch.get_bbox() for patch in ax.patches if patch.get_zorder() == 0]
    labels = [(text.get_text(), *text.get_position()) for text in ax.texts]
    return [
        [name.strip("$") for name, x, y in labels if "$" in name and band.contains(x, y)]
        for band in bands
    ]


@pytest.mark.parametrize(
    ("width", "parts", "expected"),
    [
        (3, [[0], [1]], [["z_0"], ["z_1"]]),
        (5, [[0, 2], [1]], [["o", "z_0", "z_2"], ["z_1", "b"]]),
        (6, [[0], [1], [2]], [["b_A", "z_0"], ["z_1", "b_B"], ["z_2", "b_C"]]),
    ],
)
def test_a_band_holds_its_part_and_an_ancilla_that_is_not_shared(width, parts, expected):
    assert outcomes_by_band(QuantumCircuit(width), parts) == expected


def test_four_parts_are_refused():
    with pytest.raises(InputError, match="two or three"):
        draw_parts({"": QuantumCircuit(4)}, [[0], [1], [2], [3]])
