"""Calendar dates, as people and spreadsheets write them."""

import re
from datetime import UTC, datetime, timedelta

from bayescov.cohort.cells import Cell, folded, number
from bayescov.options.table import DateOrder

_MONTHS = "january february march april may june july august september october november december"
_CLOCK = re.compile(
    r",?[ t](\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)? ?(?:z|utc|([+-])(\d\d):?(\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})\.?")
_COMPACT = re.compile(r"(20\d\d)(\d\d)(\d\d)")
_WORDY = (
    re.compile(r"(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/. ]*(?P<m>[a-z]{3,9})[-/., ]*(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})(?:st|nd|rd|th)?[-/., ]+(?P<y>\d{4}|\d\d)"),
    re.compile(r"(?P<y>\d{4})[-/. ]*(?P<m>[a-z]{3,9})[-/. ]*(?P<d>\d{1,2})"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[,.]? ")


def _split_clock(written: str) -> tuple[str, timedelta]:
    if not (clock := _CLOCK.search(written)):
        return written, timedelta()
    hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
    hours = int(hour) % 12 + 12 * (half == "pm") if half else int(hour)
    since_midnight = timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0))
    zone = timedelta(hours=int(zone_hours or 0), minutes=int(zone_minutes or 0))
    return written[: clock.start()], since_midnight + (zone if sign == "-" else -zone)


def _year_month_day(written: str, order: DateOrder) -> tuple[str, ...] | None:
    if compact := _COMPACT.fullmatch(written):
        return compact.groups()
    if numeric := _NUMERIC.fullmatch(written):
        parts = numeric.group(1, 3, 4)
        if len(parts[0]) == 4:
            return parts
        return tuple(parts[order.index(part)] for part in "ymd")
    for pattern in _WORDY:
        if wordy := pattern.fullmatch(written):
            for month, name in enumerate(_MONTHS.split(), start=1):
                if name.startswith(wordy["m"]):
                    return wordy["y"], str(month), wordy["d"]
    return None


def from_serial(cell: Cell) -> datetime | None:
    """A spreadsheet's number for a date between 2000 and 2060."""
    day = number(cell)
    return datetime(1899, 12, 30) + timedelta(days=day) if day and 36_526 <= day < 58_441 else None


def read_date(cell: Cell, order: DateOrder) -> datetime | None:
    """`order` matters only for dates such as 01/02/2024. Times with a zone become UTC."""
    if isinstance(cell, datetime):
        return cell.astimezone(UTC).replace(tzinfo=None) if cell.tzinfo else cell
    if serial := from_serial(cell):
        return serial
    written, clock = _split_clock(_WEEKDAY.sub("", folded(cell)))
    parts = _year_month_day(written, order)
    if parts is None or len(parts[0]) not in (2, 4):
        return None
    year, month, day = map(int, parts)
    try:
        return datetime(year + 2000 if year < 100 else year, month, day) + clock
    except (ValueError, OverflowError):
        return None


def possible_orders(cell: Cell) -> list[DateOrder]:
    """The orders in which a cell is a real date. Only 21-03-04 may start with a short year."""
    orders: list[DateOrder] = ["dmy", "mdy"]
    numeric = _NUMERIC.match(folded(cell))
    if not numeric or numeric[2] == "-" or len(numeric[1]) == 4:
        orders.append("ymd")
    return [order for order in orders if read_date(cell, order)]


def looks_like_date(cell: Cell) -> bool:
    return not from_serial(cell) and bool(possible_orders(cell))


def is_date(cell: Cell) -> bool:
    return bool(from_serial(cell) or possible_orders(cell))
