import torch

from windagent_training.optimiser import AdamW


def test_it_takes_the_steps_of_torchs_own_to_the_last_bit():
    torch.manual_seed(0)
    own = torch.randn(40, requires_grad=True)
    theirs = own.detach().clone().requires_grad_()
    optimiser = AdamW([own, torch.zeros(1, requires_grad=True)], 0.05)
    reference = torch.optim.AdamW([theirs], 0.01, weight_decay=0.05, fused=True)
    for _ in range(20):
        own.grad = theirs.grad = torch.randn(40)
        optimiser.step(0.01)
        reference.step()
    assert torch.equal(own, theirs)
