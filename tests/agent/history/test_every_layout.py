"""One series is written in every layout, and `init` and the reader must give the same one back."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.histories import as_text, draft
from windagent.history.load import load_history

CAPACITY_MW = 40
SHARES = {"WTG01": 0.25, "WTG02": 0.35, "WTG10": 0.4}


@dataclass(frozen=True)
class Interval:
    start: datetime
    end: datetime
    hours: float
    number: int  # counted on from midnight
    mw: float

    @property
    def by_clock(self):
        return round((self.start.hour + self.start.minute / 60) / self.hours) + 1

    @property
    def mwh(self):
        return self.mw * self.hours


def series(zone, first_day, minutes, seed):
    """Three local days, of which the second has a change of the clocks."""
    zone, step = ZoneInfo(zone), timedelta(minutes=minutes)
    midnight = datetime.fromisoformat(first_day).replace(tzinfo=zone)
    start, until = midnight.astimezone(UTC), (midnight + timedelta(days=3)).astimezone(UTC)
    power_mw, made, number = np.random.default_rng(seed).uniform(2, 39, 300).round(1), [], 0
    for index in range((until - start) // step):
        begin, end = ((start + n * step).astimezone(zone) for n in (index, index + 1))
        number = 1 if (begin.hour, begin.minute) == (0, 0) else number + 1
        made.append(Interval(begin, end, minutes / 60, number, float(power_mw[index])))
    return made


def table(header, row):
    return lambda own: [header.split(","), *map(row, own)]


def stamp(time):
    return f"{time:%Y-%m-%d %H:%M}"


def days(own):
    return [(day, list(rest)) for day, rest in groupby(own, lambda i: i.start.date())]


def meter(own):
    totals = 5000 + np.cumsum([0, *(i.mwh for i in own)])
    times = [own[0].start, *(i.end for i in own)]
    return [["Time", "Meter (MWh)"], *zip(map(stamp, times), totals.tolist(), strict=True)]


def daily_counter(own):
    rows = [["时间", "日累计发电量(万kWh)"], [stamp(own[0].start), 31.0]]
    for _, rest in days(own):
        totals = np.cumsum([i.mwh / 10 for i in rest]).tolist()
        rows += zip((stamp(i.end) for i in rest), totals, strict=True)
    return rows


def numbered_columns(own):
    count = round(25 / own[0].hours)
    rows = [[day, *(i.mw for i in rest), *[""] * (count - len(rest))] for day, rest in days(own)]
    return [["Unit: MW"], ["Date", *range(1, count + 1)], *rows]


def clock_columns(own):
    longest = max((rest for _, rest in days(own)), key=len)
    clocks = [(i.by_clock, i.start.fold) for i in longest]
    rows = [["Datum", *(f"{i.start:%H:%M}" for i in longest), "Summe"]]
    for day, rest in days(own):
        by_clock = {(i.by_clock, i.start.fold): i.mw for i in rest}
        rows.append([f"{day:%d.%m.%Y}", *(by_clock.get(clock, "") for clock in clocks), 999.0])
    return rows


def days_by_turbine(own):
    count, rows = round(25 / own[0].hours), []
    for day, rest in days(own):
        blanks = [""] * (count - len(rest))
        rows += [[n, day, *(i.mw * s for i in rest), *blanks] for n, s in SHARES.items()]
    return [["Turbine", "Date", *(f"P{n:02d}" for n in range(1, count + 1))], *rows]


def tags(own):
    rows = [["Point", "Time", "Value", "Units"]]
    for i in own:
        rows += [
            ["N.Power", stamp(i.end), i.mw * 1000, "kW"],
            ["N.WindSpd", stamp(i.end), 9, "m/s"],
        ]
    return rows


def tags_by_turbine(own):
    rows = ([f"{n}.ActivePower", stamp(i.end), i.mw * s] for n, s in SHARES.items() for i in own)
    return [["TagName", "DateTime", "Value"], *rows]


def turbine_rows(own):
    rows = ([stamp(i.end), f"R8{n[3:]}", i.mw * s] for n, s in SHARES.items() for i in own)
    return [["Time", "Maschine", "P_avg"], *rows]


def marked(time):
    return f"{time:%d/%m/%Y %H:%M:%S} ({'CEST' if time.dst() else 'CET'})"


LAYOUTS = {
    "ends": table("Time,Power", lambda i: [stamp(i.end), i.mw]),
    "no header": lambda own: [[stamp(i.end), "WIND", i.mw] for i in own],
    "no header, calendar": lambda own: [[*i.end.timetuple()[:5], i.mw] for i in own],
    "万kW unstated": table("时间,实际功率", lambda i: [stamp(i.end), i.mw / 10]),
    "beginning": table("IntervalStart,Power", lambda i: [stamp(i.start), i.mw]),
    "from and to": table("Od,Do,Moc", lambda i: [stamp(i.start), stamp(i.end), i.mw]),
    "date, from and to": table(
        "Datum,von,bis,MW",
        lambda i: [f"{i.start:%d.%m.%Y}", f"{i.start:%H:%M}", f"{i.end:%H:%M}", i.mw],
    ),
    "span": table("MTU,Wind [MW]", lambda i: [f"{stamp(i.start)} - {stamp(i.end)}", i.mw]),
    "short span": table("Time,MW", lambda i: [f"{stamp(i.start)}-{i.end:%H:%M}", i.mw]),
    "ISO span": table("Time,MW", lambda i: [f"{i.start.isoformat()}/{i.end.isoformat()}", i.mw]),
    "date and span": table(
        "Day,Slot,MW", lambda i: [i.start.date(), f"{i.start:%H:%M}～{i.end:%H:%M}", i.mw]
    ),
    "periods counted on": table(
        "SETTLEMENT_DATE,SETTLEMENT_PERIOD,MW", lambda i: [i.start.date(), i.number, i.mw]
    ),
    "periods by the clock": table("Date,Period,MW", lambda i: [i.start.date(), i.by_clock, i.mw]),
    "calendar": table(
        "Year,Month,Day,Period,MW", lambda i: [*i.start.timetuple()[:3], i.number, i.mw]
    ),
    "energy": table("Time,Export (kWh)", lambda i: [stamp(i.end), i.mwh * 1000]),
    "meter": meter,
    "daily counter": daily_counter,
    "GW": table("Time,Wind (GW)", lambda i: [stamp(i.end), i.mw / 1000]),
    "percent": table("Time,Output (%)", lambda i: [stamp(i.end), 100 * i.mw / CAPACITY_MW]),
    "numbered columns": numbered_columns,
    "clock columns": clock_columns,
    "days by turbine": days_by_turbine,
    "turbine columns": table(
        f"Time,{','.join(f'{name} Energy (MWh)' for name in SHARES)}",
        lambda i: [stamp(i.end), *(i.mwh * share for share in SHARES.values())],
    ),
    "turbine rows": turbine_rows,
    "tags": tags,
    "tags by turbine": tags_by_turbine,
}
SERIES = [
    ("Europe/Berlin", "2025-10-25", 15),
    ("Europe/London", "2025-03-29", 30),
    ("America/Chicago", "2025-11-01", 60),
    ("Europe/Madrid", "2024-03-30", 60),
]


def assert_read_back(folder, own, rows, zone, separator=","):
    number = str if separator == "," else lambda value: str(value).replace(".", ",")
    text = as_text(rows, separator, number)
    history = load_history(draft(folder, text, capacity_mw=CAPACITY_MW, timezone=zone))
    ends_s = np.array([int(i.end.timestamp()) for i in own])
    np.testing.assert_allclose(history.series.at(ends_s, "power"), [i.mw for i in own])
    assert np.isfinite(history.series["power"]).sum() == len(own)
    assert not history.findings.warnings


@pytest.mark.parametrize("seed", range(len(SERIES)))
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_series_is_read_back(tmp_path, layout, seed):
    own = series(*SERIES[seed], seed)
    assert_read_back(tmp_path, own, LAYOUTS[layout](own), SERIES[seed][0], ",;"[seed % 2])


def lettered(hour):
    names = [*map(str, range(1, hour)), f"{hour}A", f"{hour}B", *map(str, range(hour + 1, 25))]
    return table(
        "Datum,Stunde,MW",
        lambda i: [i.start.date(), names[i.number - 1] if i.start.day == 26 else i.number, i.mw],
    )


@pytest.mark.parametrize(
    ("layout", "minutes"),
    [
        (lettered(2), 60),
        (lettered(3), 60),
        (table("Date,Hour,MW", lambda i: [i.start.date(), i.start.hour, i.mw]), 60),
        (
            table("Date,Hours,MW", lambda i: [i.start.date(), f"{i.start:%H} - {i.end:%H}", i.mw]),
            60,
        ),
        (table("MTU,MW", lambda i: [f"{marked(i.start)} - {marked(i.end)}", i.mw]), 15),
        (
            table("Date,Hour Ending,MW", lambda i: [i.start.date(), f"{i.by_clock:02d}:00", i.mw]),
            60,
        ),
        (
            table(
                "Delivery Date,Delivery Hour,Delivery Interval,MW",
                lambda i: [i.start.date(), i.start.hour + 1, i.start.minute // 15 + 1, i.mw],
            ),
            15,
        ),
    ],
)
def test_other_names_for_the_hour_that_autumn_repeats(tmp_path, layout, minutes):
    own = series("Europe/Berlin", "2025-10-25", minutes, 0)
    assert_read_back(tmp_path, own, layout(own), "Europe/Berlin")


def test_a_span_states_its_own_zone(tmp_path):
    own = series("Europe/Berlin", "2025-03-29", 15, 0)
    layout = table("MTU,MW", lambda i: [f"{stamp(i.start)} - {stamp(i.end)} (CET/CEST)", i.mw])
    assert_read_back(tmp_path, own, layout(own), "Europe/Lisbon")


def test_a_market_that_goes_from_hours_to_quarters(tmp_path):
    hours, quarters = series("UTC", "2025-09-28", 60, 0), series("UTC", "2025-10-01", 15, 1)
    text = as_text(LAYOUTS["calendar"](hours + quarters))
    power = load_history(draft(tmp_path, text, capacity_mw=CAPACITY_MW)).series["power"]
    np.testing.assert_allclose(power, [i.mw for i in [*np.repeat(hours, 4), *quarters]])
