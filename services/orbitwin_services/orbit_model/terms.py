"""Chooses the extended model's terms: always the cosine and sine pair that removes the most error."""

import heapq
from collections.abc import Sequence

import numpy as np

from orbitwin.astro.frames.transforms import rtn_axes
from orbitwin.base.arrays import Floats
from orbitwin_services.orbit_model.analytic import ModelPiece, angles_at
from orbitwin_services.orbit_model.corrections import POLYNOMIAL_TERMS, Corrections, Phasors
from orbitwin_services.orbit_model.parameters import EvenArc

MOST_K = 8
MOST_M = 45
# A pair that the chosen ones nearly reproduce would need huge amplitudes that cancel.
_LEAST_NEW_ENERGY = 0.02
_LEAST_GAIN_M = 1e-3

_K, _M = np.array([(k, m) for k in range(MOST_K + 1) for m in range(-MOST_M, MOST_M + 1) if k or m > 0]).T


class _Candidates:
    """Inner products over one arc of every cos(kA + mB) and sin(kA + mB), with each other and with the error.

    The product of two such waves is a wave at the sum and one at the difference of their (k, m). So one
    small table of sums of exp(i (kA + mB)) gives them all, and no step of the choice touches the samples.
    """

    def __init__(self, piece: ModelPiece, samples: EvenArc) -> None:
        duration_s = samples.elapsed_s[-1]
        position_m, velocity_m_s = piece.states(samples.elapsed_s, duration_s)
        error_m = np.einsum("nij,nj->ni", rtn_axes(position_m, velocity_m_s), samples.position_m - position_m)
        angles = angles_at(piece.parameters, samples.elapsed_s)
        orbit = _multiples(angles.orbit, 2 * MOST_K)
        earth = _multiples(angles.earth, 2 * MOST_M)
        self.count = len(error_m)
        self.step_s = float(samples.elapsed_s[1])
        self._sums = orbit.T @ earth

        def products(values: Floats) -> Floats:
            sums = ((orbit[:, 2 * MOST_K : 3 * MOST_K + 1] * values[:, None]).T @ earth)[_K, _M + 2 * MOST_M]
            return np.array([sums.real, sums.imag])

        powers = np.vander(samples.elapsed_s / duration_s, POLYNOMIAL_TERMS, increasing=True)
        polynomials, self.triangle = np.linalg.qr(powers)
        self.with_polynomials = np.array([products(column) for column in polynomials.T])
        self.polynomial_error_m = polynomials.T @ error_m
        self.with_error_m = [
            products(column) for column in (error_m - polynomials @ self.polynomial_error_m).T
        ]

    def with_waves(self, k: int | Floats, m: int | Floats) -> Floats:
        """Return [own cosine, own sine] x [each cosine, each sine] x candidates."""
        total = self._sums[_K + k + 2 * MOST_K, _M + m + 2 * MOST_M] / 2
        apart = self._sums[_K - k + 2 * MOST_K, _M - m + 2 * MOST_M] / 2
        return np.array(
            [[(apart + total).real, (apart + total).imag], [(total - apart).imag, (apart - total).real]]
        )


def _multiples(phasor: Phasors, most: int) -> Phasors:
    """Return the powers from -most to most, one column each."""
    powers = np.vander(phasor, most + 1, increasing=True)
    return np.concatenate([powers[:, :0:-1].conj(), powers], axis=1)


class _Axis:
    """Gram-Schmidt over the chosen pairs of one axis of one arc, done on inner products alone."""

    def __init__(self, candidates: _Candidates, axis: int) -> None:
        self._candidates = candidates
        self.chosen: list[int] = []
        # Each orthonormal direction so far: its product with every candidate, and with the error.
        self._directions = np.concatenate([candidates.with_polynomials, np.empty((64, 2, len(_K)))])
        self._explained_m = list(candidates.polynomial_error_m[:, axis])
        # What those directions leave of the error's product with each candidate, and of each pair's own.
        self._left_m = candidates.with_error_m[axis].copy()
        known = candidates.with_polynomials
        self._own = candidates.with_waves(_K, _M) - np.einsum("dic,djc->ijc", known, known)

    def best(self) -> tuple[float, int]:
        """Return the most that one pair can take off the time integral of squared error, and that pair."""
        (cc, cs), (_, ss) = self._own
        weakest = (cc + ss) / 2 - np.hypot((cc - ss) / 2, cs)
        usable = np.flatnonzero(weakest > _LEAST_NEW_ENERGY * self._candidates.count / 2)
        cc, cs, ss = cc[usable], cs[usable], ss[usable]
        with_cosine, with_sine = self._left_m[:, usable]
        gain_m2 = (ss * with_cosine**2 - 2 * cs * with_cosine * with_sine + cc * with_sine**2) / (
            cc * ss - cs**2
        )
        if gain_m2.max(initial=0.0) < _LEAST_GAIN_M**2 * self._candidates.count:
            return 0.0, -1
        return float(gain_m2.max()) * self._candidates.step_s, int(usable[gain_m2.argmax()])

    def choose(self, pair: int) -> None:
        used = len(self._explained_m)
        if used + 2 > len(self._directions):
            self._directions = np.concatenate([self._directions, np.empty_like(self._directions)])
        known = self._directions[:used]
        waves = self._candidates.with_waves(_K[pair], _M[pair]) - np.tensordot(known[:, :, pair].T, known, 1)
        to_unit = np.linalg.inv(np.linalg.cholesky(self._own[:, :, pair]))
        new = self._directions[used : used + 2] = np.tensordot(to_unit, waves, 1)
        explained_m = to_unit @ self._left_m[:, pair]
        self._left_m -= np.tensordot(explained_m, new, 1)
        self._own -= np.einsum("dic,djc->ijc", new, new)
        self._explained_m += list(explained_m)
        self.chosen.append(pair)

    def solve(self) -> tuple[Floats, Floats]:
        """Return the least-squares polynomial, and the cosine and sine amplitude of each chosen pair."""
        used = len(self._explained_m)
        waves = self._directions[:used, :, self.chosen].transpose(0, 2, 1).reshape(used, -1)
        powers = np.pad(self._candidates.triangle, ((0, used - POLYNOMIAL_TERMS), (0, 0)))
        solution_m = np.linalg.solve(np.hstack([powers, waves]), self._explained_m)
        return solution_m[:POLYNOMIAL_TERMS], solution_m[POLYNOMIAL_TERMS:].reshape(-1, 2)


def choose_corrections(
    pieces: Sequence[ModelPiece], arcs: Sequence[EvenArc], terms: int
) -> list[Corrections]:
    """Share `terms` among the axes of all the arcs. Fewer are used if no other gains a millimetre."""
    axes = []
    for piece, samples in zip(pieces, arcs, strict=True):
        candidates = _Candidates(piece, samples)
        axes += [_Axis(candidates, axis) for axis in range(3)]
    offers = [(-gain, index, pair) for index, (gain, pair) in enumerate(axis.best() for axis in axes)]
    heapq.heapify(offers)
    for _ in range(terms):
        _, index, pair = offers[0]
        if pair < 0:
            break
        axes[index].choose(pair)
        gain, pair = axes[index].best()
        heapq.heapreplace(offers, (-gain, index, pair))
    return [_corrections(axes[first : first + 3]) for first in range(0, len(axes), 3)]


def _corrections(axes: Sequence[_Axis]) -> Corrections:
    polynomials_m, amplitudes_m = zip(*(axis.solve() for axis in axes), strict=True)
    labels = [(index, _K[pair], _M[pair]) for index, axis in enumerate(axes) for pair in axis.chosen]
    axis_k_m = np.array(labels, np.int64).reshape(-1, 3)
    return Corrections.of(np.array(polynomials_m).T, axis_k_m, np.concatenate(amplitudes_m))
