"""Conversions between decibels and linear units."""

import math


def from_db(db: float) -> float:
    return float(10.0 ** (db / 10.0))


def to_db(ratio: float) -> float:
    return 10.0 * math.log10(ratio)


def dbm_to_w(dbm: float) -> float:
    return from_db(dbm - 30.0)


def w_to_dbm(power_w: float) -> float:
    return to_db(power_w) + 30.0
