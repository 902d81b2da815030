"""Pooling the rows of many sets at once, by their maximum and their mean."""

from typing import Any

import torch
from torch import Tensor


def pooled(rows: Tensor, owner: Tensor, sets: int) -> tuple[Tensor, Tensor]:
    """Return each set's largest entries and its mean row. `owner` holds the set of each row.

    No entry may be negative, so that an empty set can pool to 0.
    """
    counts = torch.bincount(owner, minlength=sets).clamp(min=1)[:, None]
    pool = _Pooling.apply if rows.requires_grad else _largest_and_mean
    return pool(rows, owner, counts)


def _largest_and_mean(rows: Tensor, owner: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
    zeros = rows.new_zeros(len(counts), rows.shape[1])
    largest = zeros.scatter_reduce(0, owner[:, None].expand_as(rows), rows, "amax")
    return largest, zeros.index_add_(0, owner, rows) / counts


class _Pooling(torch.autograd.Function):
    """Torch's own gradient of `scatter_reduce` takes two to four times as long as this one."""

    @staticmethod
    def forward(ctx: Any, rows: Tensor, owner: Tensor, counts: Tensor) -> tuple[Tensor, Tensor]:
        largest, mean = _largest_and_mean(rows, owner, counts)
        ctx.save_for_backward(rows, owner, counts, largest)
        return largest, mean

    @staticmethod
    def backward(ctx: Any, *gradients: Tensor) -> tuple[Tensor, None, None]:
        rows, owner, counts, largest = ctx.saved_tensors
        by_largest, by_mean = gradients
        is_largest = largest.detach().index_select(0, owner).eq_(rows.detach())
        ties = torch.zeros_like(largest).index_add_(0, owner, is_largest).clamp_(min=1)
        gradient = (by_mean / counts).index_select(0, owner)
        return gradient.addcmul_(is_largest, (by_largest / ties).index_select(0, owner)), None, None
