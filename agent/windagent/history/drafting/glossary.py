"""A glossary of column headers in English, German and Chinese, and what each one means."""

import re
import unicodedata

from windagent.timeseries.signals import Kind


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern.replace("<", "(?<![a-z])").replace(">", "(?![a-z])"))


_FORECAST = _words(
    "forecast|predict|<pre ?power|<pred>|<fcs?t>|<nwp>|prognose|vorhersage|预测|预报"
)
_COMPUTED = _words("theoret|expected|potential|<era ?5|merra|reanalys|<t2m>|<w(spd|dir) w$|理论")
_NOT_A_MEAN = _words(
    "<(min|max)(imum|imal)?>|<std|<sd>|deviation|<gust|abweichung|<böe|最大|最小|标准差"
)
_NO_SIGNAL = _words(
    "reactive|apparent|factor|curve|blind|schein|faktor|rotor|generator|gear|bearing|<oil>|lager"
    "|getriebe|energy|<[km](wh|var?)>|<rpm>|<lost>|无功|因数|齿轮|轴承|发电机|转速|电量"
)
_BY_KIND = {
    Kind.SETPOINT: _words("set ?point|<limit>|sollwert|限电|限功率|设定|指令"),
    Kind.AVAILABLE_CAPACITY: _words("available|verfügbar|可用|开机容量"),
    Kind.WIND_DIRECTION: _words("direction|<w(ind)? ?dir|<wd>|richtung|风向"),
    Kind.WIND_SPEED: _words(r"wind ?sp|<wspd|<ws>|geschw|^wind\W*(m/s|km/h)?\W*$|风速"),
    Kind.TEMPERATURE: _words("temp|<etmp>|^au(ß|ss)en|温度|气温"),
    Kind.PRESSURE: _words("pressure|atmosph|druck|气压"),
    Kind.HUMIDITY: _words("humid|<rh>|feucht|湿度"),
    Kind.POWER: _words(
        "power|<pwr>|<wp>|<patv>|^p>|output|generation|leistung|einspeis|功率|出力|有功"
    ),
}
_PREFERRED = _words(
    "active|actual|total|farm|<hub>|ambient|<air>|wirk|nabe|实际|有功|全场|轮毂|环境"
)
_TIME = _words("time|date|stamp|<ts>|zeit|datum|时间|日期|时刻")
_TURBINE = _words(
    r"^(wind ?)?(turb(ine)?|wtg|wt|wea|anlagen?|unit|asset|device) ?"
    r"(id|name|no|nr|number|nummer)?\W*$"
    "|^(风机|机组)(编号|号|名称|id)?$"
)
_CALENDAR = tuple(
    _words(f"^({names})$")
    for names in ("year|jahr|年", "month|monat|月", "day|tag|日", "hour|stunde|时", "minute|分")
)


def _plain(header: str) -> str:
    return unicodedata.normalize("NFKC", header).lower().replace("_", " ")


def kind_in(header: str) -> Kind | None:
    """The kind of a column of measured means, if its header tells."""
    if is_no_signal(header):
        return None
    return next((kind for kind, words in _BY_KIND.items() if words.search(_plain(header))), None)


def is_no_signal(header: str) -> bool:
    """Whether a column is a forecast, an extreme, an energy count or a machine part's."""
    return is_modelled(header) or any(w.search(_plain(header)) for w in (_NOT_A_MEAN, _NO_SIGNAL))


def preference(header: str) -> tuple[bool, int]:
    """Ranks columns of one kind: the farm's own before a part's, and then by height."""
    height = re.search(r"(\d+) ?(m|米)", _plain(header))
    return bool(_PREFERRED.search(_plain(header))), int(height[1]) if height else 0


def is_modelled(header: str) -> bool:
    """Whether a column is a forecast, a reanalysis or a theoretical value."""
    return any(words.search(_plain(header)) for words in (_FORECAST, _COMPUTED))


def is_power_forecast(header: str) -> bool:
    """Whether a column is somebody's forecast of power."""
    return bool(
        _FORECAST.search(_plain(header)) and re.search("power|leistung|功率", _plain(header))
    )


def is_time(header: str) -> bool:
    """Whether a column holds dates or times."""
    return bool(_TIME.search(_plain(header)))


def is_turbine(header: str) -> bool:
    """Whether a column names turbines."""
    return bool(_TURBINE.search(_plain(header)))


def calendar_columns(headers: list[str]) -> list[int]:
    """The positions of year, month, day, hour and minute, as far as they have columns."""
    positions = []
    for words in _CALENDAR:
        found = [place for place, header in enumerate(headers) if words.search(_plain(header))]
        if not found:
            break
        positions.append(found[0])
    return positions
