"""`sao` with estimators whose gradient is a difference of estimates, which is 0 at Pf = 0 or 1."""

from dataclasses import replace

import numpy as np
import pytest

import rbdo_bench as rb

from ..toys import ramp


@pytest.mark.parametrize("estimator", ["directional", "line"])
@pytest.mark.parametrize("start", [[350, 300], [150, 150]], ids=["safe", "sure to fail"])
def test_the_column_from_where_pf_is_flat(estimator, start):
    column = rb.get_problem("column-buckling")
    problem = replace(column, start=start)
    result = rb.solve(problem, f"sao:estimator={estimator}", verify=False)
    assert result.x == pytest.approx(column.reference.design, rel=0.01)


def test_a_sure_failure_is_never_converged():
    problem = ramp(limit_state=lambda x, z: np.zeros(len(z)))
    result = rb.solve(problem, "sao:samples=100", verify=False)
    assert result.status != "converged"
