"""`Violation`: one broken rule, in parts, so that a message can number things as its file does."""

from typing import NamedTuple

from nomagym.basics.checks import InputError


class Violation(NamedTuple):
    """One way in which an answer is not feasible. As text it is one sentence.

    Attributes:
        what: the sentence, less its subject if that is a device or a sub-carrier.
        device: the id of the device that is its subject.
        subcarrier: or else the sub-carrier that is, counted from 0.
        tti: on a timeline, the TTI in which it happens, counted from 0.
        advice: what may help, to follow the sentence.
    """

    what: str
    device: str | None = None
    subcarrier: int | None = None
    tti: int | None = None
    advice: str = ""

    def __str__(self) -> str:
        sentence = self.what + self.advice
        if self.device is not None:
            sentence = f"device {self.device!r} {sentence}"
        elif self.subcarrier is not None:
            sentence = f"sub-carrier {self.subcarrier} {sentence}"
        if self.tti is not None:
            sentence = f"TTI {self.tti}: {sentence}"
        return sentence


class ViolationError(InputError):
    """Some grants make no allocation at all. Its only argument is the `Violation`."""
