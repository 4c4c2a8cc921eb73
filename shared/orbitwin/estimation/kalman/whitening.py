"""The filter as a linear map from residuals to innovations of unit variance.

Its gains do not depend on the data. So a sudden change of the state shows in the innovations as a known
pattern times its size, which ordinary least squares can fit: see Willsky and Jones's likelihood-ratio test.
"""

import math
from typing import NamedTuple

import numpy as np

from orbitwin.base.arrays import Floats, Ints
from orbitwin.base.jit import kernel, kernel_with_arrays
from orbitwin.estimation.kalman.core import GAIN, inner, padded, predict, update


class ScalarRows(NamedTuple):
    """Measurements in order of node, one axis to a row."""

    node: Ints
    jacobian: Floats
    residual: Floats
    variance: Floats


class Whitened(NamedTuple):
    innovation: Floats
    gain: Floats
    sigma: Floats


def whiten(transition: Floats, noise: Floats, rows: ScalarRows, mean: Floats, covariance: Floats) -> Whitened:
    """Filter with no gate, from this deviation and covariance at the first node."""
    count, size = rows.jacobian.shape
    out = Whitened(np.empty(count), np.empty((count, size)), np.empty(count))
    _whiten(transition, noise, rows, mean.copy(), *padded(covariance), out)
    return out


@kernel
def _whiten(
    transition: Floats, noise: Floats, rows: ScalarRows, x: Floats, p: Floats, work: Floats, out: Whitened
) -> None:
    count, size = rows.jacobian.shape
    row = 0
    for node in range(1, len(transition)):
        predict(transition[node], noise[node], x, p, work)
        while row < count and rows.node[row] == node:
            miss, variance = update(rows.jacobian[row], rows.residual[row], rows.variance[row], x, p, work)
            out.sigma[row] = math.sqrt(variance)
            out.innovation[row] = miss / out.sigma[row]
            for i in range(size):
                out.gain[row, i] = work[GAIN, i]
            row += 1


@kernel_with_arrays
def patterns(transition: Floats, rows: ScalarRows, whitened: Whitened, changes: Floats) -> Floats:
    """Return the innovations, by node, change and row, that each change of the state at that node leaves."""
    count, size = rows.jacobian.shape
    nodes, kinds = len(transition), len(changes)
    out = np.zeros((nodes, kinds, count))
    along, work = np.empty(size), np.empty(size)
    for row in range(count):
        # Carry the row's sensitivity to the filter's error back in time, through each update and step.
        for i in range(size):
            along[i] = rows.jacobian[row, i] / whitened.sigma[row]
        earlier = row - 1
        for node in range(rows.node[row], 0, -1):
            while earlier >= 0 and rows.node[earlier] == node:
                taken = inner(along, whitened.gain[earlier])
                for i in range(size):
                    along[i] -= taken * rows.jacobian[earlier, i]
                earlier -= 1
            for kind in range(kinds):
                out[node, kind, row] = inner(along, changes[kind])
            _times(along, transition[node], work)
    return out


@kernel
def _times(vector: Floats, matrix: Floats, work: Floats) -> None:
    """vector = vector matrix."""
    for j in range(len(vector)):
        work[j] = 0.0
    for i in range(len(vector)):
        factor = vector[i]
        for j in range(len(vector)):
            work[j] += factor * matrix[i, j]
    for j in range(len(vector)):
        vector[j] = work[j]
