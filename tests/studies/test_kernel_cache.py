import subprocess
import sys

import cloudpickle
import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.plugins.files import load_file


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


def made(source, **values):
    """Define kernels afresh, as another process would, and with no file, as a notebook does."""
    scope = {"__name__": "mine", "rb": rb, **values}
    exec(source, scope)
    return scope["f"]


def module(**values):
    helper = type(sys)("helper")
    vars(helper).update(values)
    return helper


def callee(k):
    return made("f = rb.kernel(lambda: K)", K=k)


@pytest.mark.parametrize(
    ("source", "holder"),
    [
        ("f = rb.kernel(lambda: K)", float),
        ("f = rb.kernel(lambda: K[0])", lambda k: np.array([k])),
        ("f = (lambda k: rb.kernel(lambda: k))(K)", float),
        ("f = rb.kernel(lambda: K.g())", lambda k: module(g=callee(k))),
    ],
)
def test_a_kernel_is_cached_for_as_long_as_all_that_it_uses_is_the_same(source, holder):
    for value, hits in ((1.0, 0), (1 + 2**-52, 0), (1.0, 1)):
        kernel = made(source, K=holder(value))
        assert (kernel(), kernel.stats.cache_hits.total()) == (value, hits)


def test_a_kernel_that_froze_an_old_value_does_not_pass_it_on_through_the_cache():
    inner, source = callee(1.0), "f = rb.kernel(lambda: g())"
    inner()
    inner.py_func.__globals__["K"] = 2.0
    made(source, g=inner)()
    assert made(source, g=callee(2.0))() == 2.0


def test_a_damaged_or_unwritable_cache_costs_only_time(cache, monkeypatch):
    callee(3.0)()
    (file,) = cache.rglob("*.kernel")
    file.write_bytes(b"")
    assert callee(3.0)() == 3.0
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(file))
    assert callee(3.0)() == 3.0


def test_a_worker_finds_the_kernel_of_a_plug_in_file_in_the_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (tmp_path / "mine.py").write_text(
        "import numpy as np, rbdo_bench as rb\nK = 4.0\nf = rb.kernel(lambda: np.full(1, K))"
    )
    kernel = load_file(tmp_path / "mine.py").f
    kernel()
    worker = "import pickle, sys; f = pickle.load(sys.stdin.buffer); "
    worker += "print(f()[0], f.stats.cache_hits.total())"
    printed = subprocess.check_output(
        [sys.executable, "-c", worker], input=cloudpickle.dumps(kernel)
    )
    assert printed.split() == [b"4.0", b"1"]
