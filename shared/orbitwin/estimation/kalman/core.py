"""The two steps of every Kalman filter here, on a mean x and a covariance P."""

import numpy as np

from orbitwin.base.arrays import Floats
from orbitwin.base.jit import kernel


def predicted(transition: Floats, noise: Floats, mean: Floats, covariance: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the covariance one step on."""
    new_mean, new_covariance = np.empty_like(mean), np.empty_like(covariance)
    predict(transition, noise, mean, covariance, new_mean, new_covariance, np.empty_like(covariance))
    return new_mean, new_covariance


def correct(jacobian: Floats, measured: Floats, variance: Floats, mean: Floats, covariance: Floats) -> None:
    """Take in, in place, measurements whose errors are independent."""
    _correct(jacobian, measured, variance, mean, covariance, np.empty((3, len(mean))))


@kernel
def _correct(
    jacobian: Floats, measured: Floats, variance: Floats, mean: Floats, covariance: Floats, work: Floats
) -> None:
    for row in range(len(measured)):
        update(jacobian[row], measured[row], variance[row], mean, covariance, work)


@kernel
def predict(f: Floats, q: Floats, x: Floats, p: Floats, new_x: Floats, new_p: Floats, fp: Floats) -> None:
    """x = F x and P = F P F' + Q, skipping the zeros that make up most of F. `fp` is scratch space."""
    n = len(x)
    for i in range(n):
        new_x[i] = 0.0
        for j in range(n):
            fp[i, j] = 0.0
            new_p[i, j] = q[i, j]
        for k in range(n):
            factor = f[i, k]
            if factor != 0.0:
                new_x[i] += factor * x[k]
                for j in range(n):
                    fp[i, j] += factor * p[k, j]
    for i in range(n):
        for k in range(n):
            factor = f[i, k]
            if factor != 0.0:
                for j in range(i, n):
                    new_p[i, j] += factor * fp[j, k]
        for j in range(i):
            new_p[i, j] = new_p[j, i]


@kernel
def update(h: Floats, y: float, r: float, x: Floats, p: Floats, work: Floats) -> tuple[float, float]:
    """Take in y = h x + noise of variance r. Return the innovation and its variance.

    Joseph's form, P = (I - k h) P (I - k h)' + k r k', is applied as two updates of rank one. The second is
    zero but for the rounding of the first. Three rows of `work` hold P h', the gain k, and that remainder.
    """
    n = len(x)
    for i in range(n):
        work[0, i] = 0.0
    for k in range(n):
        if h[k] != 0.0:
            for i in range(n):
                work[0, i] += h[k] * p[k, i]
    innovation, variance = y - inner(h, x), r
    for i in range(n):
        variance += h[i] * work[0, i]
    for i in range(n):
        gain = work[0, i] / variance
        x[i] += gain * innovation
        work[1, i], work[2, i] = gain, gain * r
    for k in range(n):
        if h[k] != 0.0:
            for i in range(n):
                work[2, i] -= (p[i, k] - work[1, i] * work[0, k]) * h[k]
    for i in range(n):
        gain, remainder = work[1, i], work[2, i]
        for j in range(n):
            p[i, j] = p[i, j] - gain * work[0, j] + remainder * work[1, j]
    return innovation, variance


@kernel
def inner(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total
