"""Sequential linearization of ln Pf within move limits, built from the toolkit."""

import rbdo_bench as rb
from rbdo_bench import toolkit as tk


@rb.method("sequential", cannot_handle=("loss", "discrete"))
def sequential(oracle, rng, *, move_limit: float = 0.2, max_iterations: int = 100):
    """Fit a plane to each ln Pf, optimize on the planes within move limits, and again."""
    estimator = tk.BudgetedEstimator(oracle, "subset")
    schedule = tk.SampleSchedule(estimator)  # few samples at first, and more as the design settles
    limits = tk.MoveLimits(move_limit * (oracle.upper - oracle.lower))
    x = oracle.start
    for _ in range(max_iterations):
        estimate = estimator.estimate(x, rng, schedule.size, gradient=True)
        model = tk.LogPfModel(oracle, x, estimate)
        box = tk.Box.between(oracle, x - limits.sizes, x + limits.sizes)
        new = tk.solve_explicit(oracle, box, model, start=x)  # spends no calls
        yield new  # this stands if the budget ends

        settled = model.within_noise(new)
        if settled and schedule.final:
            return model.verdict(new)  # None, or why this is no solution
        schedule.advance(settled)
        limits.adapt(new - x)
        x = new
    return rb.Unconfirmed(f"still moving after {max_iterations} iterations")
