"""Files and data frames to domain values and back. Input is checked here, and trusted after."""

from .checking import find_problems
from .components import Assets, read_components
from .event import Event, Inputs, inputs_of, read_event, read_inputs
from .exports import Features, check_formats
from .exposure import Exposure
from .fragility import fragility_frame
from .links import read_links
from .measure_columns import read_quantities
from .nrml_fragility import nrml_of
from .output import REPORT, check_folder, render, write_folder, write_results
from .raster import write_geotiff
from .shaking import ShakingInputs
from .sources import Sources
from .states import state_named
from .templates import write_templates
from .watching import Watcher

__all__ = [
    "REPORT",
    "Assets",
    "Event",
    "Exposure",
    "Features",
    "Inputs",
    "ShakingInputs",
    "Sources",
    "Watcher",
    "check_folder",
    "check_formats",
    "find_problems",
    "fragility_frame",
    "inputs_of",
    "nrml_of",
    "read_components",
    "read_event",
    "read_inputs",
    "read_links",
    "read_quantities",
    "render",
    "state_named",
    "write_folder",
    "write_geotiff",
    "write_results",
    "write_templates",
]
