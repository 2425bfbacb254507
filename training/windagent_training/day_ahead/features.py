"""The features of each forecast step, from the weather around it and the farm's recent power."""

import math

import torch
from torch import Tensor, nn

from windagent.forecast.spec import ModelSpec
from windagent.timeseries.signals import Kind
from windagent.timeseries.times import HOUR_S
from windagent_training.day_ahead.bands import Bands, filled, known_mean
from windagent_training.day_ahead.guess import FirstGuess

_GUESS_BANDS_HOURS = (
    *((hours, hours) for hours in range(-2, 3)),
    *((-4, -3), (3, 4), (-8, -5), (5, 8), (-12, 12)),
)
# For how many hours an error of the guess is averaged, and over how many it then fades.
_ERROR_SPANS_HOURS = ((1, 3), (1, 10), (6, 12), (24, 48))
_GUESS_PIECES = 8
_CLOSE_HOURS = (-3, -2, -1, 1, 2, 3)
_PER_SHARE = 4  # brings shares of full scale to about the size of the other features
_USUAL_SHARE = 0.35
_LARGEST_DEVIATION = 5

LIVE_COUNT = len(_ERROR_SPANS_HOURS) + 2
"""The first features come from the farm's measurements. They are 0 without any."""

PLAIN_COUNT = LIVE_COUNT + len(_GUESS_BANDS_HOURS) + _GUESS_PIECES + 3
"""The features up to here are those, the first guess, and how good the weather run is."""

CALENDAR_END = PLAIN_COUNT + 8
"""The time of day and the season end here, and the weather's own features begin."""


class StepFeatures(nn.Module):
    """From raw windows to each step's features [batch, lead, feature] and cues [batch, lead, 3].

    The cues are the first guess, the last reading (NaN if there is none), and the hours ahead.

    A wind or a bought forecast that is missing is taken to be as unusual as the others are.
    """

    means: Tensor
    deviations: Tensor
    knows_seasons: Tensor
    pieces: Tensor

    def __init__(self, spec: ModelSpec) -> None:
        super().__init__()
        self._spec, self._driving = spec, spec.driving_weather
        kinds = dict(enumerate(signal.kind for signal in spec.weather))
        self._directions = [at for at, kind in kinds.items() if kind is Kind.WIND_DIRECTION]
        self._others = sorted(kinds.keys() - {*self._driving, *self._directions})
        # The first two speeds and the first direction, among the channels of `_winds`.
        speeds, directions = len(self._driving), len(self._directions)
        self._first_winds = [0, 1][:speeds] + ([speeds, speeds + directions] if directions else [])
        self.guess = FirstGuess(spec)
        self.register_buffer(
            "pieces", torch.arange(_GUESS_PIECES)[:, None].float(), persistent=False
        )
        self.register_buffer("means", torch.zeros(len(kinds), 1))
        self.register_buffer("deviations", torch.ones(len(kinds), 1))
        self.register_buffer("knows_seasons", torch.zeros(1))

    @property
    def size(self) -> int:
        """How many features a step has."""
        winds = 4 * (len(self._driving) + 2 * len(self._directions) + bool(self._directions))
        return (
            CALENDAR_END
            + winds
            + len(_CLOSE_HOURS) * len(self._first_winds)
            + 3 * len(self._others)
        )

    @torch.no_grad()
    def fit(self, weather: Tensor, targets: Tensor, *, knows_seasons: bool) -> None:
        """Take the scaling and the first guess from windows and their targets.

        Until it has seen each season twice, a model would take a bad month for a season.
        """
        weather = weather.transpose(1, 2)
        values = weather[:, :-1].transpose(0, 1).flatten(1)
        self.means[:] = filled(values.nanmean(1, True))
        variances = filled((values - self.means).square().nanmean(1, True), 1)
        self.deviations[:] = variances.sqrt().clamp(min=1e-3)
        self.knows_seasons[:] = knows_seasons
        self.guess.fit(weather, self._levels(weather), targets)

    def forward(self, history: Tensor, weather: Tensor, clock: Tensor) -> tuple[Tensor, Tensor]:
        spec, weather = self._spec, weather.transpose(1, 2)
        levels = self._levels(weather)
        by_step = self.guess(weather, levels)
        guesses = Bands(by_step, spec)
        guess = guesses.mean(-1, 1)
        ahead_hours = torch.ones_like(guess).cumsum(2) * (spec.step_s / HOUR_S)
        shares = (history.transpose(1, 2) / spec.target.full_scale).clamp(0, 1)
        last = filled(shares[:, :, -1:], self._mean_of_last(shares, 1))
        parts = [
            *self._live(last - guess, shares - by_step[:, :, : spec.context], ahead_hours),
            _PER_SHARE * (guess - _USUAL_SHARE),
            (_GUESS_PIECES * guess - self.pieces).clamp(0, 1) - 0.5,
            *(_PER_SHARE * (guesses.mean(*band) - guess) for band in _GUESS_BANDS_HOURS),
            *self._run_quality(weather, ahead_hours),
            *self._calendar(clock[:, :, None], ahead_hours),
            *self._winds(weather, levels),
            *self._air(weather),
        ]
        cues = [guess, last + torch.zeros_like(guess), ahead_hours]
        return torch.cat(parts, 1).transpose(1, 2), torch.cat(cues, 1).transpose(1, 2)

    def _standardised(self, weather: Tensor, columns: list[int]) -> Tensor:
        values = (weather[:, columns] - self.means[columns]) / self.deviations[columns]
        return values.clamp(-_LARGEST_DEVIATION, _LARGEST_DEVIATION)

    def _levels(self, weather: Tensor) -> Tensor:
        if not self._driving:
            return weather[:, :0]
        levels = self._standardised(weather, self._driving)
        return filled(levels, known_mean(levels, 1))

    def _live(self, surplus: Tensor, errors: Tensor, ahead_hours: Tensor) -> list[Tensor]:
        """The last reading less the guess, and the guess's recent errors. Each fades with time."""
        sizes = [(surplus, 2), (0.5 * (~surplus.isnan()).float(), 3)]
        sizes += [(self._mean_of_last(errors, hours), fade) for hours, fade in _ERROR_SPANS_HOURS]
        return [_PER_SHARE * filled(size) * (-ahead_hours / fade).exp() for size, fade in sizes]

    def _mean_of_last(self, values: Tensor, hours: int) -> Tensor:
        return known_mean(values[:, :, -max(1, hours * HOUR_S // self._spec.step_s) :], 2)

    def _run_quality(self, weather: Tensor, ahead_hours: Tensor) -> list[Tensor]:
        """The run's lead, as far as the model has seen leads, and the share of missing signals."""
        spec = self._spec
        now = weather[:, :, spec.context : spec.horizon - spec.weather_ahead]
        longest_hours = spec.horizon * spec.step_s / HOUR_S
        if spec.seen_runs:
            longest_hours = max(spec.seen_runs.longest_lead_hours, 1)
        lead = (filled(now[:, -1:], ahead_hours) / longest_hours).clamp(0, 1)
        return [2 * lead - 1, 2 * now.isnan().float().mean(1, True) * float(bool(spec.weather))]

    def _calendar(self, clock: Tensor, ahead_hours: Tensor) -> list[Tensor]:
        day = (clock[:, :1] + ahead_hours).remainder(24) * (math.tau / 24)
        year = (clock[:, 1:] + ahead_hours / 24) * (math.tau / 365.25)
        waves: list[tuple[Tensor | float, Tensor]]
        waves = [(1.2, day), (0.85, 2 * day), (0.7, 3 * day), (0.7 * self.knows_seasons, year)]
        return [size * wave(angle) for size, angle in waves for wave in (torch.sin, torch.cos)]

    def _winds(self, weather: Tensor, levels: Tensor) -> list[Tensor]:
        """Every speed and component: at the step, before it, after it, and over its day.

        The first winds are also given hour by hour.
        """
        channels, parts = [levels] if self._driving else [], []
        if self._directions:
            angles = weather[:, self._directions] * (math.pi / 180)
            sizes = self._relative_speeds(weather)
            channels += [angles.sin() * sizes, angles.cos() * sizes]
            first = angles[:, :1]
            sectors = [first.sin(), first.cos(), (2 * first).sin(), (2 * first).cos()]
            parts.append(Bands(torch.cat(sectors, 1), self._spec).now)
        if channels:
            winds = torch.cat(channels, 1)
            bands, first_winds = (
                Bands(own, self._spec) for own in (winds, winds[:, self._first_winds])
            )
            parts += [bands.mean(*band) for band in ((0, 0), (-4, -1), (1, 4), (-12, 12))]
            parts += [first_winds.mean(hours, hours) for hours in _CLOSE_HOURS]
        return parts

    def _relative_speeds(self, weather: Tensor) -> Tensor | float:
        """The speed that belongs to each direction, as a multiple of its mean."""
        signals = self._spec.weather
        speeds = {s.name: at for at, s in enumerate(signals) if s.kind is Kind.WIND_SPEED}
        if not speeds:
            return 1.0
        names = (signals[at].name.removesuffix("_direction") for at in self._directions)
        columns = [speeds.get(name, min(speeds.values())) for name in names]
        return (weather[:, columns] / self.means[columns].clamp(min=0.1)).clamp(max=4)

    def _air(self, weather: Tensor) -> list[Tensor]:
        """Other signals, such as temperature: against the day's mean, their trend, and level."""
        if not self._others:
            return []
        bands = Bands(self._standardised(weather, self._others), self._spec)
        now = bands.mean(0, 0)
        trend = bands.mean(1, 3) - bands.mean(-3, -1)
        return [now - bands.mean(-12, 12), trend, self.knows_seasons * now]
