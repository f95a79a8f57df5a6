"""Block steps in sequence: compiled where the objective is quadratic and the projection has a closed form."""

from typing import Any

import numpy as np

from ..arguments import Array
from ..objectives import Quadratic
from .descent import Descent


class Sweep(Descent):
    """A walk that steps block by block."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        f, X, scaling = self.cursor.f, self.X, self.scaling
        self._shared: tuple[Any, ...] = ()  # the kernels' arguments; they update the last two in place
        if isinstance(f, Quadratic) and scaling.function is None:
            if isinstance(f.H, np.ndarray):
                rows = f.H.ravel(), None, np.arange(0, X.size**2 + 1, X.size)
            else:
                rows = f.H.data, f.H.indices, f.H.indptr
            metric = np.ascontiguousarray(scaling.raw_diagonal()), scaling.name is not None
            armijo = float(self.method.sigma), float(self.method.beta)
            self._shared = *rows, f.diagonal, *metric, X.lb, X.ub, *armijo, self.x, self.cursor.gradient()

    def sweep(self, blocks: Array | None = None) -> float:
        """Step in the listed blocks in turn, or in all of them. Returns the least step size."""
        X = self.X
        if self._shared and X.block_count == X.size:
            return self._scalars(blocks)
        if blocks is None:
            blocks = np.arange(X.block_count)
        if not self._shared:
            return min(map(self.step_block, blocks.tolist()))
        from .sweep_kernel import sweep_blocks

        closed = (X.row_counts[blocks] <= 1) & (self.scaling.is_diagonal | (X.block_sizes[blocks] == 1))
        least, edges = 1.0, [0, *(np.flatnonzero(closed[1:] != closed[:-1]) + 1), len(blocks)]
        for first, last in zip(edges, edges[1:], strict=False):
            run = blocks[first:last]
            if not closed[first]:
                least = min(least, *map(self.step_block, run))
            elif X.block_sizes[run].max() == 1:
                least = min(least, self._scalars(run))
            else:
                arguments = self._shared + X.layout + X.single_rows
                least = min(least, sweep_blocks(run, *arguments))
        return least

    def _scalars(self, blocks: Array | None) -> float:
        from .sweep_kernel import sweep_scalars

        members, starts = self.X.layout
        variables = members if blocks is None else members[starts[blocks]]
        return sweep_scalars(variables, *self._shared)
