"""Dates and times, in the forms that people bring."""

from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import ceosgeo
from ceosgeo.options.periods import period_of
from tests.ground import ROOT

SERIES = ROOT / "data_samples/series/palsar"

#: By the first moment and the first that is no longer included, in UTC.
FORMS = {
    ("2008-06-01", "2008-06-02"): [
        *("2008-06-01", "2008/06/01", "2008.06.01", "20080601", "2008-6-1", "2008/6/1"),
        *("2008_06_01", "2008 06 01", "2008. 6. 1.", " 2008-06-01 ", "2008\u201306\u201301"),
        *("2008年6月1日", "２００８年６月１日(日)", "平成20年6月1日", "2008년 6월 1일"),
        *("1 June 2008", "June 1, 2008", "1st of June 2008", "01JUN2008", "1-Jun-2008"),
        *("2008-Jun-01", "Jun. 1 2008", "Sunday, 1 June 2008", "2008-W22-7", "2008/06/01/"),
        *("2008-153", "2008153", "2008.153", "2008/153", "2008 DOY 153"),
        *("2008-06-01Z", "2008-06-01 UTC", b"2008-06-01", 20080601, np.int64(20080601)),
        *(date(2008, 6, 1), datetime(2008, 6, 1), pd.Timestamp("2008-06-01")),
        *(pd.Timestamp("2008-06-01", tz="UTC"), pd.Period("2008-06-01"), ["2008-06-01"]),
        *(np.datetime64("2008-06-01", unit) for unit in ("D", "h", "m", "s", "ms", "us", "ns")),
        xr.DataArray(np.datetime64("2008-06-01", "ns")),
    ],
    ("2008-06-25", "2008-06-26"): ["25/06/2008", "6/25/2008", "25.06.2008", "25062008"],
    ("2008-06-06", "2008-06-07"): ["06/06/2008"],
    ("2008-06-01", "2008-07-01"): [
        *("2008-06", "2008/6", "2008.06", "06/2008", "June 2008", "jun-2008", "2008年6月"),
        *(np.datetime64("2008-06"), pd.Period("2008-06"), "01/06/2008 to 30/06/2008"),
        *("06/01/2008-06/30/2008", "1-30 June 2008", "June 1-30, 2008", "2008-06-01/30"),
        "2008年6月1日~30日",
        ("01/06/2008", "30/06/2008"),
        pd.date_range("2008-06-01", "2008-06-30"),
        pd.Series(pd.date_range("2008-06-01", "2008-06-30"))[::-1],
        xr.DataArray(pd.date_range("2008-06-01", "2008-06-30")),
        pd.Interval(pd.Timestamp("2008-06-01"), pd.Timestamp("2008-07-01"), closed="left"),
        pd.Interval(pd.Timestamp("2008-06-01"), pd.Timestamp("2008-06-30"), closed="both"),
    ],
    ("2008-06-01", "2008-10-01"): [
        *(f"2008-06-01{mark}2008-09-30" for mark in ("/", " to ", ",", ", ", "..", " - ", " ")),
        *(f"20080601{mark}20080930" for mark in ("/", "-", "_", ":", "--")),
        *("2008/06/01/2008/09/30", "2008/06/01-2008/09/30", "2008/06/2008/09", "2008-06/09"),
        *("2008年6月1日〜2008年9月30日", "June to September 2008", "Jun-Sep 2008"),
        *("from June 1, 2008 to Sept 30, 2008", "between 2008-06 and 2008-09", "2008-06-01/09-30"),
        "2008-06-01T00:00:00Z/2008-09-30T23:59:59Z",
        "2008年6月~9月",
        slice("2008-06", "2008-09"),
        (pd.Timestamp("2008-06-01"), pd.Timestamp("2008-09-30")),
        np.array(["2008-06", "2008-09"], "datetime64[M]"),
        pd.period_range("2008-06", "2008-09", freq="M"),
    ],
    ("2008-01-01", "2009-01-01"): ["2008", 2008, 2008.0, np.datetime64("2008"), "2008年"],
    ("2008-01-01", "2011-01-01"): [
        *("2008/2010", "2008-2010", (2008, 2010), range(2008, 2011), [2008, 2009, 2010]),
    ],
    ("2008-04-01", "2008-07-01"): ["2008Q2", pd.Period("2008Q2")],
    ("2008-06-02", "2008-06-09"): ["2008-W23"],
    ("2013-06-01", "2013-07-01"): ["201306"],
    ("2008-05-31T15", "2008-06-01T15"): [
        *("2008-06-01 JST", "2008-06-01+09:00", pd.Timestamp("2008-06-01", tz="Asia/Tokyo")),
    ],
    ("2008-06-01T13", "2008-06-01T14"): [
        "2008-06-01T13",
        "2008-06-01T13:00/13:59",
        "2008-06-01 13:00 - 13:59",
        np.datetime64("2008-06-01T13"),
    ],
    ("2008-06-01T13:05", "2008-06-01T13:06"): [
        *("2008-06-01 13:05 UTC", "2008/6/1 22:05 JST", "2008-06-01T08:05-05:00", "200806011305"),
        *("2008-06-01T22:05+09", "2008-06-01 22:05 UTC+9", "June 1, 2008 1:05 PM"),
        *("2008年6月1日13時5分", "2008-06-01T08:05-0500"),
    ],
    ("2008-06-01T13:05:59", "2008-06-01T13:06"): [
        *("20080601T130559Z", "20080601_130559", "20080601130559", "2008-06-01 13:05:59+00:00"),
        "Sun, 01 Jun 2008 13:05:59 GMT",
    ],
    ("2008-06-01T13:05:00.25", "2008-06-01T13:05:00.250001"): [
        "2008-06-01T13:05:00.250Z",
        pd.Timestamp("2008-06-01T13:05:00.250000100"),
        np.datetime64("2008-06-01T13:05:00.250000100"),
    ],
    ("2008-06-01", None): ["2008-06/..", "2008-06/", "since June 2008", "after 2008-05"],
    (None, "2008-07-01"): ["../2008-06", "until 2008/06", "before 2008-07", slice("2008-06")],
}
CASES = [(given, *ends) for ends, forms in FORMS.items() for given in forms]


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC)


@pytest.mark.parametrize(("given", "start", "stop"), CASES)
def test_a_form_names_its_whole_span(given, start, stop):
    period = period_of(given)
    assert period.start == utc(start or "0001-01-01")
    if stop:
        assert period.end == utc(stop) - timedelta(microseconds=1)
    else:
        assert period.end.year == 9999


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ("01/06/2008", "2008-06-01 or 2008-01-06"),
        ("01062008", "2008-06-01 or 2008-01-06"),
        ("01/06/2008 to 2008-12", "ambiguous"),
        (("01/06/2008", "02/05/2008"), "ambiguous"),
        ("200806", "2008-06 or 2020-08-06"),
        ("150302", "year of two digits"),
        ("25/06/08", "year of two digits"),
        ("June", "no year"),
        ("2009/02/29", "February 2009 has no day 29"),
        ("2008-13", "no month 13"),
        ("2009-366", "2009 has no day 366"),
        ("2008-06-01 13:05 CST", "zone CST"),
        ("2008-06-01T25:00", "hour"),
        ("2008-06-01 2130", "no date"),
        ("2008-06-01 10:00-12:00", "a time or a zone"),
        ("2008.5", "no date"),
        (1212278400, "no date"),
        (True, "no date"),
        (pd.NaT, "missing"),
        (np.datetime64("NaT", "ns"), "missing"),
        (("2008", float("nan")), "missing"),
        (pd.DatetimeIndex(["2008-06-01", None]), "missing"),
        (pd.DatetimeIndex([]), "empty"),
        (slice("2008", "2010", 2), "no step"),
        (["2008-06-01", "2008-07-01", "2008-08-01"], "more than two ends"),
        ("2008/09/30-2008/06/01", "ends before it starts"),
    ],
)
def test_a_refusal_gives_the_cause(given, cause):
    with pytest.raises(ceosgeo.OptionError, match=cause):
        ceosgeo.find(SERIES, datetime=given)


def test_a_timestamp_finds_the_scene_of_its_day():
    (product,) = ceosgeo.find(SERIES, datetime=pd.Timestamp("2009-07-30"))
    assert product.start.date() == date(2009, 7, 30)


def test_midnight_as_text_is_warned_of():
    with pytest.warns(ceosgeo.ProductWarning, match="midnight. For the whole day, give 2009-07-30"):
        assert ceosgeo.find(SERIES, datetime="2009-07-30 00:00:00") == []


def test_the_gaps_of_an_index_are_warned_of():
    days = pd.DatetimeIndex(["2009-12-01", "2009-01-01", "2009-03-01"])
    with pytest.warns(ceosgeo.ProductWarning, match="all of 2009-01-01 to 2009-12-01"):
        assert len(ceosgeo.find(SERIES, datetime=days)) == 2


def test_a_datetime_at_midnight_ends_a_range_before_that_day():
    assert ceosgeo.find(SERIES, datetime=(datetime(2009, 7, 1), datetime(2009, 7, 30))) == []
    assert len(ceosgeo.find(SERIES, datetime=datetime(2009, 7, 30))) == 1
