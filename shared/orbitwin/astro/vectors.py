"""Three-vectors as tuples, which kernels keep in registers instead of allocating."""

import math
from collections.abc import Sequence

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel
from orbitwin.base.lanes import load, store

Vector = tuple[float, float, float]
Matrix = tuple[Vector, Vector, Vector]


def as_rows(vectors: Floats, count: int | None = None) -> Floats:
    """Return the one layout that kernels are compiled for. They check no bounds, so this checks the shape."""
    rows = np.asarray(vectors, dtype=np.float64, order="C")
    if rows.shape[-1:] != (3,) or (count is not None and rows.size != 3 * count):
        raise ValueError(
            f"expected {count or 'some'} vectors of three components, not the shape {rows.shape}"
        )
    return (rows if rows.flags.writeable else rows.copy()).reshape(-1, 3)


def as_instants(time_ns: Ints | int, count: int | None = None) -> Ints:
    """Return instants in the layout that kernels are compiled for, repeating a single one `count` times."""
    instants = np.array(time_ns, dtype=np.int64).reshape(-1)
    if count is None or len(instants) == count:
        return instants
    if len(instants) != 1:
        raise ValueError(f"{len(instants)} instants were given for {count} states")
    return instants.repeat(count)


def merged_instants(*parts: Ints | Sequence[int]) -> Ints:
    """Return all the instants, in order and each once. For short runs in order, this beats `np.unique`."""
    time_ns = np.concatenate([part for part in parts if len(part)] or [np.empty(0, np.int64)])
    time_ns.sort(kind="stable")
    new = np.ones(len(time_ns), dtype=np.bool_)
    new[1:] = time_ns[1:] != time_ns[:-1]
    return time_ns[new]


def steps_from(first: int, values: Ints) -> Ints:
    """Return the step to each value. For short runs, this beats `np.diff` with `prepend`."""
    return np.asarray(values - np.concatenate([[first], values])[:-1])


def lengths(vectors: Floats) -> Floats:
    """Return the length of each row."""
    return np.asarray(np.sqrt(np.vecdot(vectors, vectors)))


def as_matrix(array: Floats) -> Matrix:
    """Return a 3 x 3 array as the tuples that kernels keep in registers."""
    x, y, z = ((a, b, c) for a, b, c in array.tolist())
    return x, y, z


@kernel
def extent(time_ns: Ints) -> tuple[int, int]:
    """Return the first and the last of one or more instants, which come in any order."""
    first_ns = last_ns = time_ns[0]
    for index in range(len(time_ns)):
        first_ns, last_ns = min(first_ns, time_ns[index]), max(last_ns, time_ns[index])
    return first_ns, last_ns


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@kernel
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def add_scaled(a: Vector, b: Vector, factor: float) -> Vector:
    return a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor


@kernel
def rotate(matrix: Matrix, a: Vector) -> Vector:
    return dot(matrix[0], a), dot(matrix[1], a), dot(matrix[2], a)


@kernel
def rotate_back(matrix: Matrix, a: Vector) -> Vector:
    return add_scaled(add_scaled(scaled(matrix[0], a[0]), matrix[1], a[1]), matrix[2], a[2])


@kernel
def row(array: Floats, index: int) -> Vector:
    return array[index, 0], array[index, 1], array[index, 2]


@kernel
def set_row(array: Floats, index: int, a: Vector) -> None:
    array[index, 0] = a[0]
    array[index, 1] = a[1]
    array[index, 2] = a[2]


@kernel
def load_vector(array: Floats, first: int) -> Vector:
    """Return three rows of an array, as `Lanes`."""
    return load(array, first), load(array, first + 1), load(array, first + 2)


@kernel
def store_vector(array: Floats, first: int, a: Vector) -> None:
    store(array, first, a[0])
    store(array, first + 1, a[1])
    store(array, first + 2, a[2])
