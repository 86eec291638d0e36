"""Quick forms of the logarithm, the cosine and sorting, which are most of the work of a new TTI.

The first two are power series. Unlike the C library's functions, those compile into vector loops.
"""

import math

import numpy as np

from nomagym.basics.arrays import Floats, Integers
from nomagym.engine.compiling import allocating, inlined, spliced

_FEW_KEYS, _SHORT_STRETCH = 64, 15
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_ARTANH = tuple(1 / (2 * k + 1) for k in range(8, -1, -1))
_ROOT_OF_HALF = np.float64(math.sqrt(0.5)).view(np.int64)
_SINGLE_TERMS = tuple(np.float32(2 / k) for k in (1, 3, 5, 7))
_SINGLE_ROOT_OF_HALF = np.float32(math.sqrt(0.5)).view(np.int32)


@inlined
def _odd_series(terms: tuple[float, ...], x: float) -> float:
    total = 0.0
    for term in terms:
        total = total * (x * x) + term
    return x * total


@inlined
def cosine(angle: float) -> float:
    """The cosine of an angle from 0 to π, to within 1e-13."""
    return _odd_series(_SINE, math.pi / 2 - angle)


@inlined
def log(number: float) -> float:
    """The natural logarithm of a number from 1e-300 to 1e300, to 14 digits."""
    bits = np.float64(number).view(np.int64)
    exponent = (bits - _ROOT_OF_HALF) >> 52
    near_one = float(np.int64(bits - (exponent << 52)).view(np.float64))
    rest = 2.0 * _odd_series(_ARTANH, (near_one - 1.0) / (near_one + 1.0))
    return float(exponent * math.log(2.0) + rest)


@inlined
def single_log(number: np.float32) -> np.float32:
    """The same in single precision: from 1e-37 to 1e37, to 7 digits."""
    one, bits = np.float32(1), np.float32(number).view(np.int32)
    exponent = (bits - _SINGLE_ROOT_OF_HALF) >> 23
    near_one = np.int32(bits - (exponent << 23)).view(np.float32)
    x = (near_one - one) / (near_one + one)
    square, (a, b, c, d) = x * x, _SINGLE_TERMS
    rest = x * (a + b * square + square * square * (c + d * square))
    return np.float32(np.float32(exponent) * np.float32(math.log(2.0)) + rest)


@inlined
def _swap_if_less(keys: Floats, order: Integers, later: int, earlier: int) -> None:
    if keys[order[later]] < keys[order[earlier]]:
        order[later], order[earlier] = order[earlier], order[later]


@spliced
def _partition(keys: Floats, order: Integers, low: int, high: int) -> int:
    """Split a stretch of `order` at the median of three keys, and return where that one ends up."""
    middle = (low + high) >> 1
    _swap_if_less(keys, order, middle, low)
    _swap_if_less(keys, order, high, middle)
    _swap_if_less(keys, order, middle, low)
    pivot = keys[order[middle]]
    order[high], order[middle] = order[middle], order[high]
    left, right = low, high - 1
    while True:
        while left < high and keys[order[left]] < pivot:
            left += 1
        while right >= low and pivot < keys[order[right]]:
            right -= 1
        if left >= right:
            break
        order[left], order[right] = order[right], order[left]
        left += 1
        right -= 1
    order[left], order[high] = order[high], order[left]
    return left


@spliced
def _quicksort(keys: Floats, order: Integers) -> None:
    for index in range(len(keys)):
        order[index] = index
    ends = np.empty(len(keys) + 1, np.int64)  # of the stretches that wait; the next one is on top
    ends[0] = len(keys) - 1
    waiting = 1
    low = 0
    while waiting:
        high = ends[waiting - 1]
        if high - low >= _SHORT_STRETCH:
            ends[waiting] = _partition(keys, order, low, high) - 1
            waiting += 1
            continue
        for place in range(low + 1, high + 1):  # by insertion
            index = order[place]
            while place > low and keys[index] < keys[order[place - 1]]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = index
        low = high + 2  # past the pivot
        waiting -= 1


@allocating
def argsort(keys: Floats, order: Integers) -> None:
    """Write the indices of the keys into `order`, by rising key.

    Seeded episodes depend on how it orders equal keys, which is as Numba's `np.argsort` does. That
    one takes far longer to compile.
    """
    count, ranks = len(keys), 0
    if count <= _FEW_KEYS:  # rank by counting, with no branch
        for i in range(count):
            rank = 0
            for j in range(np.uintp(count)):
                rank += keys[j] < keys[i]
            order[rank], ranks = i, ranks + rank
        if ranks == count * (count - 1) // 2:  # so no keys are equal
            return
    _quicksort(keys, order)


@allocating
def ranked(items: Integers, keys: Floats) -> Integers:
    """Items by rising key, where `keys` is indexed by item. Ties keep their order.

    It is a merge sort. Numba's own takes several times as long to compile.
    """
    count = len(items)
    runs = np.empty(count, np.int64)
    merged = np.empty(count, np.int64)
    for index in range(count):
        runs[index] = items[index]
    length = 1
    while length < count:
        for start in range(0, count, 2 * length):
            middle = min(start + length, count)
            end = min(middle + length, count)
            left = start
            right = middle
            for index in range(start, end):
                takes_right = left == middle or (
                    right < end and keys[runs[right]] < keys[runs[left]]
                )
                merged[index] = runs[right if takes_right else left]
                right += takes_right
                left += not takes_right
        runs, merged = merged, runs
        length *= 2
    return runs
