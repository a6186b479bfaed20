"""Dates, times and ranges, as people write them.

Each function returns the first and the last moment of what is named. It raises `NoDateError` for
text of no known form, and `ValueError`, with the cause, for a known form that names no time.
"""

import calendar
import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone

Span = tuple[datetime, datetime]
Days = tuple[date, date]

TICK = timedelta(microseconds=1)
FIRST = datetime.min.replace(tzinfo=UTC)
LAST = datetime.max.replace(tzinfo=UTC)

_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
#: The year before the first of each Japanese era.
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}
#: Digits without separators are taken for a year only within these.
_LIKELY_YEARS = range(1970, 2100)
#: Longer text is no date, and is not searched for one.
_LONGEST = 200

_WEEKDAY = re.compile(r"\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |\([月火水木金土日]\)")
_ZONE = re.compile(
    r" ?\(?(?:(?P<name>z|utc?|gmt|jst)|"
    r"(?:utc|gmt)?(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)\)?$"
)
_CLOCK = re.compile(
    r"(?:(?<=\d)[t_]|,? (?:at )?)(?P<hour>\d\d?)"
    r"(?::(?P<minute>\d\d?)(?::(?P<second>\d\d?)(?P<fraction>\.\d+)?)?)? ?(?P<half>[ap]m)?$"
)
_COMPACT_CLOCK = re.compile(
    r"(?:(?<=\d)t|(?<=^\d{8})[_ ]?)(?P<hour>\d\d)(?P<minute>\d\d)"
    r"(?:(?P<second>\d\d)(?P<fraction>\.\d+)?)?$"
)
#: What may stand between two ends, of which either may be left out; and what else may.
_OPEN_SEPARATOR = r"/|\.\.\.?|[,;~〜]|から|\b(?:to|through|thru|until|till)\b"
_SEPARATOR = re.compile(rf"(?P<may_be_open>{_OPEN_SEPARATOR})|\band\b|--|[-_: ]")


class NoDateError(ValueError):
    """The text has no form of a date."""


def read_range(text: str, day_first: bool) -> Span:
    """Read one date or time, or two with something between them."""
    tidy = _tidied(text)
    if tidy in ("", ".."):
        return FIRST, LAST
    if len(tidy) > _LONGEST:
        raise NoDateError("it is too long for a date")
    one_sided = _read_one_sided(tidy, day_first)
    if one_sided:
        return one_sided
    tidy = re.sub(r"^(?:from|between) |まで$", "", tidy)
    if re.fullmatch(r"\d{4}(/\d\d?){1,2}/", tidy):
        tidy = tidy.removesuffix("/")  # As a folder of an archive is named: no open end.
    _refuse_hours_or_offset(tidy)
    causes: list[ValueError] = []
    for first, last in [(tidy, tidy), *_possible_ends(tidy)]:
        try:
            return _read_time(first, day_first)[0], _read_time(last, day_first)[1]
        except NoDateError:
            continue
        except (ValueError, OverflowError) as error:
            causes.append(ValueError(error))
    if causes:
        raise causes[0]
    raise NoDateError(_why_unread(text.strip(), tidy))


def whole_days(days: Days, zone: timezone = UTC) -> Span:
    return datetime.combine(days[0], time.min, zone), datetime.combine(days[1], time.max, zone)


def _tidied(text: str) -> str:
    """Fold letter case, full-width digits, dashes, weekdays and East Asian units into one form."""
    text = unicodedata.normalize("NFKC", text).lower()
    text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    text = _WEEKDAY.sub(" ", text)
    text = re.sub(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?", "", text)
    text = re.sub(r"\b([ap])\.m\.", r"\1m", text)
    text = re.sub(rf"({'|'.join(_ERAS)})(\d\d?|元)(?=年)", _western_year, text)
    text = re.sub(r"(\d+)[時时](?:(\d+)分(?:(\d+)秒)?)?", _western_clock, text)
    return " ".join(text.split())


def _western_year(match: re.Match[str]) -> str:
    return str(_ERAS[match[1]] + int(match[2].replace("元", "1")))


def _western_clock(match: re.Match[str]) -> str:
    return " " + ":".join(part for part in match.groups() if part)


def _refuse_hours_or_offset(text: str) -> None:
    """Refuse `2008-06-01 10:00-12:00`, which may be two hours, or one minute west of Greenwich."""
    hours = re.search(r" (\d\d?)(?::\d\d)? ?-(\d\d?)(?::\d\d)?$", text)
    if hours and int(hours[1]) <= int(hours[2]):
        raise ValueError(
            "its end is ambiguous, as it can be a time or a zone's offset. Write a range as "
            "2008-06-01T10:00/12:00, and a zone as 2008-06-01T10:00-12:00"
        )


def _read_one_sided(text: str, day_first: bool) -> Span | None:
    """Read such as `since 2008` or `before 2008-06`."""
    match = re.fullmatch(r"(since|from|after|before|>=|<=|>|<) ?(.+)", text)
    if not match:
        return None
    try:
        start, end = _read_time(match[2], day_first)
    except NoDateError:
        return None
    if match[1] in ("after", ">"):
        return end + TICK, LAST
    if match[1] in ("before", "<"):
        return FIRST, start - TICK
    if match[1] == "<=":
        return FIRST, end
    return start, LAST


def _possible_ends(text: str) -> Iterator[tuple[str, str]]:
    """Yield each way of cutting the text into a start and an end."""
    for separator in _SEPARATOR.finditer(text):
        first = text[: separator.start()].strip()
        last = text[separator.end() :].strip()
        # In `2008-06-01 2130`, the last four digits may be a time of day.
        may_be_clock = re.fullmatch(r"\S{8,}[-_ ]\d{4}", text) and len(last) == 4
        if separator["may_be_open"] or (first and last and not may_be_clock):
            yield first, last
        if separator[0] == "/":
            yield from _with_iso_end_completed(first, last)
        if separator["may_be_open"] or separator[0] == "-":
            yield from _with_start_shared(first, last)
        if separator[0].strip() not in ("", ",", ":"):
            yield from _with_names_shared(first, last)


def _with_iso_end_completed(first: str, last: str) -> Iterator[tuple[str, str]]:
    """Complete ISO 8601's short end, as in `2008-06-01/09-30` and `2008-06/09`."""
    is_iso = re.fullmatch(r"\d{4}(-\d\d){1,2}", first) and re.fullmatch(r"\d\d(-\d\d)?", last)
    if is_iso and len(last) <= len(first) - len("2008-"):
        yield first, first[: -len(last)] + last


def _with_start_shared(first: str, last: str) -> Iterator[tuple[str, str]]:
    """Complete the end of `2008-06-01T10:00/12:00`, `2008年6月~9月` and `2008年6月1日~5日`."""
    clock = _CLOCK.search(first)
    if clock and re.fullmatch(r"\d\d?(:\d\d){1,2}", last):
        yield first, f"{first[: clock.start()]} {last}"
    if re.fullmatch(r"\d\d?月(\d\d?日)?", last):
        yield first, f"{first.partition('年')[0]}年{last}"
    if re.fullmatch(r"\d\d?日", last):
        yield first, f"{first.partition('月')[0]}月{last}"


def _with_names_shared(first: str, last: str) -> Iterator[tuple[str, str]]:
    """Give both ends the year or the month that is written once, as in `June to August 2008`."""
    if re.fullmatch(r"\d\d?", first):
        day_month_year = re.fullmatch(r"\d\d? ([a-z]+\.?,? \d{4})", last)
        if day_month_year:
            yield f"{first} {day_month_year[1]}", last
        return
    start = re.fullmatch(r"(?:\d\d? )?([a-z]+)\.?(?: \d\d?)?", first)
    end = re.fullmatch(r"(.+?),? (\d{4})", last)
    if start and end:
        if end[1].isdecimal():
            last = f"{start[1]} {last}"
        yield f"{first} {end[2]}", last


def _read_time(text: str, day_first: bool) -> Span:
    """Return all of the year, month, day, hour, minute or second that is named."""
    if text in ("", ".."):
        return FIRST, LAST
    if text == "now":
        now = datetime.now(UTC)
        return now, now
    with suppress(NoDateError):
        return _read_local_time(text, day_first, UTC)
    suffix = _ZONE.search(text)
    if not suffix:
        raise NoDateError
    local = text[: suffix.start()]
    # Without a time of day, `-09` or `-2009` is the end of a range.
    has_clock = _CLOCK.search(local) or _COMPACT_CLOCK.search(local)
    if re.fullmatch(r" ?-\d+", suffix[0]) and not has_clock:
        raise NoDateError
    start, end = _read_local_time(local, day_first, _zone_of(suffix))
    return start.astimezone(UTC), end.astimezone(UTC)


def _zone_of(suffix: re.Match[str]) -> timezone:
    if suffix["name"] == "jst":
        return timezone(timedelta(hours=9))
    if suffix["name"]:
        return UTC
    offset = timedelta(hours=int(suffix["hours"]), minutes=int(suffix["minutes"] or 0))
    if offset >= timedelta(days=1):
        raise NoDateError
    if suffix["sign"] == "-":
        return timezone(-offset)
    return timezone(offset)


def _read_local_time(text: str, day_first: bool, zone: timezone) -> Span:
    with suppress(NoDateError):
        return whole_days(_read_days(text, day_first), zone)
    clock = _CLOCK.search(text) or _COMPACT_CLOCK.search(text)
    if not clock:
        raise NoDateError
    day, last_day = _read_days(text[: clock.start()], day_first)
    if day != last_day:
        raise NoDateError
    minute = int(clock["minute"] or 0)
    second = int(clock["second"] or 0)
    start = datetime.combine(day, time(_hour_of(clock), minute, second), zone)
    if clock["fraction"]:
        start = start.replace(microsecond=int(clock["fraction"][1:7].ljust(6, "0")))
        return start, start
    if clock["second"]:
        length = timedelta(seconds=1)
    elif clock["minute"]:
        length = timedelta(minutes=1)
    else:
        length = timedelta(hours=1)
    return start, start + (length - TICK)


def _hour_of(clock: re.Match[str]) -> int:
    hour = int(clock["hour"])
    half = clock.groupdict().get("half")
    if half == "am" and hour == 12:
        return 0
    if half == "pm" and hour < 12:
        return hour + 12
    return hour


def _read_days(text: str, day_first: bool) -> Days:
    """Return the first and the last day of a date that has no time of day."""
    if text == "today":
        today = datetime.now(UTC).date()
        return today, today
    if text.isdecimal():
        return _read_digits(text, day_first)
    for read in (_read_year_first, _read_week_or_quarter, _read_month_name):
        days = read(text)
        if days:
            return days
    month_year = re.fullmatch(r"(\d\d?)[-/.](\d{4})", text)
    if month_year:
        return _month(int(month_year[2]), int(month_year[1]))
    year_last = re.fullmatch(r"(\d\d?)([-/ ]|\. ?)(\d\d?)\2(\d{4})", text)
    if year_last:
        return _day_and_month(int(year_last[4]), int(year_last[1]), int(year_last[3]), day_first)
    raise NoDateError


def _read_year_first(text: str) -> Days | None:
    """Read `2008-06-01`, `2008/6/1`, `2008年6月1日`, their months, and day of year `2008-153`."""
    day = re.fullmatch(r"(\d{4})([-/_: ]|\. ?)(\d\d?)\2(\d\d?)\.?", text)
    if day:
        return _day(int(day[1]), int(day[3]), int(day[4]))
    # With one digit after a point, it may be a fraction of a year.
    month = re.fullmatch(r"(\d{4})(?:[-/_ ]|\.(?=\d\d))(\d\d?)", text)
    if month:
        return _month(int(month[1]), int(month[2]))
    ordinal = re.fullmatch(r"(\d{4})(?:[-/._: ](?=\d{3})|[- ]?(?:doy|day|d) ?)(\d{1,3})", text)
    if ordinal:
        return _day_of_year(int(ordinal[1]), int(ordinal[2]))
    with_units = re.fullmatch(r"(\d{4})[年년](?: ?(\d\d?)[月월](?: ?(\d\d?)[日일])?)?", text)
    if not with_units:
        return None
    year = int(with_units[1])
    if with_units[3]:
        return _day(year, int(with_units[2]), int(with_units[3]))
    if with_units[2]:
        return _month(year, int(with_units[2]))
    return _year(year)


def _read_week_or_quarter(text: str) -> Days | None:
    """Read ISO's `2008-W23` and `2008-W23-1`, and `2008Q2`."""
    quarter = re.fullmatch(r"(\d{4})[- ]?q([1-4])", text)
    if quarter:
        year = int(quarter[1])
        last_month = 3 * int(quarter[2])
        return date(year, last_month - 2, 1), _month(year, last_month)[1]
    week = re.fullmatch(r"(\d{4})-?w(\d\d)(?:-?([1-7]))?", text)
    if not week:
        return None
    first = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
    last = date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 7))
    return first, last


def _read_month_name(text: str) -> Days | None:
    """Read `1 June 2008`, `Jun 1, 2008`, `01JUN2008`, `2008-Jun-01` and `June 2008`."""
    if not re.fullmatch(r"\w+(?:(?:[-/ ]|[.,] ?)\w+){0,2}", text):
        return None
    names = re.findall(r"[^\W\d]+", text)
    figures = sorted(re.findall(r"\d+", text), key=len)
    if len(names) != 1 or len(names[0]) < 3:
        return None
    months = [number for number, name in enumerate(_MONTHS, start=1) if name.startswith(names[0])]
    lengths = [len(figure) for figure in figures]
    if months and lengths == [4]:
        return _month(int(figures[0]), months[0])
    if months and lengths in ([1, 4], [2, 4]):
        return _day(int(figures[1]), months[0], int(figures[0]))
    return None


def _read_digits(digits: str, day_first: bool) -> Days:
    """Read `2008`, `20080601`, day of year `2008153`, `201306` and `25062008`."""
    if len(digits) == 4:
        return _year(int(digits))
    if len(digits) == 6:
        return _read_six_digits(digits)
    starts_with_year = len(digits) > 4 and int(digits[:4]) in _LIKELY_YEARS
    if len(digits) == 7 and starts_with_year:
        return _day_of_year(int(digits[:4]), int(digits[4:]))
    if len(digits) == 8 and int(digits[4:]) in _LIKELY_YEARS:  # No month is 19 or 20.
        return _day_and_month(int(digits[4:]), int(digits[:2]), int(digits[2:4]), day_first)
    if len(digits) == 8 and starts_with_year:
        return _day(int(digits[:4]), int(digits[4:6]), int(digits[6:]))
    raise NoDateError


def _read_six_digits(digits: str) -> Days:
    """Read a year and a month, unless it may be a day as the names of ALOS-2's products have it."""
    is_month = int(digits[:4]) in _LIKELY_YEARS and 1 <= int(digits[4:]) <= 12
    try:
        day = datetime.strptime(digits, "%y%m%d").date()
    except ValueError:
        if is_month:
            return _month(int(digits[:4]), int(digits[4:]))
        raise NoDateError from None
    if is_month:
        raise ValueError(f"it is ambiguous, as it can mean {digits[:4]}-{digits[4:]} or {day}")
    raise ValueError(f"a year of two digits is ambiguous. Write it with four, as in {day}")


def _year(year: int) -> Days:
    return date(year, 1, 1), date(year, 12, 31)


def _month(year: int, month: int) -> Days:
    if not 1 <= month <= 12:
        raise ValueError(f"there is no month {month}")
    return date(year, month, 1), date(year, month, calendar.monthrange(year, month)[1])


def _day(year: int, month: int, day: int) -> Days:
    first, last = _month(year, month)
    if not 1 <= day <= last.day:
        raise ValueError(f"{_MONTHS[month - 1].title()} {year} has no day {day}")
    return first.replace(day=day), first.replace(day=day)


def _day_and_month(year: int, first: int, second: int, day_first: bool) -> Days:
    if day_first:
        return _day(year, month=second, day=first)
    return _day(year, month=first, day=second)


def _day_of_year(year: int, number: int) -> Days:
    day = date(year, 1, 1) + timedelta(days=number - 1)
    if day.year != year:
        raise ValueError(f"{year} has no day {number}")
    return day, day


def _why_unread(text: str, tidy: str) -> str:
    if len(re.findall(r"(?<!\d)(?:19|20)\d\d(?!\d)", tidy)) > 2:
        return "it has more than two ends"
    if re.match(r"\d\d?([-/. ])(\d\d?|[a-z]{3,})\1\d\d(?!\d)", tidy):
        return "a year of two digits is ambiguous. Write it first, with four digits"
    if not re.search(r"\d{4}", tidy):
        return f"{text} is no date, as it has no year of four digits"
    zone = re.search(r":\d\d ([a-z]{2,4}t)$", tidy)
    if zone:
        return f"the time zone {zone[1].upper()} is not known. Write its offset, as in +09:00"
    return f"{text} is no date"
