"""Sparse matrices as bare lists of entries. On a feeder, building a scipy matrix costs more than using it."""

from typing import NamedTuple

import numpy as np
from numba import njit
from scipy import sparse


class Entries(NamedTuple):
    """Entries come in any order, and those at the same place add up."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @property
    def transposed(self) -> "Entries":
        return Entries(self.columns, self.rows, self.values)

    def scaled(self, factor: complex | np.ndarray) -> "Entries":
        return Entries(self.rows, self.columns, self.values * factor)

    def where(self, chosen: np.ndarray) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def times(self, matrix: sparse.csr_array) -> "Entries":
        """Return the matrix product."""
        own, other = _pairs(self.columns, matrix.indptr.astype(np.int64))
        return Entries(self.rows[own], matrix.indices[other].astype(np.int64), self.values[own] * matrix.data[other])

    def apply(self, vector: np.ndarray, row_count: int) -> np.ndarray:
        """Return the product with a complex vector."""
        values, vector = np.asarray(self.values, complex), np.ascontiguousarray(vector, complex)
        return _apply(self.rows, self.columns, values, vector, row_count)

    def as_csr(self, row_count: int, column_count: int) -> sparse.csr_array:
        return sparse.csr_array(self._compressed(row_count, column_count), shape=(row_count, column_count))

    def as_csc(self, size: int) -> sparse.csc_array:
        return sparse.csc_array(self.transposed._compressed(size, size), shape=(size, size))

    def _compressed(self, row_count: int, column_count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        places = self.rows * column_count + self.columns
        order = places.argsort(kind="stable")
        places = places[order]
        is_first = np.ones(len(places), bool)
        is_first[1:] = places[1:] != places[:-1]
        firsts = is_first.nonzero()[0]
        rows, columns = np.divmod(places[firsts], column_count)
        starts = rows.searchsorted(np.arange(row_count + 1))
        return np.add.reduceat(self.values[order], firsts), columns, starts


def entries_of(matrix: sparse.csr_array | sparse.csc_array) -> Entries:
    starts = matrix.indptr
    major = np.arange(len(starts) - 1).repeat(starts[1:] - starts[:-1])
    entries = Entries(major, matrix.indices.astype(np.int64), matrix.data)
    return entries if matrix.format == "csr" else entries.transposed


def added(*parts: Entries) -> Entries:
    return Entries._make(np.concatenate(field) for field in zip(*parts, strict=True))


@njit(cache=True)
def _pairs(columns: np.ndarray, row_starts: np.ndarray) -> np.ndarray:
    """Return the numbers of the left and the right entry of each product that two matrices make."""
    count = 0
    for column in columns:
        count += row_starts[column + 1] - row_starts[column]
    pairs = np.empty((2, count), np.int64)
    pair = 0
    for left in range(len(columns)):
        for right in range(row_starts[columns[left]], row_starts[columns[left] + 1]):
            pairs[0, pair], pairs[1, pair] = left, right
            pair += 1
    return pairs


@njit(cache=True)
def _apply(rows: np.ndarray, columns: np.ndarray, values: np.ndarray, vector: np.ndarray, row_count: int) -> np.ndarray:
    product = np.zeros(row_count, np.complex128)
    for k in range(len(rows)):
        product[rows[k]] += values[k] * vector[columns[k]]
    return product
