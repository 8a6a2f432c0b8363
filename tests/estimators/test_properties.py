"""Every registered estimator has the properties that it claims."""

import pytest

import rbdo_bench as rb
from rbdo_bench.testing import check_estimator


@pytest.mark.parametrize("name", rb.list_estimators())
@pytest.mark.thorough
def test_properties(name):
    check_estimator(name, examples=4)


@pytest.mark.slow
@pytest.mark.parametrize("name", [*rb.list_estimators(), "subset:sampler=adaptive"])
def test_properties_on_more_cases(name):
    check_estimator(name, examples=20, seed=1)
