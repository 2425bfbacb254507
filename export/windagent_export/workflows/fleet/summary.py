"""The summary table that `fleet` prints, as plain text for both a terminal and a log."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field

from rich.cells import cell_len

from windagent.common.text import printable
from windagent_training.fleet.jobs import JobResult
from windagent_training.record import RunRecord


@dataclass
class Row:
    """A site's row in the summary. `did` lists what was done for it after learning."""

    name: str
    folder: str = ""
    result: JobResult = JobResult.NOT_DONE
    note: str = ""
    run: RunRecord | None = None
    bundle: str = ""
    release: int | None = None
    did: list[str] = field(default_factory=list)

    def reason(self) -> str:
        """The note with the site's name, which a site file's fault starts with already."""
        named = not self.folder and self.note.startswith(self.name)
        return self.note if named else f"{self.name}: {self.note}"

    def cells(self) -> dict[str, str]:
        """Its text under each heading."""
        rmse = self.run.validation.get("rmse") if self.run else None
        return {
            "Site": printable(self.name),
            "Result": ", ".join([self.result, *self.did]),
            "Trained until": _trained_until(self.run) if self.run else "",
            "RMSE %": "" if rmse is None else f"{rmse:.2f}",
            "Bundle": self.bundle,
            "Release": str(self.release or ""),
            "Folder": "" if self.folder == self.name else self.folder,
        }


def _trained_until(run: RunRecord) -> str:
    if run.is_zero_shot:  # a pretrained start from `train` has no rate for a short history
        return "only rescaled" if run.start and run.start.rate is None else "no data yet"
    return run.trained_until[:16].replace("T", " ")


def describe(rows: Collection[Row]) -> str:
    """A line a site, then the reasons, then the totals."""
    rows = sorted(rows, key=lambda row: row.name)
    lines = [row.cells() for row in rows]
    headings = [heading for heading in lines[0] if any(line[heading] for line in lines)]
    lines.insert(0, {heading: heading for heading in headings})
    widths = {heading: max(cell_len(line[heading]) for line in lines) for heading in headings}
    table = [
        "  ".join(line[h] + " " * (widths[h] - cell_len(line[h])) for h in headings).rstrip()
        for line in lines
    ]
    notes = [printable(row.reason()) for row in rows if row.note]
    counts = Counter(row.result for row in rows)
    totals = ", ".join(f"{counts[result]} {result}" for result in JobResult if counts[result])
    closing = [f"{len(rows)} {'site' if len(rows) == 1 else 'sites'}: {totals}"]
    return "\n\n".join("\n".join(part) for part in (table, notes, closing) if part)
