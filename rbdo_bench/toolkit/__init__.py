"""Numerical pieces for writing methods and estimators. The names in `__all__` are public."""

from .augmented import Augmented, simulate
from .box import Box
from .constraints import Rows, breaches, equalities, on_equalities, restored
from .convex import Convex, convex_linearization, reciprocal_origin
from .discrete_inputs import discrete_inputs
from .domain import Domain, extended, unanswered
from .explicit import Model, loss_model, solve_explicit
from .first_order import BEYOND_FIRST_ORDER, FAR, MAX_INPUTS, MAX_VARIABLES, Searches, target_beta
from .gaussian_process import GaussianProcess
from .landscape import Landscape
from .last_check import last_check
from .local_models import (
    Plane,
    ThresholdCurve,
    at_stake,
    is_short,
    log_levels,
    log_noise,
    log_slopes,
    verdict,
)
from .loss import balanced_normals, loss_samples, mean_loss, mean_loss_and_gradient
from .margin_slopes import MarginSlopes, margins_at
from .move_limits import CycleReliability, Local, MoveLimit, within_move_limits
from .phases import MOST_STAGES, NOTHING_FEASIBLE, anneal, feasible_points
from .pure_reliability import only_pf_matters
from .ranking import Assessor, Candidate, ranked
from .relaxation import relaxed
from .reliability import IRRELEVANT, Reliability, Samples
from .schedule import SampleSchedule
from .search_region import Mask, Region, Test, affordable_stages
from .sphere import lowest_on_sphere
from .sqp import Iterates, Slack, Sqp
from .subproblem import Subproblem
from .tempering import Energy, Level, Sampler
from .terms import modes_of_constraints, risk, rounding
from .verdicts import Verdicts, log_error
from .weights import effective_sample_size

__all__ = [
    "BEYOND_FIRST_ORDER",
    "FAR",
    "IRRELEVANT",
    "MAX_INPUTS",
    "MAX_VARIABLES",
    "MOST_STAGES",
    "NOTHING_FEASIBLE",
    "Assessor",
    "Augmented",
    "Box",
    "Candidate",
    "Convex",
    "CycleReliability",
    "Domain",
    "Energy",
    "GaussianProcess",
    "Iterates",
    "Landscape",
    "Level",
    "Local",
    "MarginSlopes",
    "Mask",
    "Model",
    "MoveLimit",
    "Plane",
    "Region",
    "Reliability",
    "Rows",
    "SampleSchedule",
    "Sampler",
    "Samples",
    "Searches",
    "Slack",
    "Sqp",
    "Subproblem",
    "Test",
    "ThresholdCurve",
    "Verdicts",
    "affordable_stages",
    "anneal",
    "at_stake",
    "balanced_normals",
    "breaches",
    "convex_linearization",
    "discrete_inputs",
    "effective_sample_size",
    "equalities",
    "extended",
    "feasible_points",
    "is_short",
    "last_check",
    "log_error",
    "log_levels",
    "log_noise",
    "log_slopes",
    "loss_model",
    "loss_samples",
    "lowest_on_sphere",
    "margins_at",
    "mean_loss",
    "mean_loss_and_gradient",
    "modes_of_constraints",
    "on_equalities",
    "only_pf_matters",
    "ranked",
    "reciprocal_origin",
    "relaxed",
    "restored",
    "risk",
    "rounding",
    "simulate",
    "solve_explicit",
    "target_beta",
    "unanswered",
    "verdict",
    "within_move_limits",
]
