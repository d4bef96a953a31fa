"""The command line: arguments in, one library call, results out."""

from .commands import app

__all__ = ["app"]
