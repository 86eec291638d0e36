"""The unit in which our trainer pays a utility, and in which its critic therefore counts."""

from statistics import fmean

from nomagym import utility
from nomagym.sources import Source, utility_of
from nomagym.tti import device_counts

_TTIS_FOR_THE_UNIT = 8


def reward_unit(source: Source) -> float:
    """What makes a utility's returns as large as the weights' would be, whatever its scale."""
    if utility_of(source) is None:
        return 1.0
    units = []
    for tti in map(source.sample, range(_TTIS_FOR_THE_UNIT)):
        if tti.utility is not None:
            best = utility.goals(tti.utility, device_counts(tti), tti.subcarriers)[1][0]
            most = best or abs(utility.table(tti.utility, device_counts(tti))).max()
            units.append(most / (tti.subcarriers * max(tti.weights.values())))
    return fmean(units) or 1.0
