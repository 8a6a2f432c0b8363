"""Black-box problems with references, to develop and tune methods on. No suite ranks them.

`development.PROBLEMS` maps names to functions that return an `rb.Problem`. Several are modelled on
known examples, but with laws and limits of their own, so published optima do not apply. Each has
line sampling as its `exact_pf`, which is quick, but checked only at the optimum. asv imports every
module here, so nothing is computed on import.
"""
