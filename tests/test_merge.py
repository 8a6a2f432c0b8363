import pytest
from scipy import stats

import rbdo_bench as rb
from rbdo_bench.studies.merge import merged

from .studies.in_process import in_process  # noqa: F401
from .toys import fixed, ramp


def stored(folder, x=4.0, name="m", seeds=(0,), problem=None, **options):
    method = rb.method(name)(fixed(x))
    rb.shootout(problem or exact(), method, seeds=seeds, out=folder, **options)
    rb.plugins.registry.METHODS.entries.pop(name)
    return folder


def exact(**changes):
    return ramp(exact_pf=lambda x: stats.norm.sf(x[0]), **changes)


def test_a_run_in_two_studies_counts_once(tmp_path):
    a, b = stored(tmp_path / "a", seeds=[0, 1]), stored(tmp_path / "b", seeds=[1, 2])
    study = merged([a, b, a])
    assert study.runs["seed"].tolist() == [0, 1, 2]
    assert list(study._problems) == ["ramp"]
    assert merged([]).runs.empty


def test_budgets_and_black_boxes_are_other_runs(tmp_path):
    options = [{}, {"budget": 10}, {"black_box": True}]
    folders = [stored(tmp_path / str(i), **option) for i, option in enumerate(options)]
    assert len(merged(folders).summary()) == 3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"x": 5.0}, "method 'm' in .* method_code"),
        ({"x": 5.0, "problem": exact(name="other")}, "method_code"),
        ({"starts": "random"}, "method 'm' on problem 'ramp' .* starts"),
        ({"max_designs": 3, "budget": 10}, "max_designs"),
        ({"name": "n", "problem": exact(cost=lambda x: 2 * x[0])}, "'ramp' .* problem_code"),
        ({"problem": exact(gaps=(0.02, 0.05, 0.1))}, "gaps"),
    ],
)
def test_runs_made_differently_are_never_pooled(tmp_path, change, cause):
    with pytest.raises(rb.InputError, match=cause):
        merged([stored(tmp_path / "a"), stored(tmp_path / "b", seeds=[1], **change)])


def test_without_a_reference_the_best_safe_design_of_all_judges(tmp_path):
    designs = {"a": 5.0, "b": 4.0, "unsafe": 1.0}
    problem = exact(reference=None)
    folders = [stored(tmp_path / m, x, m, problem=problem) for m, x in designs.items()]
    assert merged(folders[0]).runs["success"].all()
    runs = merged(folders).runs
    assert runs["success"].tolist() == [False, True, False]
    assert runs["gap"].tolist() == [0.25, 0, -0.75]
