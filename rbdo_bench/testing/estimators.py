"""The properties of an estimator. Each takes the subject and a case, and raises if it is broken."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from hypothesis import strategies as st

from ..arrays import Array, brief
from ..plugins.entries import Estimator
from . import cases, statistics
from .cases import Case
from .failure import CheckFailed, NotClaimed, expect, extended
from .search import for_all
from .statistics import SLACK, convicted
from .strategies import Cases, among
from .subject import FAMILIES, FEW_INPUTS, Subject
from .watching import Tally, global_random_state_untouched

# What a 95% interval misses if its width is a quarter too small.
_MISSES = 0.15
_ROUNDING = 1e-6


def in_range(subject: Subject, case: Case) -> None:
    found = subject.run(case)  # `Estimate` itself refuses a Pf outside [0, 1]
    expect(np.all((found.bound > 0) & (found.bound <= 1)), f"its bound is {brief(found.bound)}")


def same_seed(subject: Subject, case: Case) -> None:
    with global_random_state_untouched():
        first, _, again = (subject.run(case, repetition) for repetition in (0, 1, 0))
    expect(repr(first) == repr(again), f"one seed gave {first} and then {again}")


def calls_counted(subject: Subject, case: Case) -> None:
    tally = Tally(case.problem)
    tally.expect_calls(subject.run(replace(case, problem=tally.problem)).calls)


def empty_domain(subject: Subject, case: Case) -> None:
    in_range(subject, case)
    pf = subject.run(case).pf
    expect(pf.max() < 1e-12, f"it found Pf = {brief(pf)} where nothing fails")


def accurate(subject: Subject, case: Case) -> None:
    def ratios(runs: int) -> Array:
        return np.asarray(subject.repeated(case, runs)[0] / case.pf)

    if runs := convicted(lambda runs: statistics.biased(ratios(runs), subject.allowed_bias)):
        worst = ratios(runs)[:, np.argmax(np.abs(ratios(runs).mean(axis=0) - 1))]
        raise CheckFailed(
            f"its mean is {worst.mean():.3g} +- {worst.std(ddof=1) / np.sqrt(runs):.1g} times the "
            f"true Pf, where a bias of {subject.allowed_bias:.1%} is allowed"
        )


def intervals(subject: Subject, case: Case) -> None:
    if np.isnan(subject.repeated(case, 16)[1]).any():
        raise NotClaimed("it gives no coefficient of variation")

    def misses(runs: int) -> Array:
        pf, cov, bound = subject.repeated(case, runs)
        reach = 1.96 * cov + subject.allowed_bias
        # The interval may be read in Pf or in its logarithm, whichever reaches further.
        high = np.where(pf > 0, pf * np.exp(np.minimum(reach, 100)), bound)
        return np.asarray((case.pf < pf * np.maximum(1 - reach, 0)) | (case.pf > high))

    def excess(runs: int) -> Array:
        pf, cov, _ = subject.repeated(case, runs)
        claimed = np.where(pf > 0, np.minimum(cov, 100), 0) * pf / case.pf
        return np.asarray(claimed**2 - (1.5 * (pf / case.pf - 1)) ** 2 - SLACK**2)

    if runs := convicted(lambda runs: statistics.too_many(misses(runs), _MISSES), wary=True):
        covered = runs - misses(runs).sum(axis=0).max()
        raise CheckFailed(f"its 95% intervals held the true Pf in only {covered} of {runs} runs")
    expect(
        not convicted(lambda runs: statistics.above_zero(excess(runs))),
        "its coefficient of variation is over 1.5 times the true one",
    )


def scaling(subject: Subject, case: Case) -> None:
    pf = subject.run(case).pf
    for factor in (2.0**10, 2.0**-10, 2.0**30, 2.0**-30):  # powers of two do not round
        other = subject.run(cases.scaled(case, factor)).pf
        expect(
            np.allclose(other, pf, _ROUNDING, 0),
            f"g times {factor:.3g} turned Pf = {brief(pf)} into {brief(other)}",
        )


def _same_law(subject: Subject, case: Case, changed: Case, change: str) -> None:
    def both(runs: int) -> list[Array]:
        return [subject.repeated(each, runs)[0, :, 0] for each in (case, changed)]

    if runs := convicted(lambda runs: statistics.laws_differ(*both(runs))):
        before, after = (f"{pf.mean():.3g} (std {pf.std():.2g})" for pf in both(runs))
        raise CheckFailed(f"{change} turned estimates of {before} into {after}")


def rotation(subject: Subject, case: Case) -> None:
    _same_law(subject, case, cases.rotated(case), "a rotation")


def unused_inputs(subject: Subject, case: Case) -> None:
    unused = min(10, min(FEW_INPUTS, subject.max_inputs) - case.problem.n_random)
    if unused < 1:
        raise NotClaimed("it takes no more inputs")
    _same_law(subject, case, cases.padded(case, unused), f"{unused} unused inputs")


def monotone(subject: Subject, case: Case) -> None:
    shifts = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3)
    pf = np.array([subject.run(case, shift=shift).pf for shift in shifts])
    for shift, before, after in zip(shifts[1:], pf, pf[1:], strict=False):
        expect(
            np.all(after >= before * (1 - _ROUNDING)),
            f"with one seed, Pf fell from {brief(before)} to {brief(after)} "
            f"as the threshold fell to {-shift}",
        )


def monotone_mean(subject: Subject, case: Case) -> None:
    def falls(runs: int) -> Array:
        before, after = (subject.repeated(case, runs, shift)[0] for shift in (0.0, 0.3))
        return np.asarray(before * (1 - _ROUNDING) - after)

    expect(
        not convicted(lambda runs: statistics.above_zero(falls(runs))),
        "its mean fell as the failure domain grew",
    )


def _many_inputs(subject: Subject) -> Cases:
    if subject.max_inputs <= FEW_INPUTS:
        raise NotClaimed(f"it takes, or can afford, at most {subject.max_inputs} inputs")
    # Two sizes only, so that the largest is always tried.
    sizes = among([FEW_INPUTS + 1, subject.max_inputs])
    if subject.linear:
        return sizes.map(lambda steps: cases.first_passage(steps, 0.01, 0.9))
    return sizes.map(lambda inputs: cases.half_space(inputs, 0.03, oblique=True))


def _failing_origins(subject: Subject) -> Cases:
    return among(
        [cases.constant_sign(1, True), *map(cases.half_space, (1, 2, 3), (0.6, 0.9, 0.99))]
    )


def _empty_domains(subject: Subject) -> Cases:
    if subject.linear:
        return st.just(cases.first_passage(2, 0.0, 0.5))
    return among([cases.constant_sign(inputs, False) for inputs in (1, 3)])


def _smooth(subject: Subject) -> Cases:
    return subject.domain("half_spaces", "curved", "series")


# Each check: its property, its cases, and the claim that it rests on.
_CHECKS: dict[str, tuple[Callable[[Subject, Case], None], Callable[[Subject], Cases], str]] = {
    "in_range": (in_range, Subject.domain, ""),
    "same_seed": (same_seed, Subject.domain, ""),
    "calls_counted": (calls_counted, Subject.domain, ""),
    "empty_domain": (empty_domain, _empty_domains, ""),
    "scaling": (scaling, Subject.domain, "scaling"),
    "rotation": (rotation, _smooth, "rotation"),
    "unused_inputs": (unused_inputs, _smooth, "unused_inputs"),
    "monotone": (monotone, Subject.domain, "monotone"),
    "monotone_mean": (monotone_mean, Subject.domain, ""),
    "intervals": (intervals, Subject.domain, "intervals"),
    **{name: (accurate, partial(Subject.family, name=name), "") for name in FAMILIES},
    "many_inputs": (accurate, _many_inputs, "many_inputs"),
    "failing_origin": (accurate, _failing_origins, "failing_origin"),
}


def estimator_checks(
    estimator: Estimator, examples: int, seed: int
) -> Iterator[tuple[str, Callable[[], None]]]:
    subject = Subject(estimator, seed)

    def check(name: str) -> None:
        holds, strategy, claim = _CHECKS[name]
        claims = (claim,) if claim else FAMILIES[name][2] if name in FAMILIES else ()
        subject.claims(*claims)
        # The cases are sized by runs on the easiest one, so a crash there is reported with it.
        for_all(st.just(subject.plain(0.01)), lambda case: in_range(subject, case), 1, "")
        try:
            for_all(strategy(subject), partial(holds, subject), examples, f"{name} {seed}")
        except CheckFailed as failure:
            if not claims:
                raise
            raise extended(failure, f" (claim: {' and '.join(claims)})") from None

    return ((name, partial(check, name)) for name in _CHECKS)
