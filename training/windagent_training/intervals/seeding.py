"""The first population: at random as published, or by gradient descent."""

import numpy as np
import torch
from torch import Tensor

from windagent_training.intervals.network import GENE_LIMIT, OUTPUT_GAIN, BoundNetworks, Cases

_MISS_RATES = (0.6, 0.25, 0.1, 0.03)
_BATCH_ORIGINS = 512
_MOST_STEPS, _MOST_EPOCHS = 1500, 40
_LEARNING_RATE = 0.02
_FIRST_SPREAD = 0.3
_WIDEST_MARGIN = 2  # a later span may hold a worse surprise than the sample does
# Shares of the population, and the coverage reached by each: most lie where operators choose.
_SHARES, _COVERAGES = (0, 0.25, 0.4, 0.9, 1), (0, 0.7, 0.84, 0.99, 1)


def random_genomes(networks: BoundNetworks, count: int, random: np.random.Generator) -> Tensor:
    """Weights drawn evenly from -1 to 1."""
    return torch.tensor(random.uniform(-1, 1, (count, networks.gene_count)), dtype=torch.float32)


def descended_genomes(
    networks: BoundNetworks, cases: Cases, sample: Cases, count: int, random: np.random.Generator
) -> Tensor:
    """A few networks trained on `cases`, copied at widths that hold none to all of `sample`."""
    trained = _descend(networks, cases, random)
    centres, radii = networks.centres_and_radii(trained, sample.inputs, sample.anchors)
    needed = ((sample.targets - centres).abs() / radii).clamp(min=1e-6).log() / OUTPUT_GAIN
    coverages = np.interp(np.linspace(0, 1, count), _SHARES, _COVERAGES)
    nearest = np.abs(1 - coverages[:, None] - _MISS_RATES).argmin(axis=1)
    genomes = trained[nearest.tolist()]
    each_lead, all_leads = networks.width_genes(genomes)
    for member, (coverage, source) in enumerate(zip(coverages, nearest, strict=True)):
        shifts = needed[source].nanquantile(coverage, dim=1).nan_to_num()
        each_lead[member] += shifts - shifts.mean()
        all_leads[member] += shifts.mean()
    all_leads[0] = -GENE_LIMIT
    all_leads[-1] += np.log(_WIDEST_MARGIN) / OUTPUT_GAIN
    return genomes.clamp(-GENE_LIMIT, GENE_LIMIT).cpu()


def _descend(networks: BoundNetworks, cases: Cases, random: np.random.Generator) -> Tensor:
    """One genome for each weighting of width against error.

    Width + 2 / a · distance outside is least for bounds that miss a share a of the values.
    All start alike and see the same batches, so that crossing two of them makes sense.
    """
    device = cases.anchors.device
    first = _FIRST_SPREAD * random_genomes(networks, 1, random).to(device)
    genomes = first.repeat(len(_MISS_RATES), 1).requires_grad_()
    weights = 2 / torch.tensor(_MISS_RATES, device=device)[:, None, None]
    step_count = min(_MOST_STEPS, _MOST_EPOCHS * (len(cases) // _BATCH_ORIGINS + 1))
    optimiser = torch.optim.Adam([genomes], _LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, step_count)
    for _ in range(step_count):
        batch = cases[torch.tensor(random.integers(len(cases), size=_BATCH_ORIGINS), device=device)]
        centres, radii = networks.centres_and_radii(genomes, batch.inputs, batch.anchors)
        outside = ((batch.targets.nan_to_num() - centres).abs() - radii).relu()
        # Only the width is clipped, as a bound beyond the range must still be drawn back.
        widths = (centres + radii).clamp(max=1) - (centres - radii).clamp(min=0)
        losses = (widths.relu() + weights * outside) / networks.usual_changes
        optimiser.zero_grad()
        (losses * ~batch.targets.isnan()).mean().backward()
        optimiser.step()
        schedule.step()
        genomes.detach().clamp_(-GENE_LIMIT, GENE_LIMIT)
    return genomes.detach()
