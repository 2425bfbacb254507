"""The report's plots of a Pareto front of intervals."""

from functools import partial

from matplotlib.figure import Figure

from windagent.evaluation.tradeoff import Tradeoff
from windagent.forecast.bundle.pareto_front import ParetoFront
from windagent.pages.figures import BLUE, GREY, ORANGE, RED, Picture, add_legend

_MEANINGS = {"piee": "mean distance outside", "picp": "share inside"}
_MOST_SHOWN_PICP = 0.998


def front_pictures(tradeoff: Tradeoff, front: ParetoFront, chosen: int) -> list[Picture]:
    """Misses against width, and coverage against width."""
    return [Picture.narrow(partial(_draw, tradeoff, front, chosen, s), 3.6) for s in _MEANINGS]


def _draw(tradeoff: Tradeoff, front: ParetoFront, chosen: int, score: str, figure: Figure) -> None:
    axes = figure.subplots()
    for label, rows, style, colour, size in (
        ("on validation", [member.model_dump() for member in front.members], "--", GREY, 0),
        ("in this span", tradeoff.members, "o", BLUE, 3),
        ("the chosen member", [tradeoff.members[chosen]], "*", RED, 14),
        ("50, 80, 90% bands", list(tradeoff.quantiles.values()), "D", ORANGE, 6),
    ):
        xs, ys = ([row[name] for row in rows] for name in ("pinaw", score))
        axes.plot(xs, ys, style, color=colour, markersize=size, linewidth=1, label=label)
    # The widest members would squeeze all the others into a corner.
    widths = [row["pinaw"] for row in tradeoff.members if row["picp"] <= _MOST_SHOWN_PICP]
    widths += [row["pinaw"] for row in (tradeoff.members[chosen], *tradeoff.quantiles.values())]
    axes.set(xlabel="PINAW (mean width)", ylabel=f"{score.upper()} ({_MEANINGS[score]})")
    axes.set_xlim(0, 1.05 * max(widths) or 1)
    add_legend(figure, axes, narrow_columns=2)
