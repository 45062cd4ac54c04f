"""What funds' least-squares residuals have in common. It decides the model's size, and where chains start."""

import numpy as np

from zoo.panel.inputs import Observations

_MOST_FUNDS = 1000
_FLIPS = 19
_CLIP = 3.0
_DATES_A_SLOPE = 4
# Breaks within a stretch still leave patterns, a little above what chance gives.
_MARGIN = 1.15


def exposures(data: Observations) -> np.ndarray:
    """Each fund's loading on the date effect: 1, or less for one too calm to carry it, such as an index fund."""
    return np.minimum(2 * data.residual_sd / np.median(data.residual_sd), 1.0)


def date_effect(data: Observations) -> np.ndarray:
    exposure, sd = exposures(data)[data.fund], data.residual_sd[data.fund]
    weights = exposure / sd**2
    return np.bincount(data.date, weights * data.residuals) / np.bincount(data.date, weights * exposure)


def standardised(data: Observations, funds: np.ndarray, effect: np.ndarray | None = None) -> np.ndarray:
    """Fund by date, with 0 where there is no return, and outliers clipped."""
    residuals = (
        data.residuals if effect is None else data.residuals - exposures(data)[data.fund] * effect[data.date]
    )
    sd = np.sqrt(np.bincount(data.fund, residuals**2) / data.lengths + data.noise_floor)
    place = np.full(len(data.funds), -1)
    place[funds] = np.arange(len(funds))
    matrix, kept = np.zeros((len(funds), data.periods)), place[data.fund] >= 0
    matrix[place[data.fund[kept]], data.date[kept]] = (residuals / sd[data.fund])[kept].clip(-_CLIP, _CLIP)
    return matrix


def longest_funds(data: Observations, most: int = _MOST_FUNDS) -> np.ndarray:
    return np.sort(np.argsort(-data.lengths, kind="stable")[:most])


def count_factors(data: Observations) -> int:
    """The principal components, beside the date effect, that exceed any left when signs are flipped at random.

    Flipping keeps the gaps, the tails and the turbulent dates, and removes only the correlation.
    """
    rng, whole = np.random.default_rng(0), standardised(data, longest_funds(data), date_effect(data))
    design = np.column_stack([np.ones(data.periods), data.centred_factors])
    stretches = np.array_split(
        np.arange(data.periods), max(1, data.periods // (_DATES_A_SLOPE * design.shape[1]))
    )
    bases = [np.linalg.qr(design[dates])[0] for dates in stretches]

    def without_breaks(matrix: np.ndarray) -> np.ndarray:
        """Changing betas would pass for factors, so each short stretch is regressed on its own."""
        pieces = (matrix[:, dates] for dates in stretches)
        left = np.hstack(
            [piece - piece @ basis @ basis.T for piece, basis in zip(pieces, bases, strict=True)]
        )
        return left / (np.linalg.norm(left) + 1e-100)

    matrix = without_breaks(whole)
    flipped = (without_breaks(matrix * rng.choice([-1, 1], matrix.shape)) for _ in range(_FLIPS))
    found, chance = eigenvalues(matrix), max(eigenvalues(other)[-1] for other in flipped)
    # Once there are factors, too few is the worse mistake: chains then differ in which one they leave out.
    return int((found > chance).sum()) if found[-1] > _MARGIN * chance else 0


def eigenvalues(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.eigvalsh(matrix @ matrix.T if len(matrix) < matrix.shape[1] else matrix.T @ matrix)
