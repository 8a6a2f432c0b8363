"""What is free to a method must not betray the optimum of a generated problem."""

import functools
import math
from collections import defaultdict

import numpy as np
import pytest

import rbdo_bench as rb
from rbdo_bench.problems.exact import MEMBERS
from rbdo_bench.scoring.tiers import PF_FACTORS, TIERS

MOST_LUCK = 0.05


class Free:
    """What costs no call, over the unit box."""

    def __init__(self, problem):
        self.problem, self.space = problem, problem._space
        self.centre = np.full(problem.n_design, 0.5)
        slope = self.log_slope(self.centre)
        self.curvature = (self.log_slope(self.centre + 0.1) - slope) / 0.1
        # The log of the cost is a parabola, so this is all that it has to say, bar its level.
        self.pull = slope / self.curvature

    def design(self, share):
        return self.space.lower + share * self.space.span

    def share(self, x):
        return (x - self.space.lower) / self.space.span

    def log_slope(self, share):
        x = self.design(share)
        return self.problem.cost_gradient(x) * self.space.span / self.problem.cost(x)

    def features(self):
        mean = np.full_like(self.pull, self.pull.mean())
        level = np.full_like(mean, np.log(self.problem.cost(self.design(self.centre))))
        cubic = [self.pull**i * mean**j for i in range(4) for j in range(4 - i)]
        return np.column_stack([*cubic, level])

    def successes(self, share):
        problem, x = self.problem, self.space.snap(self.design(share))
        pf = problem.exact_pf(x)
        ratio = 0 if problem.target_pf is None else pf.max() / problem.target_pf
        gap = (problem.cost(x) + np.sum(problem.failure_cost * pf)) / problem.reference.cost - 1
        return (ratio <= np.array(PF_FACTORS)) & (gap <= np.array(problem.gaps))


@functools.cache
def fitted(variables):
    """Regress the optimum on the cost's features, over instances that are not measured."""
    settings = {"variables": variables, "inputs": 1, "modes": {3: 1, 8: 3, 30: 5}[variables]}
    known = [Free(rb.get_problem("exact", instance=1000 + i, **settings)) for i in range(100)]
    optima = np.concatenate([free.share(free.problem.reference.design) for free in known])
    return np.linalg.lstsq(np.vstack([free.features() for free in known]), optima)[0]


def at_implied_cost(free, share, price):
    """Slide along the diagonal to just over the optimal cost that the failure costs imply."""
    level = 1.05 * np.sum(free.problem.failure_cost) * math.exp(-(3**2) / 2) / price
    if not level:
        return share
    wanted = math.log(level / math.sqrt(2 * math.pi) / free.problem.cost(free.design(share)))
    steps = np.linspace(-0.5, 0.5, 501)
    rise = steps * free.log_slope(share).sum() + steps**2 * free.curvature.sum() / 2
    return share + steps[np.abs(rise - wanted).argmin()]


def guesses(free, rng):
    regression = free.features() @ fitted(len(free.centre))
    mean_price = 0.15 * 16 / len(free.centre)
    return {
        "the start": free.share(free.problem.start),
        "the centre": free.centre,
        "a random design": rng.random(len(free.centre)),
        "the least cost": free.centre - free.pull,
        "the diagonal at 0.55": free.centre + 0.05,
        "the diagonal at 0.65": free.centre + 0.15,
        "the cost undone, at the mean w": free.centre - free.pull + mean_price / free.curvature,
        "the cost undone, at equal w": free.centre - free.pull + free.pull.mean(),
        "a regression on the cost": regression,
        "that, 0.05 safer": regression + 0.05,
        **{
            f"that, at the cost that F implies if p = {price}": at_implied_cost(
                free, regression, price
            )
            for price in (0.15, 0.2, 0.3)
        },
    }


def success_rates(members, instances):
    rng, outcomes = np.random.default_rng(0), defaultdict(list)
    for member in members:
        for instance in range(instances):
            free = Free(rb.get_problem(member, instance=instance))
            assert free.successes(free.share(free.problem.reference.design)).all()
            for name, share in guesses(free, rng).items():
                outcomes[name].append(free.successes(share))
    return {name: np.mean(each, axis=0) for name, each in outcomes.items()}


def test_no_guess_is_often_lucky_on_the_smallest_problems():
    rates = success_rates(["exact:shape=plane,size=small"], 100)
    assert 0 < np.max(list(rates.values())) < MOST_LUCK


def test_the_cost_of_failure_does_not_give_the_optimal_cost_away():
    rates = success_rates(["exact:variant=failure-cost"], 100)
    assert np.max(list(rates.values())) < MOST_LUCK


@pytest.mark.slow
def test_no_guess_is_often_lucky_on_the_suite():
    groups = defaultdict(list)
    for member in MEMBERS:
        groups["variants" if "variant" in member else member.rpartition("=")[2]].append(member)
    rates = {group: success_rates(members, 50) for group, members in groups.items()}
    print("\nguess", *TIERS, *(f"loose, {group}" for group in groups), sep=" | ")
    for name in rates["small"]:
        by_group = np.array([rates[group][name] for group in groups])
        whole = np.average(by_group, axis=0, weights=list(map(len, groups.values())))
        print(name, *(f"{rate:.1%}" for rate in (*whole, *by_group[:, -1])), sep=" | ")
    assert max(each.max() for group in rates.values() for each in group.values()) < MOST_LUCK
