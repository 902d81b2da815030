"""Adam (Kingma and Ba, 2015) with gradient clipping, on all of a network's weights as one vector.

On a small network, torch's own optimiser and clipping spend a seventh of an update in Python.
"""

from collections.abc import Iterable

import torch
from torch import Tensor, nn

# These are torch's defaults.
_BETAS = (0.9, 0.999)
_EPSILON = 1e-8
_NORM_EPSILON = 1e-6


class ClippedAdam:
    """It takes the steps of `clip_grad_norm_` and `torch.optim.Adam`."""

    def __init__(self, parameters: Iterable[nn.Parameter], max_norm: float) -> None:
        self._parameters = list(parameters)
        self._max_norm = max_norm
        self._steps = 0
        sizes = [one.numel() for one in self._parameters]
        self._mean, self._square, self._change = self._parameters[0].new_zeros(3, sum(sizes))
        pieces = zip(self._change.split(sizes), self._parameters, strict=True)
        self._changes = [piece.view_as(one) for piece, one in pieces]

    def descend(self, loss: Tensor, learning_rate: float) -> None:
        """Take one step down this loss. A weight that it does not depend on has the gradient 0."""
        gradients = torch.autograd.grad(loss, self._parameters, materialize_grads=True)
        first, second = _BETAS
        self._steps += 1
        with torch.no_grad():
            gradient = torch.cat([one.ravel() for one in gradients])
            gradient *= (self._max_norm / (gradient.norm() + _NORM_EPSILON)).clamp(max=1.0)
            self._mean.lerp_(gradient, 1 - first)
            self._square.lerp_(gradient.square(), 1 - second)
            spread = (self._square / (1 - second**self._steps)).sqrt_().add_(_EPSILON)
            torch.div(self._mean, spread, out=self._change)
            self._change *= learning_rate / (1 - first**self._steps)
            for parameter, change in zip(self._parameters, self._changes, strict=True):
                parameter.sub_(change)
