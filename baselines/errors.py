"""The error of a scheme that is asked for something outside its definition."""

from nomagym import InputError

NO_HINDSIGHT = (
    "hindsight is not for stale reports, where it would know which attempts fail; "
    "the ceiling there is bound"
)


class NotApplicableError(InputError):
    """The scheme is not defined for this TTI."""
