"""DAMICORE (Sanches, Cardoso and Delbem 2011, as told by Gomes 2016): distances, a tree, its communities."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import validate_data

from ..records.errors import InputError
from .fast_newman import fast_newman
from .ncd import encode_rows, ncd_matrix
from .neighbor_joining import neighbor_joining

MIN_OBJECTS = 4


class Damicore(ClusterMixin, BaseEstimator):
    """Cluster numeric rows, or objects of bytes. Duplicates share one leaf of the tree.

    Parameters
    ----------
    distance : {"ncd", "euclidean"}, default="ncd"
    levels : int, default=16
        Bins for each column when numeric rows are encoded for NCD.
    compression_level : int, default=3
        zstd's level, 1 to 22.

    Attributes
    ----------
    labels_ : ndarray of shape (n_objects,)
    leaves_ : ndarray of shape (n_objects,)
        Each object's leaf, numbered in order of first appearance.
    distances_ : ndarray of shape (n_leaves, n_leaves)
    tree_ : Tree
    modularity_ : float
    """

    def __init__(self, distance: str = "ncd", levels: int = 16, compression_level: int = 3) -> None:
        self.distance = distance
        self.levels = levels
        self.compression_level = compression_level

    def fit(self, X: np.ndarray | Sequence[bytes], y: Any = None) -> Self:
        """Cluster an array of shape (n_objects, n_values) or, for NCD, a sequence of bytes."""
        if self.distance not in ("ncd", "euclidean"):
            raise InputError(f"The distance is '{self.distance}'. Give ncd or euclidean.")
        if self.distance == "ncd" and isinstance(X, Sequence) and all(isinstance(x, bytes) for x in X):
            rows, objects = None, list(X)
        else:
            rows = np.asarray(validate_data(self, X, dtype=np.float64))  # pyright: ignore[reportArgumentType]
            objects = encode_rows(rows, self.levels) if self.distance == "ncd" else [row.tobytes() for row in rows]

        leaf_of: dict[bytes, int] = {}
        self.leaves_ = np.array([leaf_of.setdefault(x, len(leaf_of)) for x in objects])
        if len(leaf_of) < MIN_OBJECTS:
            raise InputError(f"DAMICORE needs {MIN_OBJECTS} different objects, and there are {len(leaf_of)}. Add more.")
        if rows is None or self.distance == "ncd":
            self.distances_ = ncd_matrix(list(leaf_of), self.compression_level)
        else:
            self.distances_ = squareform(pdist(rows[np.unique(self.leaves_, return_index=True)[1]]))
        self.tree_ = neighbor_joining(self.distances_)
        communities, self.modularity_ = fast_newman(self.tree_.edges)
        self.labels_ = np.unique(communities[self.leaves_], return_inverse=True)[1]
        return self
