"""Files and data frames to domain values and back. Input is checked here, and trusted after."""

from .event import Event, read_event
from .fragility import fragility_frame
from .output import check_folder, render, write_folder

__all__ = ["Event", "check_folder", "fragility_frame", "read_event", "render", "write_folder"]
