"""Drawing the moves of the paper's Markov chain."""

from beamgym.radio.chain import transition_matrix
from beamgym.support.compiled import inline

__all__ = ["draw_move", "transition_matrix"]


@inline
def draw_move(beam: int, beta: float, grid: int, chance: float) -> int:
    """The next beam, by inverting the distribution outwards from `beam`; `chance` is in [0, 1)."""
    if chance * (1 + beta) < 1 - beta:  # it stays, however far the edges are
        return beam
    reach = max(beam, grid - 1 - beam)
    total = weight = 1.0
    for distance in range(1, reach + 1):
        weight *= beta
        total += weight * (int(distance <= beam) + int(beam + distance < grid))
        if weight < 1e-17:
            break
    left, weight = chance * total - 1, 1.0
    for distance in range(1, reach + 1):
        if left < 0:
            break
        weight *= beta
        for target in (beam - distance, beam + distance):
            if 0 <= target < grid:
                left -= weight
                if left < 0:
                    return target
    return beam
