"""Values and gradients between the nodes of a grid. `points` and `sizes` are those of a `Grid`."""

import numpy as np

from epiplan.arrays import Floats, Integers
from epiplan.compile.jit import inline, jit


@inline
def locate(points: Floats, sizes: Integers, axis: int, coordinate: float) -> float:
    """Return the fractional index of a coordinate, held within the grid. Only no infected at all gives 0."""
    low, high = 0, sizes[axis] - 1
    if axis == 1 and coordinate > 0:
        low, coordinate = 1, np.log(coordinate)
    elif axis == 1 or high == 0:
        high = 0
    while high - low > 1:
        middle = (low + high) // 2
        if points[axis, middle] <= coordinate:
            low = middle
        else:
            high = middle
    part = (coordinate - points[axis, low]) / (points[axis, high] - points[axis, low]) if high > low else 0.0
    return float(low + (min(part, 1.0) if part > 0 else 0.0))


@inline
def _corner(place: Floats, corner: int, axis: int) -> tuple[int, float]:
    """Return the index and the weight, along one axis, of one of the eight corners round a place."""
    below = int(place[axis])
    part = place[axis] - below
    return (below + 1, part) if corner >> axis & 1 else (below, 1 - part)


@inline
def _slope(values: Floats, points: Floats, sizes: Integers, axis: int, index: int, node: int, stride: int) -> float:
    """Return the slope at a node of the parabola through it and its neighbours along an axis."""
    first = 1 if axis == 1 else 0
    slope = 0.0
    if index >= first and sizes[axis] - first >= 3:
        centre = min(max(index, first + 1), sizes[axis] - 2)
        node += (centre - index) * stride
        left, middle, right = points[axis, centre - 1], points[axis, centre], points[axis, centre + 1]
        before = (values[node] - values[node - stride]) / (middle - left)
        after = (values[node + stride] - values[node]) / (right - middle)
        slope = before + (after - before) * (2 * points[axis, index] - left - middle) / (right - left)
    return slope


@inline
def value_and_gradient(values: Floats, points: Floats, sizes: Integers, place: Floats, gradient: Floats) -> float:
    """Return the value at fractional indices, and fill in the gradient by the coordinates of `points`."""
    value = gradient[0] = gradient[1] = gradient[2] = 0.0
    for corner in range(8):
        (i, a), (j, b), (k, c) = _corner(place, corner, 0), _corner(place, corner, 1), _corner(place, corner, 2)
        if a * b * c > 0:
            node, stride = (i * sizes[1] + j) * sizes[2] + k, 1
            value += a * b * c * values[node]
            for axis in range(2, -1, -1):
                index = k if axis == 2 else j if axis == 1 else i
                gradient[axis] += a * b * c * _slope(values, points, sizes, axis, index, node, stride)
                stride *= sizes[axis]
    return value


@jit
def places(points: Floats, sizes: Integers, coordinates: Floats) -> Floats:
    """Return the fractional indices of each row of coordinates."""
    found = np.empty((len(coordinates), 3))
    for row in range(len(coordinates)):
        for axis in range(3):
            found[row, axis] = locate(points, sizes, axis, coordinates[row, axis])
    return found


@jit
def interpolate(values: Floats, sizes: Integers, where: Floats) -> Floats:
    """Return the multilinear interpolant, which keeps the scheme monotone, at each row of fractional indices."""
    found = np.zeros(len(where))
    for row in range(len(where)):
        place = where[row]
        for corner in range(8):
            (i, a), (j, b), (k, c) = _corner(place, corner, 0), _corner(place, corner, 1), _corner(place, corner, 2)
            if a * b * c > 0:
                found[row] += a * b * c * values[(i * sizes[1] + j) * sizes[2] + k]
    return found
