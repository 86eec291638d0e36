"""The error of a scheme that is asked for something outside its definition.

Old pickles look for it in this module.
"""

from nomagym.basics.checks import NotApplicableError

__all__ = ["NotApplicableError"]
