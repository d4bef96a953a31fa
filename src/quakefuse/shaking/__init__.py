"""Ground-motion and correlation models, and the field of ln shaking that they make."""

from .bindi2011 import BindiEtAl2011
from .correlation import Correlation, FixedRange, JayaramBaker2009
from .field import Shaking
from .measures import Measure
from .models import GroundMotionModel, Prediction, Scenario
from .records import Records
from .stations import condition_on_records

MODELS: dict[str, GroundMotionModel] = {model.name: model for model in [BindiEtAl2011()]}

__all__ = [
    "MODELS",
    "BindiEtAl2011",
    "Correlation",
    "FixedRange",
    "GroundMotionModel",
    "JayaramBaker2009",
    "Measure",
    "Prediction",
    "Records",
    "Scenario",
    "Shaking",
    "condition_on_records",
]
