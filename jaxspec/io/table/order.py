"""Tests of the order of numbers, by which an axis is told from a spectrum. All ignore NaN."""

import numpy as np


def is_monotonic(numbers: np.ndarray) -> bool:
    steps = _steps(numbers)
    return bool(steps.size and ((steps > 0).all() or (steps < 0).all()))


def is_counter(numbers: np.ndarray) -> bool:
    """0, 1, 2... or 1, 2, 3..."""
    return bool(numbers.size > 1 and numbers[0] in (0, 1) and (np.diff(numbers) == 1).all())


def is_disordered(numbers: np.ndarray) -> bool:
    """Going up about as often as down."""
    steps = _steps(numbers)
    return bool(0.2 * steps.size < np.count_nonzero(steps > 0) < 0.8 * steps.size)


def could_be_axis(numbers: np.ndarray) -> bool:
    """Monotonic, or nearly so, or the same few values over and over as in a long table."""
    steps = _steps(numbers)
    if not steps.any():
        return False
    if max(np.mean(steps >= 0), np.mean(steps <= 0)) > 0.98:
        return True
    period = np.unique(numbers).size
    repeats = period < numbers.size and np.array_equal(numbers[period:], numbers[:-period])
    return repeats and is_monotonic(numbers[:period])


def starts_with_a_corner(numbers: np.ndarray) -> bool:
    """A zero that only fills the corner of a table, or the number of points, and then an axis."""
    if numbers.size < 4 or numbers[0] not in (0, numbers.size - 1) or not is_monotonic(numbers[1:]):
        return False
    return bool(abs(numbers[1] - numbers[0]) > 10 * np.abs(_steps(numbers[1:])).max())


def _steps(numbers: np.ndarray) -> np.ndarray:
    return np.diff(numbers[~np.isnan(numbers)])
