"""A table times a vector, whose sum costs the same for any number of rows.

PyMC wants a term for each system, and its samplers want only their sum. The table is a constant, so PyTensor adds its
rows up once, while it compiles.
"""

from typing import Any

import pytensor.tensor as pt
from pytensor.graph import Apply, Op
from pytensor.graph.rewriting.basic import node_rewriter
from pytensor.tensor.math import Sum
from pytensor.tensor.rewriting.basic import register_canonicalize, register_specialize

from plals_bayes.model.formulas import Array


class _EachDotted(Op):
    __props__ = ()

    def make_node(self, table: Array, vector: Array) -> Apply:
        return Apply(self, [table, vector], [pt.vector(dtype="float64", shape=table.type.shape[:1])])

    def perform(self, _node: Apply, inputs: list[Array], outputs: list[list[Array]]) -> None:
        outputs[0][0] = inputs[0] @ inputs[1]

    def pullback(self, inputs: list[Array], _outputs: Any, slopes: list[Array]) -> list[Array]:
        table, vector = inputs
        return [pt.outer(slopes[0], vector), (slopes[0][:, None] * table).sum(axis=0)]

    L_op = pullback  # its name before PyTensor 3


each_dotted = _EachDotted()


@register_canonicalize
@node_rewriter([Sum])
def plals_sum_the_rows_first(_graph: Any, node: Apply) -> list[Array] | None:
    summed = node.inputs[0].owner
    if summed is None or summed.op != each_dotted or node.outputs[0].ndim:
        return None
    table, vector = summed.inputs
    return [(table.sum(axis=0) * vector).sum()]


@register_specialize
@node_rewriter([_EachDotted])
def plals_dot_plainly(_graph: Any, node: Apply) -> list[Array]:
    return [node.inputs[0] @ node.inputs[1]]
