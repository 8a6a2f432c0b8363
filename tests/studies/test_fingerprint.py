import importlib
import linecache
import pickle
import subprocess
import sys
import types
from pathlib import PureWindowsPath

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.problems import references
from rbdo_bench.storage.fingerprint import fingerprint, same_code
from rbdo_bench.storage.sources import lies_in_a_library
from rbdo_bench.studies.entrants import Entrants

IMPORTS = """import collections, dataclasses, enum, functools, os, pathlib, threading
import numpy as np, pandas as pd, scipy.interpolate, scipy.stats, rbdo_bench as rb
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Return `f` of a file, in a new folder each time, with `@@` and the helpers' K as `value`."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for name in ("a_helper", "a_package", "a_package.part"):
            sys.modules.pop(name, None)

    def function(source, value=1):
        forget()
        folder = tmp_path / f"project {len(list(tmp_path.iterdir()))}"
        (folder / "a_package").mkdir(parents=True)
        (folder / "a_package" / "__init__.py").touch()
        for name in ("a_helper.py", "a_package/part.py"):
            (folder / name).write_text(f"K = {value}\ndef g(): return K")
        (folder / "data.txt").write_text(f"2e11 {value}e-6")
        file = folder / "mine.py"
        file.write_bytes((IMPORTS + source.replace("@@", str(value))).encode())
        monkeypatch.syspath_prepend(folder)
        importlib.invalidate_caches()
        module = types.ModuleType("mine")
        module.__file__ = str(file)
        monkeypatch.setitem(sys.modules, "mine", module)
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
        return module.f

    yield function
    forget()


EDITS = [
    "import a_helper\ndef f(): return a_helper.g()",
    "import a_helper\ndef g(module): return module.K\ndef f(): return g(a_helper)",
    "import a_package.part\ndef g(p): return p.part.K\ndef f(): return g(a_package)",
    "def f():\n from a_helper import g\n return g()",
    "def f():\n from a_package import part\n return part.g()",
    "def make(k): return lambda: k\nf = make(@@ / 3)",
    "g, f, h = lambda: 0, lambda x: x + @@, lambda: 3",
    "f = (lambda: lambda: @@)()",
    "def f(k=@@): return f'{k!r:>{k}}é'",
    "class A:\n @classmethod\n def g(cls): return @@\ndef f(): return A.g()",
    "class A:\n __slots__ = ('k',)\na = A()\na.k = @@\ndef f(): return a.k",
    "@dataclasses.dataclass\nclass A:\n k: int = 0\n def __call__(s): return s.k\nf = A(@@)",
    "a = collections.namedtuple('A', 'k')(@@)\ndef f(): return a.k",
    "class A(enum.Enum):\n K = @@\ndef f(): return A.K",
    "a, b = [1], [2]\nc = [a, b, (a, b)[@@ - 1]]\ndef f(): return c",
    "d = pd.DataFrame({'a': [@@], 'b': ['x']})\ndef f(): return d",
    "d = np.loadtxt(pathlib.Path(__file__).with_name('data.txt'))\ndef f(): return d",
    "HERE = pathlib.Path(__file__).parent\nd = HERE / 'case@@' / 'deck'\ndef f(): return HERE, d",
    "d = f'solve {os.path.dirname(__file__)}/@@.inp'\ndef f(): return d, __file__",
    "from scipy.special import ndtr\ndef f(): return ndtr(@@)",
    "f = np.vectorize(lambda x: @@)",
    "f = functools.cache(lambda: @@)",
    "f = rb.kernel(lambda: @@)",
    "f = scipy.stats.gamma(@@)",
    "f = scipy.stats.Normal(mu=@@, sigma=2)",
]


@pytest.mark.parametrize("source", EDITS)
def test_a_change_is_seen_and_a_move_is_none(load, source):
    first = fingerprint(load(source))
    assert first.startswith("source:")
    assert same_code(fingerprint(load(source)), first)
    assert same_code(fingerprint(load(source, 2)), first) is False


def test_the_digest_is_that_of_every_python_and_machine(load):
    """Python 3.11 wrote this value; CI holds the newest to it. Changing it orphans all studies."""
    assert fingerprint([fingerprint(load(source)) for source in EDITS]) == "source:78532574107b0083"


@pytest.mark.parametrize(
    "source",
    [
        "f = scipy.interpolate.CubicSpline([0, 1, 2], [0, @@, 0])",
        "lock = threading.Lock()\ndef f(): return lock, @@",
        "K = @@\nexec('def f(): return K')",
        "def f(): return globals()['K'] + @@",
        "class A(dict):\n def items(self): raise OSError\na = A()\ndef f(): return a, @@",
    ],
)
def test_what_cannot_be_read_is_admitted_and_the_rest_still_compared(load, source):
    first = fingerprint(load(source))
    assert same_code(fingerprint(load(source)), first) is None
    assert same_code(fingerprint(load(source, 2)), first) is False


def test_a_file_that_was_edited_after_its_import_does_not_vouch_for_the_old_code(load):
    old, new = (load(f"def f(x): return x {sign} 1") for sign in "+-")
    with open(old.__code__.co_filename, "w") as file:  # noqa: PTH123
        file.write(IMPORTS + "def f(x): return x - 1")
    assert same_code(fingerprint(old), fingerprint(new)) is None


@pytest.mark.parametrize(
    "source",
    [
        "class A:\n @functools.cached_property\n def k(self): return 1\na = A()\nf = lambda: a.k",
        "import copy\nclass A:\n def g(self): return 1\na = A()\nf = lambda: copy.copy(a)",
        "_cache = {}\ndef f(): _cache[1] = 2",
        "f = functools.cache(lambda: 1)",
        "def f():\n from a_package.part import g\n return g()",
        "def f():\n import colorsys",
    ],
)
def test_running_is_no_change(load, source):
    function = load(source)
    before = fingerprint(function)
    function()
    assert fingerprint(function) == before


def test_layout_and_the_rest_of_a_script_are_no_change(load):
    plain = "seeds = 1\ndef f(o):\n return (o.seeds, 'a')"
    other = 'seeds = 2\r\ndef g(): pass\r\ndef f(o):\r\n\t"Why."\r\n\t# how\r\n\treturn o.seeds,"a"'
    assert same_code(fingerprint(load(plain)), fingerprint(load(other)))


def test_the_last_digits_of_computed_numbers_are_no_change():
    values = np.exp(np.random.default_rng(0).normal(size=1000))
    one, other = np.r_[values, 2e-16 / 3, 0.0], np.r_[np.nextafter(values, 0), -1e-16 / 7, -0.0]
    assert fingerprint(one, values[0]) == fingerprint(other, other[0])
    assert fingerprint(values) != fingerprint(values * np.r_[1 + 1e-6, np.ones(999)])


def test_a_notebook_cell_is_read(load, monkeypatch):
    def cell(number, text):
        name, scope = f"<ipython-input-{number}>", {"__name__": "__main__"}
        monkeypatch.setitem(linecache.cache, name, (len(text), None, text.splitlines(True), name))
        exec(compile(text, name, "exec"), scope)
        return fingerprint(scope["f"])

    assert same_code(cell(1, "def f(): return 1\n"), fingerprint(load("def f(): return 1")))
    assert same_code(cell(2, "def f(): return 1\n"), cell(3, "def f(): return 2\n")) is False


def test_a_program_on_the_command_line_is_read(load):
    program = "from rbdo_bench.storage.fingerprint import *\nprint(fingerprint(lambda x: x + 1))"
    printed = subprocess.check_output([sys.executable, "-c", program, "argument"], text=True)
    assert same_code(printed.strip(), fingerprint(load("f = lambda x: x + 1")))


def test_a_shipped_problem_counts_by_its_settings_however_it_is_given(monkeypatch, tmp_path):
    def code(spec):
        return Entrants("problem").enter(spec).code

    first = code("two-dof-frame")
    assert code(rb.get_problem("two-dof-frame")) == first != code("two-dof-frame:duration=20")
    monkeypatch.setattr(references, "DATA", tmp_path)
    assert same_code(code("two-dof-frame"), first)


def test_a_ufunc_that_a_plug_in_is_first_to_import_is_sent_as_its_library_s(tmp_path):
    (tmp_path / "mine.py").write_text("from scipy.special import ndtr\nf = lambda: ndtr(0)")
    program = (
        "import sys, cloudpickle; from rbdo_bench.plugins.specs import find\n"
        "sys.stdout.buffer.write(cloudpickle.dumps(find('mine.py::f')))"
    )
    sent = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)
    assert pickle.loads(sent)() == 0.5


@pytest.mark.parametrize(
    ("file", "expected"),
    [
        (r"c:\env\lib\site-packages\numpy\__init__.py", True),
        ("C:/env/Lib/json/decoder.py", True),
        (r"C:\env\Library of mine\helper.py", False),
        (r"C:\env\project\helper.py", False),
    ],
)
def test_libraries_are_told_by_their_windows_paths(file, expected):
    folders = [r"C:\env", r"C:\env\Lib", r"C:\env\Lib\site-packages"]
    assert lies_in_a_library(PureWindowsPath(file), folders, r"C:\env") is expected
