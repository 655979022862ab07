"""The order in which the network's nodes are eliminated, and where its factors have entries."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Pattern:
    """The blocks of L and U, row by row. `position` gives each node its row."""

    position: np.ndarray
    starts: np.ndarray
    columns: np.ndarray
    _keys: np.ndarray

    @classmethod
    def of(cls, n_nodes: int, rows: np.ndarray, columns: np.ndarray) -> "Pattern":
        """For a matrix with entries at these pairs of nodes, in an order of minimum degree.

        SciPy has no symbolic factoring, so it factors a stand-in with the same entries. That is an
        M-matrix, which needs no pivoting, and in which no entry of the factors can cancel.
        """
        from scipy import sparse
        from scipy.sparse.linalg import splu

        shape = n_nodes, n_nodes
        links = sparse.coo_array((np.ones(len(rows)), (rows, columns)), shape).tocsr()
        links = ((links + links.T) > 0).astype(float)
        stand_in = sparse.diags_array(links.sum(axis=1) + 1e-6) - links
        factors = splu(
            stand_in.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0,
            options={"SymmetricMode": True},
        )
        lower = abs(factors.L) > 0
        filled = (lower + lower.T).tocsr()
        filled.sort_indices()

        starts = filled.indptr.astype(np.int64)
        filled_columns = filled.indices.astype(np.int64)
        filled_rows = np.repeat(np.arange(n_nodes), np.diff(starts))
        keys = filled_rows * n_nodes + filled_columns
        return cls(factors.perm_c.astype(np.int64), starts, filled_columns, keys)

    @property
    def n_blocks(self) -> int:
        return len(self.columns)

    def blocks(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The blocks that hold the entries at these pairs of nodes."""
        wanted = self.position[rows] * len(self.position) + self.position[columns]
        return self._keys.searchsorted(wanted)
