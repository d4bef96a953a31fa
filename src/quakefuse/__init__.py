from .errors import InputError, QuakefuseWarning

__all__ = ["InputError", "QuakefuseWarning"]
