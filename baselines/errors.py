"""The error of a scheme that is asked for something outside its definition."""

from nomagym import InputError


class NotApplicableError(InputError):
    """Raised when a baseline is not defined for a problem, as `bep` is not for three slices."""
