"""Numerical pieces for writing methods and estimators. The names in `__all__` are public."""

from .annealing import Annealing
from .augmented import AugmentedSample
from .box import Box
from .catalogues import search_catalogues
from .constraints import Rows, breaches, equalities, on_equalities, restored
from .convex import ConvexApproximation, reciprocal_origin
from .discrete_inputs import discrete_inputs
from .explicit import Model, loss_model, solve_explicit
from .first_order import FirstOrder
from .gaussian_process import GaussianProcess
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
from .mixture import GaussianMixture
from .move_limits import CycleReliability, Local, MoveLimit, within_move_limits
from .partial_model import PartialModel
from .pure_reliability import only_pf_matters
from .ranking import AssessedDesign, DesignAssessor
from .relaxation import relaxed
from .reliability import IRRELEVANT, Reliability, Samples
from .schedule import SampleSchedule
from .search_region import SearchRegion
from .sphere import lowest_on_sphere
from .subproblem import ConvexSubproblem
from .subset import SubsetSimulation
from .tempering import TemperedSample
from .terms import modes_of_constraints, risk, rounding
from .verdicts import Verdicts, log_error
from .weights import effective_sample_size, systematic_resample, weighted_quantile

__all__ = [
    "IRRELEVANT",
    "Annealing",
    "AssessedDesign",
    "AugmentedSample",
    "Box",
    "ConvexApproximation",
    "ConvexSubproblem",
    "CycleReliability",
    "DesignAssessor",
    "FirstOrder",
    "GaussianMixture",
    "GaussianProcess",
    "Local",
    "Model",
    "MoveLimit",
    "PartialModel",
    "Plane",
    "Reliability",
    "Rows",
    "SampleSchedule",
    "Samples",
    "SearchRegion",
    "SubsetSimulation",
    "TemperedSample",
    "ThresholdCurve",
    "Verdicts",
    "at_stake",
    "balanced_normals",
    "breaches",
    "discrete_inputs",
    "effective_sample_size",
    "equalities",
    "is_short",
    "last_check",
    "log_error",
    "log_levels",
    "log_noise",
    "log_slopes",
    "loss_model",
    "loss_samples",
    "lowest_on_sphere",
    "mean_loss",
    "mean_loss_and_gradient",
    "modes_of_constraints",
    "on_equalities",
    "only_pf_matters",
    "reciprocal_origin",
    "relaxed",
    "restored",
    "risk",
    "rounding",
    "search_catalogues",
    "solve_explicit",
    "systematic_resample",
    "verdict",
    "weighted_quantile",
    "within_move_limits",
]
