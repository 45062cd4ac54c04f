"""The few sums over dates on which a panel's factors, otherwise independent rows, are conditioned."""

import numpy as np


class Sums:
    """Those along `basis`, and last a noisy one of the rows' mean. Each has a column of `weights`."""

    def __init__(self, basis: np.ndarray) -> None:
        self.weights = np.column_stack([basis, np.full(len(basis), 1 / len(basis))])
        self.pairs = outer_rows(self.weights)

    def covariance(self, of_rows: np.ndarray, of_noise: np.ndarray) -> np.ndarray:
        """A square matrix, by sum and then by factor."""
        (dates, size), k = self.weights.shape, len(of_noise)
        spread = (self.pairs.T @ of_rows.reshape(dates, -1)).reshape(size, size, k, k).transpose(0, 2, 1, 3)
        spread[-1, :, -1] += of_noise
        return spread.reshape(size * k, -1)


def outer_rows(rows: np.ndarray) -> np.ndarray:
    return (rows[:, :, None] * rows[:, None, :]).reshape(len(rows), -1)
