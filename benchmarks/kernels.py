"""The structural analyses, bare: a problem's limit state on inputs that are already drawn."""

import itertools
from collections.abc import Iterator

import numpy as np

import rbdo_bench as rb
from rbdo_bench import Array

from .workload import Call, Workload, skip_unless

SHAKEN = ["isolated-building", "storey-dampers", "tuned-mass", "pounding"]


def new_designs(base: Array, catalogues: list[Array | None]) -> Iterator[Array]:
    """Yield designs that never repeat, since problems remember their last few analyses."""
    if catalogues[0] is None:
        yield from (base * (1 - 1e-10 * count) for count in itertools.count())
    else:
        for head in itertools.product(*catalogues[:5]):
            yield np.concatenate([head, base[5:]])


def inputs(problem: rb.Problem, samples: int) -> tuple[Iterator[Array], Array]:
    """Return an endless supply of designs, and one batch of physical inputs."""
    found = []

    def draw(oracle: rb.Oracle, rng: np.random.Generator) -> Array:
        x = oracle.random_designs(rng, 1)[0]
        u = rng.standard_normal((samples, oracle.n_random))
        found.append((new_designs(x, list(oracle.catalogues)), oracle.to_physical(x, u)))
        return x

    result = rb.solve(problem, draw, verify=False)
    if result.status == "error":
        raise RuntimeError(result.traceback)
    return found[0]


def analysis(name: str, samples: int) -> Call:
    problem = rb.get_problem(name)
    designs, z = inputs(problem, samples)
    return lambda: problem.limit_state(next(designs), z)


class Exact(Workload):
    """10,000 samples of a generated problem, which should take under 10 ms from either inputs."""

    param_names = ("shape", "inputs")
    params = (["plane", "concave", "series", "sphere"], ["physical", "standard"])

    def prepare(self, shape: str, inputs: str) -> Call:
        skip_unless("exact" in rb.list_problems(), "this commit has no generated problems")
        name, calls = f"exact:shape={shape},size=middle", []
        if inputs == "physical":
            return analysis(name, 10_000)
        problem = rb.get_problem(name)

        def keep_the_map(oracle: rb.Oracle, rng: np.random.Generator) -> Array:
            x, u = oracle.start, rng.standard_normal((10_000, oracle.n_random))
            calls.append(lambda: problem.limit_state(x, oracle.to_physical(x, u)))
            return x

        rb.solve(problem, keep_the_map, verify=False)
        return calls[0]


class LinearFrame(Workload):
    param_names = ("samples", "duration")
    params = ([200, 2000], [10, 100])

    def prepare(self, samples: int, duration: int) -> Call:
        return analysis(f"two-dof-frame:duration={duration}", samples)


class HystereticFrame(Workload):
    param_names = ("samples", "duration")
    params = ([100, 1000], [10, 60])

    def prepare(self, samples: int, duration: int) -> Call:
        return analysis(f"hysteretic-frame:duration={duration}", samples)


class Shaken(Workload):
    """Between them these use every kind of link, and the kernels of noise and of the pulse."""

    param_names = ("problem", "samples")
    params = (SHAKEN, [1, 1000])

    def prepare(self, problem: str, samples: int) -> Call:
        skip_unless(problem in rb.list_problems(), f"this commit has no {problem}")
        return analysis(problem, samples)


class BracedFrame(Workload):
    param_names = ("problem", "samples")
    params = (["braced-frame-nominal", "braced-frame"], [100, 1000])

    def prepare(self, problem: str, samples: int) -> Call:
        return analysis(problem, samples)


class Tower(Workload):
    param_names = ("samples", "storeys")
    params = ([1000, 10_000], [9, 45])

    def prepare(self, samples: int, storeys: int) -> Call:
        return analysis(f"wind-tower:storeys={storeys}", samples)


class Simp2D(Workload):
    param_names = ("problem", "coarsen")
    params = (["mbb-beam", "l-beam"], [4, 1])

    def prepare(self, problem: str, coarsen: int) -> Call:
        return analysis(f"{problem}:coarsen={coarsen}", 1)


class Simp3D(Workload):
    param_names = ("coarsen",)
    params = ([6, 3],)

    def prepare(self, coarsen: int) -> Call:
        return analysis(f"l-beam-3d:coarsen={coarsen}", 1)


class Filter(Workload):
    """A beam's picture is its filtered design, and needs no solve."""

    param_names = ("problem", "coarsen")
    params = (["mbb-beam", "l-beam-3d"], [4, 2])

    def prepare(self, problem: str, coarsen: int) -> Call:
        beam = rb.get_problem(f"{problem}:coarsen={coarsen}")
        designs, _ = inputs(beam, 1)
        return lambda: beam.picture(next(designs))
