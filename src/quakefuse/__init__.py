"""Post-earthquake damage estimates from a risk model, station records and inspections.

`read_event` reads and checks the inputs, and `estimate_damage` does the rest. The names in
`__all__` are the public API; every subpackage is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__
from .errors import InputError, QuakefuseWarning

if TYPE_CHECKING:
    from .io import Event, read_event
    from .jobs import DamageEstimate, estimate_damage

__all__ = [
    "DamageEstimate",
    "Event",
    "InputError",
    "QuakefuseWarning",
    "__version__",
    "estimate_damage",
    "read_event",
]

# These load NumPy, SciPy, pandas and Numba, which `quakefuse --help` should not wait for.
_LAZY = {"DamageEstimate": "jobs", "Event": "io", "estimate_damage": "jobs", "read_event": "io"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)


def __dir__() -> list[str]:
    return __all__
