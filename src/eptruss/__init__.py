"""Fast quasi-static elastoplastic analysis of trusses."""

from .errors import (
    CollapseError,
    ConvergenceError,
    Error,
    FreeMotionWarning,
    LargeRotationWarning,
    MechanismError,
    ModelError,
)
from .job import Job
from .material import Material
from .results import History, Step
from .system import System
from .truss import Truss
