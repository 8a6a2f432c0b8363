"""Stands for your program: a random search, for ask_and_tell_bridge.py. Standard library only."""

import json
import math
import random


def send(**message):
    print(json.dumps(message), flush=True)


def ask(what, **arguments):
    send(ask=what, **arguments)
    reply = json.loads(input())
    if "refused" in reply:
        raise SystemExit(0)  # the budget is spent, and the last recommendation stands
    return reply[what]


def moved(x, step):
    for value, low, high, catalogue in zip(
        x, task["lower"], task["upper"], task["catalogues"], strict=True
    ):
        value = min(max(value + step * (high - low) * random.gauss(), low), high)
        yield min((abs(entry - value), entry) for entry in catalogue)[1] if catalogue else value


def excess(x):
    """Return how far `x` is from feasible; a broken constraint needs no analysis to be seen."""
    if (breach := max([0, *ask("constraints", x=x)])) > 0:
        return 1e6 + breach
    columns, targets = zip(*ask("margins", x=x, u=u), strict=True), task["target_pf"]
    pf = [sum(g <= 0 for g in column) / len(u) for column in columns]
    return sum(max(p - targets[j % len(targets)], 0) for j, p in enumerate(pf))


task = json.loads(input())
random.seed(task["seed"])
samples = min(math.ceil(task["budget"] / 25), 20_000)  # enough calls for 25 designs
u = [[random.gauss() for _ in range(task["n_random"])] for _ in range(samples)]
best, best_merit = task["start"], (math.inf, math.inf)
for trial in range(200):
    x = list(moved(best, 0.3 * 0.98**trial))
    cost = ask("cost", x=x)
    # The cost is free, so a design that is dearer than a feasible one is not analysed.
    if (0, cost) < best_merit and (merit := (excess(x), cost)) < best_merit:
        best, best_merit = x, merit
        send(recommend=best)
if best_merit[0] > 0:
    send(unconfirmed="no design looked feasible")
