"""Nonlinear structures under ground motion, as pieces of a problem. All units are SI."""

from .excitation import Excitation
from .links import GROUND, Bilinear, BoucWen, Contact, Damper, Spring
from .noise import FilteredNoise, jennings_envelope
from .pulse import VelocityPulse
from .records import Record, RecordSuite, read_record
from .structure import Peaks, Structure

__all__ = [
    "GROUND",
    "Bilinear",
    "BoucWen",
    "Contact",
    "Damper",
    "Excitation",
    "FilteredNoise",
    "Peaks",
    "Record",
    "RecordSuite",
    "Spring",
    "Structure",
    "VelocityPulse",
    "jennings_envelope",
    "read_record",
]
