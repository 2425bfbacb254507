"""The blend of the first guess and the networks, fitted on folds that they did not learn from."""

import torch
from torch import Tensor, nn

from windagent.forecast.distribution import LEVELS, MASSES
from windagent_training.day_ahead.network import FOLD_COUNT, Steps

_MIDDLE = len(LEVELS) // 2
_STRETCHES = torch.arange(0.8, 2.01, 0.04)
_BOUGHT_DOUBT = 0.6
_ENSEMBLE_GAIN = 1.15  # all the full networks do better than the few that a fold can judge
_MOST_CALIBRATED_STEPS = 20_000


class Stack(nn.Module):
    """A distribution from the guess and two sets of networks. Each departure must be earned.

    - `full_weight` is how far it goes from the plain networks to those that see all the weather.
    - `own_weight` is how far its mean goes from a bought forecast to the networks'.
    - `stretches` moves each quantile away from the median, so that intervals hold.
    """

    full_weight: Tensor
    own_weight: Tensor
    stretches: Tensor
    levels: Tensor
    masses: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("full_weight", torch.ones(1))
        self.register_buffer("own_weight", torch.ones(1))
        self.register_buffer("stretches", torch.ones(len(LEVELS)))
        self.register_buffer("levels", torch.tensor(LEVELS).float(), persistent=False)
        self.register_buffer("masses", torch.tensor(MASSES).float(), persistent=False)

    def forward(self, guesses: Tensor, plain: Tensor, full: Tensor) -> tuple[Tensor, Tensor]:
        """The mean [step] and the sorted quantiles [step, level], as shares of full scale."""
        quantiles = self._stretched(self._blended(guesses, plain, full), self.stretches)
        quantiles = quantiles.sort(dim=-1).values
        return self._mean(quantiles), quantiles

    def fit(self, steps: Steps, plain: Tensor, full: Tensor, *, is_bought: bool) -> None:
        """Fit a new stack to the networks' held-out outputs."""
        # A bought forecast has learnt from more than we have, and deserves the benefit of doubt.
        guesses, doubt = steps.guesses, _BOUGHT_DOUBT * is_bought
        plain_mean, full_mean = (self._mean(guesses[:, None] + own) for own in (plain, full))
        earned = _earned_weight(steps, plain_mean, full_mean, doubt)
        self.full_weight[:] = (_ENSEMBLE_GAIN * earned).clamp(max=1)
        if is_bought:
            own_mean = self._mean(self._blended(guesses, plain, full))
            self.own_weight[:] = _earned_weight(steps, guesses, own_mean, doubt)

        rows = slice(None, None, len(steps) // _MOST_CALIBRATED_STEPS + 1)
        quantiles, tried = self._blended(guesses, plain, full)[rows], _STRETCHES.to(guesses.device)
        losses = []
        for stretch in tried:
            misses = steps.targets[rows, None] - self._stretched(quantiles, stretch)
            losses.append(torch.maximum(self.levels * misses, (self.levels - 1) * misses).mean(0))
        by_level = torch.stack(losses)
        # The two bounds of an interval share a stretch, since a season's bias would part them.
        self.stretches[:] = tried[(by_level + by_level.flip(1)).argmin(0)]

    def _blended(self, guesses: Tensor, plain: Tensor, full: Tensor) -> Tensor:
        quantiles = guesses[:, None] + plain + self.full_weight * (full - plain)
        inside = quantiles.clamp(0, 1)
        shifts = (1 - self.own_weight) * (guesses - self._mean(quantiles))
        # A quantile at calm or at full power stays there, and the others make up for it.
        room = inside * (1 - inside)
        return quantiles + shifts[:, None] * room / (self._mean(room)[:, None] + 0.01)

    def _stretched(self, quantiles: Tensor, stretches: Tensor) -> Tensor:
        median = quantiles[:, _MIDDLE, None]
        return (median + stretches * (quantiles - median)).clamp(0, 1)

    def _mean(self, quantiles: Tensor) -> Tensor:
        return (quantiles.clamp(0, 1) * self.masses).sum(-1)


def _earned_weight(steps: Steps, start: Tensor, other: Tensor, doubt: float) -> Tensor:
    """The best weight of a departure from `start`, less `doubt` standard errors between folds."""
    departures = other - start
    gains, sizes = (
        terms.new_zeros(FOLD_COUNT).index_add_(0, steps.folds, terms)
        for terms in (departures * (steps.targets - start), departures.square())
    )
    total = sizes.sum().clamp(min=1e-9)
    weight = gains.sum() / total
    standard_error = (gains - weight * sizes).std() * FOLD_COUNT**0.5 / total
    return torch.clamp(weight - doubt * standard_error, 0, 1)
