"""The findings that a report opens with. None claims more than the span can show."""

from collections.abc import Mapping, Sequence
from typing import Literal, NamedTuple

from windagent.config import SiteConfig
from windagent.evaluation import significance
from windagent.evaluation.days import Day
from windagent.evaluation.delivery import Delivery
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.wording import amount, counted, duration, quantity, share
from windagent.forecast.quality import Quality

Tone = Literal["good", "bad", "plain"]

_SLACK_POINTS = 2
"""Coverage this close to its promise is as good as it, however long the span."""

_WIDEST_SURE_POINTS = 5
_MOST_FALLBACK_SHARE = 0.01


class Verdict(NamedTuple):
    """One finding of a report: a figure, its meaning in a few words, and the reason."""

    topic: str
    figure: str
    headline: str
    detail: str
    tone: Tone = "plain"


def findings(outcomes: Outcomes, days: Sequence[Day], delivery: Delivery | None) -> list[Verdict]:
    """Error, skill, intervals, days, delivery and inputs, as far as each can be said."""
    config, found = outcomes.config, []
    if scores := outcomes.scores():
        found += [_error(scores, config), _skill(scores, outcomes), _intervals(scores, outcomes)]
        if config.forecasts_power:
            found.append(_days(days, config.forecast.threshold))
    else:
        detail = f"The {quantity(config)} in this span is missing, curtailed or yet to be measured."
        found.append(Verdict("Error", "–", "No forecast has an outcome to be scored on.", detail))
    if delivery:
        found.append(_delivery(delivery))
    return [*found, _inputs(outcomes.forecasts.qualities)]


def _error(scores: Mapping[str, float], config: SiteConfig) -> Verdict:
    rmse = amount(scores["rmse"] * config.target.full_scale / 100, config)
    size = f"{scores['rmse']:.1f}% of capacity" if config.forecasts_power else rmse
    reach = duration(config.forecast.horizon * config.grid.step_s)
    detail = f"This is the root mean square error (RMSE) of forecasts up to {reach} ahead."
    return Verdict("Error", rmse, f"The typical miss is {size}.", detail)


def _skill(scores: Mapping[str, float], outcomes: Outcomes) -> Verdict:
    config, skill = outcomes.config, scores["skill"]
    tone: Tone = "plain"
    rmse = amount(scores["persistence_rmse"] * config.target.full_scale / 100, config)
    detail = f"Persistence, which just repeats the last reading, misses by {rmse}."
    if outcomes.is_steady():
        headline = f"The {quantity(config)} barely moved, so skill cannot be judged."
        return Verdict("Skill", "–", headline, detail)
    margin = significance.skill_margin(outcomes)
    detail += f" The forecast's error is {abs(skill):.1f}% {'larger' if skill < 0 else 'smaller'}"
    if margin is None:
        headline = "Too little data to say whether it beats persistence."
        return Verdict("Skill", f"{skill:+z.1f}%", headline, f"{detail}. {_needed(outcomes)}")
    if skill > margin:
        headline, tone = "The forecast beats persistence.", "good"
    elif skill < -margin:
        headline, tone = "The forecast is worse than persistence.", "bad"
    else:
        headline = "No clear difference from persistence."
    detail += f", give or take {margin:.1f} points."
    return Verdict("Skill", f"{skill:+z.1f}%", headline, detail, tone)


def _intervals(scores: Mapping[str, float], outcomes: Outcomes) -> Verdict:
    held, margin = scores["coverage_90"], significance.coverage_margin(outcomes)
    detail = f"The 90% band held {held:.1f}% of the actual values"
    tone: Tone = "plain"
    if outcomes.is_steady():
        headline, detail = "So steady a span does not test the intervals.", f"{detail}."
    elif margin is None:
        headline = "Too little data to say whether the intervals hold."
        detail += f". {_needed(outcomes)}"
    else:
        detail += f", give or take {margin:.1f} points."
        if abs(held - 90) <= _SLACK_POINTS and margin <= _WIDEST_SURE_POINTS:
            headline, tone = "The intervals hold.", "good"
        elif abs(held - 90) <= margin:
            headline = "The intervals may hold, but this span cannot settle it."
        elif held < 90:
            headline, tone = "The intervals are too narrow.", "bad"
        else:
            headline = "The intervals hold, with room to spare."
    return Verdict("Intervals", f"{held:.1f}%", headline, detail, tone)


def _needed(outcomes: Outcomes) -> str:
    needed_s = significance.FEWEST_BLOCKS * significance.shortest_block_s(outcomes)
    return f"It takes {duration(needed_s)} of changing weather to tell that from chance."


def _days(days: Sequence[Day], threshold: float | None) -> Verdict:
    judged = [day.score for day in days if day.is_judged]
    if not judged:
        detail = "A day needs an outcome for half of its steps."
        return Verdict("Grid score", "–", "No day can be judged.", detail)
    mean = f"{sum(judged) / len(judged):.1%}"
    average, detail = f"The daily score averages {mean}.", f"The lowest is {min(judged):.1%}."
    if unjudged := len(days) - len(judged):
        detail += f" {counted(unjudged, 'more day')} had too few forecasts or readings to judge."
    if threshold is None:
        detail += " Set forecast.threshold in the site file to count the days below a limit."
        return Verdict("Grid score", mean, average, detail)
    below = sum(day.is_below(threshold) for day in days)
    count = counted(len(judged), "day")
    headline = f"{below} of {count} fell below the grid score's threshold of {100 * threshold:g}%."
    figure, detail = f"{below} of {len(judged)}", f"{average} {detail}"
    return Verdict("Days below", figure, headline, detail, "bad" if below else "good")


def _delivery(delivery: Delivery) -> Verdict:
    faulty = sum(map(len, delivery.faults.values()))
    figure = share(delivery.due_count - faulty, delivery.due_count)
    headline = "Every forecast went out on time."
    if faulty:
        headline = f"{counted(faulty, 'forecast')} did not go out on time."
    return Verdict(
        "On time", figure, headline, f"{delivery.describe()}.", "bad" if faulty else "good"
    )


def _inputs(qualities: Sequence[Quality]) -> Verdict:
    made = len(qualities)
    good, degraded, fallback = (share(qualities.count(quality), made) for quality in Quality)
    if qualities.count(Quality.GOOD) == made:
        headline = "The model always had all its inputs."
        return Verdict("Inputs", good, headline, "No forecast was degraded, and none fell back.")
    complete = f"The model had all its inputs for {good} of the forecasts."
    if qualities.count(Quality.FALLBACK) > _MOST_FALLBACK_SHARE * made:
        headline = f"{fallback} of the forecasts came from a simple rule, not from a model."
        return Verdict("Inputs", good, headline, f"{complete} {degraded} were degraded.", "bad")
    detail = f"{degraded} were degraded, and {fallback} fell back on a simple rule."
    return Verdict("Inputs", good, complete, detail)
