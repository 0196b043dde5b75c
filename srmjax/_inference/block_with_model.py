"""Data sets that share a compiled shape, with the model for each."""

from dataclasses import dataclass, replace

import jax

from srmjax._batch._block import Block
from srmjax._runner import Rows
from srmjax_kernels import Counts, Model, Times


@dataclass(frozen=True)
class BlockWithModel:
    raw: Block  # as observed
    block: Block  # reduced to fewer points with the same likelihood
    model: Model

    def take(self, index: Rows, same_end: bool = False) -> tuple[Model, Times | Counts]:
        """The kernels' arguments for these places in the block.

        If they have the `same_end`, whatever follows from it alone is given once, and so is computed once.
        """
        model, data = jax.tree.map(lambda column: column[index], self.model), self.block.take(index)
        if not same_end:
            return model, data
        theta, anchor, end = jax.tree.map(lambda column: column[:1], (model.theta, model.anchor, data.end))
        return replace(model, theta=theta, anchor=anchor), data._replace(end=end)
