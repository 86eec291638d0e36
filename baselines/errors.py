"""Old pickles look for `NotApplicableError` in this module."""

from nomagym.basics.checks import NotApplicableError

__all__ = ["NotApplicableError"]
