"""Graph observations in the layout of PyTorch Geometric, which need not be installed."""

from collections.abc import Mapping

import torch
from numpy.typing import ArrayLike
from torch import Tensor

from edgegym.common.errors import InputError

_KEYS = ("nodes", "node_mask", "edge_index", "edges", "edge_mask", "context")


def to_pyg(
    observation: Mapping[str, ArrayLike | Tensor], undirected: bool = True
) -> dict[str, Tensor]:
    """Return one graph, or a batch as one graph, without the padding.

    `torch_geometric.data.Data(**to_pyg(observation))` is then PyG's own object.

    Args:
        observation: Of an environment with `observation="graph"`, single or batched, as arrays or
            as tensors.
        undirected: Whether to add the reverse of each edge, after all the others. `edge_attr` then
            has one more column, which is 1 for those.

    Returns:
        `x`, `edge_index`, `edge_attr`, `batch` and `ptr`, as in PyG; and `context`, with a row for
        each graph. `slot` has each node's number in its observation, and so a candidate's action.
        `edge_slot` has each edge's, and so an entry's place among the flattened scores.

    Raises:
        InputError: If it is no graph observation.
    """
    if not isinstance(observation, Mapping) or any(key not in observation for key in _KEYS):
        raise InputError("to_pyg needs an environment made with observation='graph'.")
    tensors = [torch.as_tensor(observation[key]) for key in _KEYS]
    if tensors[-1].ndim == 1:
        tensors = [tensor[None] for tensor in tensors]
    nodes, node_mask, ends, edges, edge_mask, context = tensors
    is_node = node_mask > 0
    batch, slot = is_node.nonzero(as_tuple=True)
    number = is_node.flatten().cumsum(dim=0).view_as(is_node) - 1
    graph, edge_slot = edge_mask.nonzero(as_tuple=True)
    edge_index = number[graph, ends[graph, :, edge_slot].long().T]
    edge_attr = edges[graph, edge_slot]
    if undirected:
        edge_index = torch.cat([edge_index, edge_index.flip(0)], dim=1)
        edge_attr = torch.cat([torch.nn.functional.pad(edge_attr, (0, 1), value=v) for v in (0, 1)])
        edge_slot = edge_slot.repeat(2)
    return {
        "x": nodes[batch, slot],
        "edge_index": edge_index,
        "edge_attr": edge_attr,
        "batch": batch,
        "ptr": torch.nn.functional.pad(is_node.sum(dim=1).cumsum(dim=0), (1, 0)),
        "context": context,
        "slot": slot,
        "edge_slot": edge_slot,
    }
