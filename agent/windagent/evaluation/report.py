"""`backtest --report`: one HTML file with the scores, and the front if there is one."""

from pathlib import Path

from matplotlib.figure import Figure

from windagent.evaluation.backtest import leak_warnings
from windagent.evaluation.intervals import interval_scores
from windagent.evaluation.metrics import describe
from windagent.evaluation.outcomes import Outcomes
from windagent.evaluation.tradeoff import CENTRAL_INTERVALS, Tradeoff
from windagent.forecast.bounds import Bounds
from windagent.forecast.bundle import Bundle
from windagent.forecast.front import Front
from windagent.observations import Observations
from windagent.pages import BLUE, GREY, ORANGE, RED, WIDTH_INCHES, write_page
from windagent.times import format_time

_SCORE_NAMES = {
    "rmse": "RMSE of the mean",
    "persistence_rmse": "RMSE of persistence",
    "skill": "Skill against persistence",
    "mae": "MAE of the median",
    "cr": "CR of the declared value",
    "pinball": "Pinball loss",
}
_MOST_SHOWN_PICP = 0.998

_BODY = """\
<p>{{ count }} forecasts by model {{ model }}, from {{ first }} to {{ last }}: {{ summary }}.</p>
{% if scores %}<h2>Scores</h2>
<p>In percent, over all leads.
Errors are of {{ "%g"|format(target.full_scale) }} {{ target.unit }}.</p>
<table>
{% for name, value in scores.items() %}<tr><td>{{ name }}<td>{{ "%.2f"|format(value) }}
{% endfor %}</table>
{% endif %}{% if intervals %}<h2>Intervals</h2>
<p>Over all leads. PICP is the share of values inside, PINAW the mean width, and PIEE the mean
distance outside; those two are shares of the range of the actual values. CWC and Winkler weigh
width against misses at the coverage aimed at, and lower is better.</p>
<table>
<tr><th>Interval<th>PICP<th>PINAW<th>PIEE<th>CWC<th>Winkler
{% for name, row in intervals.items() %}<tr><td>{{ name }}
{%- for value in row.values() %}<td>{{ "%.5f"|format(value) }}{% endfor %}
{% endfor %}</table>
{% endif %}{{ pictures() }}
"""


def write_report(
    path: Path, outcomes: Outcomes, bundle: Bundle, observations: Observations
) -> None:
    """Write the page."""
    config, origins_s, scores = outcomes.config, outcomes.forecasts.origins_s, outcomes.scores()
    bounds, front = Bounds.of(config, bundle), bundle.manifest.front
    cautions, figures = leak_warnings(outcomes, bundle), []
    if bounds and (shortfall := bounds.shortfall(config)):
        cautions.append(shortfall)
    if front and (tradeoff := Tradeoff.of(outcomes, bundle, observations)):
        whole = len(front.shape.leads) == config.forecast.horizon
        leads = "all leads" if whole else f"leads {', '.join(map(str, front.shape.leads))}"
        caption = (
            f"Each dot is a member, scored on {leads}. "
            "The site file's intervals section chooses one by its scores on validation."
        )
        figure = _plot(tradeoff, front, front.choose(config.intervals))
        figures.append(("The front", caption, figure))
    shown = [
        key for key in _SCORE_NAMES if key in scores and (key != "cr" or config.forecasts_power)
    ]
    write_page(
        path,
        f"Backtest of {config.site.name}",
        cautions,
        figures,
        _BODY,
        count=len(origins_s),
        model=bundle.id,
        first=format_time(int(origins_s[0]), config.zone),
        last=format_time(int(origins_s[-1]), config.zone),
        summary=describe(scores, config.target),
        target=config.target,
        scores={_SCORE_NAMES[key]: scores[key] for key in shown},
        intervals=_interval_rows(outcomes, bounds),
    )


def _interval_rows(outcomes: Outcomes, bounds: Bounds | None) -> dict[str, dict[str, float]]:
    points, full_scale = outcomes.forecasts.points, outcomes.config.target.full_scale
    intervals = [(bounds.coverage, ("lower", "upper"))] if bounds else []
    rows = {
        f"{low} to {high}, for {coverage:.1%}": interval_scores(
            points[low], points[high], outcomes.actual, coverage=coverage, full_scale=full_scale
        )
        for coverage, (low, high) in [*intervals, *reversed(CENTRAL_INTERVALS.items())]
    }
    return {name: row for name, row in rows.items() if row}


def _plot(tradeoff: Tradeoff, front: Front, chosen: int) -> Figure:
    figure = Figure(figsize=(WIDTH_INCHES, 4.5), layout="constrained")
    validation = [member.model_dump() for member in front.members]
    # The widest members would squeeze all the others into a corner.
    widths = [row["pinaw"] for row in tradeoff.members if row["picp"] <= _MOST_SHOWN_PICP]
    widths += [row["pinaw"] for row in (tradeoff.members[chosen], *tradeoff.quantiles.values())]
    panels = figure.subplots(1, 2)
    for axes, score, meaning in zip(
        panels, ("piee", "picp"), ("mean distance outside", "share inside"), strict=True
    ):
        for label, rows, style, colour, size in (
            ("the front on validation", validation, "--", GREY, 0),
            ("the front in this backtest", tradeoff.members, "o", BLUE, 3),
            ("the chosen member", [tradeoff.members[chosen]], "*", RED, 14),
            ("quantiles: 50, 80 and 90%", list(tradeoff.quantiles.values()), "D", ORANGE, 6),
        ):
            xs, ys = ([row[name] for row in rows] for name in ("pinaw", score))
            axes.plot(xs, ys, style, color=colour, markersize=size, linewidth=1, label=label)
        axes.set(xlabel="PINAW (mean width)", ylabel=f"{score.upper()} ({meaning})")
        axes.set_xlim(0, 1.05 * max(widths) or 1)
        axes.grid(alpha=0.3)
    panels[0].legend()
    return figure
