import numpy as np
import pytest

from rbdo_bench.toolkit import PartialModel

from ..toys import oracle_for, ramp

U = np.array([[0.0], [1.0]])


def model():
    """The margin x - u, which crashes beyond the constraint x <= 4."""

    def margin(x, z):
        if x[0] > 4:
            raise ValueError("no such section")
        return x[0] - z[:, 0]

    return PartialModel(oracle_for(ramp(limit_state=margin, constraints=lambda x: x - 4)))


def test_a_crashed_analysis_is_repeated_on_the_constraint():
    designs, g = model().analyse(np.array([[2.0], [5.0]]), U)
    assert designs[:, 0] == pytest.approx([2, 4])
    assert g[:, 0] == pytest.approx([2, 3])


def test_a_linear_margin_is_extrapolated_exactly():
    assert model().extrapolate(np.array([4.5]), U)[0][:, 0] == pytest.approx([4.5, 3.5])


def test_a_margin_of_minus_one_within_the_constraints_is_an_answer():
    assert [model().has_no_answer(np.array([x]), -np.ones(1)) for x in (3, 5)] == [False, True]
