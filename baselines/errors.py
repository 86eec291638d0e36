"""The error of a scheme that is asked for something outside its definition."""

from nomagym import InputError


class NotApplicableError(InputError):
    """The scheme is not defined for this TTI."""
