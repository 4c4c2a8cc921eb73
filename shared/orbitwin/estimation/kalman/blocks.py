"""A state vector as named blocks, each of which knows its prior and how it moves."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orbitwin.astro.time import DAY_S, SECOND_NS
from orbitwin.base.arrays import Floats, Ints


@dataclass(frozen=True)
class StateBlock:
    """Constants, one for each prior sigma. A subclass makes them move."""

    name: str
    prior_sigma: tuple[float, ...]

    def fill(self, time_ns: Ints, transition: Floats, noise: Floats) -> None:
        """Fill the block's own square of the step that ends at each node. They come as I and zero."""


@dataclass(frozen=True)
class GaussMarkov(StateBlock):
    """Errors that wander about zero, as widely as their prior."""

    correlation_s: float

    def fill(self, time_ns: Ints, transition: Floats, noise: Floats) -> None:
        kept = np.exp(-step_lengths_s(time_ns) / self.correlation_s)
        renewed = 1 - kept**2
        for state, sigma in enumerate(self.prior_sigma):
            transition[:, state, state] = kept
            noise[:, state, state] = renewed * sigma**2


@dataclass(frozen=True)
class Drifting(StateBlock):
    """Biases, then as many rates of them, as of a clock. The rates walk by `walk_in_a_day`."""

    walk_in_a_day: float

    def fill(self, time_ns: Ints, transition: Floats, noise: Floats) -> None:
        step_s, biases = step_lengths_s(time_ns), len(self.prior_sigma) // 2
        for bias in range(biases):
            transition[:, bias, biases + bias] = step_s
            noise[:, biases + bias, biases + bias] = self.walk_in_a_day**2 * step_s / DAY_S


class Layout:
    """Where each block lies in the state. Measurements share a block by declaring the same one."""

    def __init__(self, blocks: Iterable[StateBlock]) -> None:
        self.blocks = tuple(dict.fromkeys(blocks))
        self.states: dict[str, slice] = {}
        self.prior_sigma: list[float] = []
        for block in self.blocks:
            if block.name in self.states:
                raise ValueError(f"two different state blocks are called {block.name}. Rename one")
            first = len(self.prior_sigma)
            self.prior_sigma += block.prior_sigma
            self.states[block.name] = slice(first, len(self.prior_sigma))
        self.size = len(self.prior_sigma)

    def steps(self, time_ns: Ints) -> tuple[Floats, Floats]:
        """Return the transition matrices and the process noise of the blocks, each on its own."""
        transition, noise = np.zeros((2, len(time_ns), self.size, self.size))
        transition.reshape(len(time_ns), -1)[:, :: self.size + 1] = 1.0
        for block, states in zip(self.blocks, self.states.values(), strict=True):
            if type(block) is not StateBlock:
                block.fill(time_ns, transition[:, states, states], noise[:, states, states])
        return transition, noise


def step_lengths_s(time_ns: Ints) -> Floats:
    """Return the length of the step that ends at each node, which for the first is zero."""
    step_s = np.zeros(len(time_ns))
    step_s[1:] = (time_ns[1:] - time_ns[:-1]) / SECOND_NS
    return step_s
