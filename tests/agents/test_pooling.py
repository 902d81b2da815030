import pytest
import torch

from edgegym.agents.policies.pooling import pooled


@pytest.mark.parametrize("seed", range(3))
def test_pooling_and_its_gradient_are_those_of_one_set_at_a_time(seed):
    generator = torch.Generator().manual_seed(seed)
    owner = torch.tensor([0, 0, 0, 2, 3, 3])  # set 1 is empty
    # So few values make many ties.
    rows = torch.randint(3, (6, 8), generator=generator).double().requires_grad_()
    sets = [rows[owner == n] if n != 1 else torch.zeros(1, 8).double() for n in range(4)]
    expected = torch.stack([torch.cat([one.amax(dim=0), one.mean(dim=0)]) for one in sets])
    found = torch.hstack(pooled(rows, owner, 4))
    assert torch.allclose(found, expected)
    assert torch.allclose(torch.hstack(pooled(rows.detach(), owner, 4)), expected)
    upstream = torch.randn(4, 16, generator=generator).double()
    assert torch.allclose(
        *(torch.autograd.grad(one, rows, upstream)[0] for one in (found, expected))
    )
