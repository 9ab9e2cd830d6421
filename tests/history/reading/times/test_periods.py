import calendar
from datetime import date, timedelta

import pytest

import sparescore
from sparescore import InputError, ScenarioWarning
from tests.history.stores import rates, store

DAYS_IN = {"day": 1, "week": 7, "month": 365.25 / 12, "quarter": 365.25 / 4, "year": 365.25}
STORES = {unit: store([[1], [1]], time_unit=unit) for unit in DAYS_IN}
MONTHS = STORES["month"]


def spelt(layout, count, years=(2023, 2024)):
    names = calendar.month_abbr
    return [layout.format(y=y, s=y % 100, n=n, b=names[n % 13]) for y in years for n in range(1, count + 1)]


LABELS = [
    *(
        ("year", spelt(x, 1, range(2021, 2025)))
        for x in ("{y}", "FY{s}", "FY {y}", "Usage {y}", "Year {y}", "{y}.0")
    ),
    *(
        ("quarter", spelt(x, 4))
        for x in (
            "Quarter {n} {y}",
            "{y}Q{n}",
            "{y}-q{n}",
            "Q{n}/{s}",
            "{n}Q{s}",
            "FY{s} Q{n}",
            "{n}. Quartal {y}",
        )
    ),
    *(
        ("month", spelt(x, 12))
        for x in (
            "{y}{n:02}",
            "{y}-{n:02}",
            "{b}-{s}",
            "{s}-{b}",
            "{y} {b}",
            "Qty {y}{n:02}",
            "{y} P{n:02}",
            "01-{b}-{s}",
        )
    ),
    *(
        ("week", spelt(x, 52))
        for x in (
            "{y}{n:02}",
            "{y}-{n:02}",
            "{y}-W{n:02}",
            "Week {n} {y}",
            "KW {n:02}/{s}",
            "{s}W{n:02}",
            "wk {y}{n:02}",
        )
    ),
    ("week", spelt("{n:02}.{y}", 52)),
    ("month", spelt("{y}_{n}", 12)),
    ("month", spelt("{n}/{y}", 12)),
    ("month", spelt("{s}{n:02}", 12)),
    ("month", spelt("{y}{n:03}", 12)),
    ("year", spelt("Year {n}", 4, [0])),
    ("quarter", spelt("Q{n}", 8, [0])),
    ("month", spelt("{b}", 12, [0])),
    ("month", spelt("M{n}", 12, [0])),
    ("month", spelt("{b}", 12, [0])[::-1]),
    ("month", sorted(spelt("{b}", 12, [0]))),
    ("week", spelt("week {n}", 20, [0])),
    ("week", spelt("Woche {n}", 20, [0])),
    ("quarter", spelt("Trimestre {n}", 4, [0])),
]


def across(labels, first=None):
    cells = first or [2] * len(labels)
    return f"item,{','.join(labels)}\np0,{','.join(map(str, cells))}\np1{',1' * len(labels)}\n"


def down(labels, heading="period"):
    return f"{heading},p0,p1\n" + "".join(f"{x},2,1\n" for x in labels)


def listed(labels, heading="period"):
    return f"item,{heading},quantity\n" + "".join(f"p0,{x},2\np1,{x},1\n" for x in labels)


@pytest.mark.parametrize(("period", "labels"), LABELS, ids=[f"{x} {labels[0]}" for x, labels in LABELS])
def test_periods_have_their_own_length_in_any_layout_and_time_unit(read, period, labels):
    for unit, scenario in STORES.items():
        each = DAYS_IN[unit] / DAYS_IN[period]
        for layout in (across, down, listed):
            assert rates(read(layout(labels), scenario)) == pytest.approx([2 * each, each], rel=0.003)


@pytest.mark.parametrize(
    ("period", "labels"),
    [("year", spelt("{y}", 1)), ("quarter", spelt("{y}-Q{n}", 4)), ("week", spelt("{y}{n:02}", 52))],
)
def test_a_column_of_dates_may_name_periods(read, period, labels):
    history = read(listed(labels, "date"), STORES[period])
    assert rates(history) == pytest.approx([2, 1], rel=0.003)
    assert history.span == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    ("period", "heading", "labels"),
    [
        *(("quarter", "quarter", spelt(x, 4)) for x in ("{y}{n}", "{n}/{y}", "{y}-{n}", "{y}.{n}")),
        *(("week", "week", spelt(x, 9, [2024])) for x in ("{n:02}/{y}", "{y}-{n}")),
        *(("week", x, spelt("{n}", 52, [0])) for x in ("KW", "Wk", "Week No.", "WOCHE", "CalendarWeek")),
        ("quarter", "Qtr", spelt("{n}", 4, [0])),
        *(
            ("month", f"{x},Period", spelt("{y},{n}", 12))
            for x in ("Fiscal Year", "FISCAL_YR", "Geschäftsjahr")
        ),
    ],
    ids=lambda x: x if isinstance(x, str) else x[0],
)
def test_a_heading_says_how_long_the_periods_under_it_are(read, period, heading, labels):
    each = DAYS_IN["day"] / DAYS_IN[period]
    for layout in (down, listed):
        history = read(layout(labels, heading), STORES["day"])
        assert rates(history) == pytest.approx([2 * each, each], rel=0.003)


def test_any_heading_may_be_read_as_a_kind_of_period(read):
    for layout in (down, listed):
        history = read(layout("1234", "Season"), STORES["year"], columns={"Season": "quarter"})
        assert rates(history) == pytest.approx([8, 4])
    assert rates(read(down(["22", "23"], "FY"), MONTHS)) == pytest.approx([2 / 12, 1 / 12])


@pytest.mark.parametrize("layout", ["Qty {b} {y}", "Sum of {b}-{s}", "{y}-{n:02} usage", "USE_{b}_{y}"])
def test_words_that_the_periods_headings_share_are_skipped(read, layout):
    assert rates(read(across(spelt(layout, 12)), MONTHS)) == pytest.approx([2, 1], rel=0.003)


@pytest.mark.parametrize("layout", ["{s}{n:02}", "{y}{n:02}"])
def test_codes_within_one_year_are_weeks_only_where_the_scenario_counts_weeks(read, layout):
    codes = spelt(layout, 12, [2024])
    history = read(across([f"Use {x}" for x in codes]), STORES["week"])
    assert rates(history) == [2, 1] and "as one week; write months as" in history.notes[0]
    history = read(across([f"Use {x}" for x in codes]), STORES["year"])
    assert rates(history) == pytest.approx([24, 12], rel=0.003) and "as one month" in history.notes[0]
    assert read(across([f"Use {x}" for x in codes]), MONTHS).notes == []


def test_bare_codes_of_one_year_are_months_and_say_so(read):
    history = read(across(spelt("{y}{n:02}", 12, [2024])), STORES["week"])
    assert history.length == pytest.approx(366 / 7) and "as one month; write weeks as" in history.notes[0]


def test_weeks_may_lie_in_two_months_but_not_in_two_years(read):
    days = [date(2024, 1, 1) + timedelta(k) for k in range(728)]
    labels = [f"{day:%Y-%m},{day.isocalendar().week}" for day in days]
    with pytest.warns(ScenarioWarning, match="ignored the column 'month'"):
        assert rates(read(listed(labels[:364], "month,KW"), STORES["week"])) == [14, 7]
    with pytest.raises(InputError, match="name no month"):
        read(listed(labels, "month,KW"), STORES["week"])


def test_times_that_may_be_codes_of_weeks_count_weeks(read):
    with pytest.warns(ScenarioWarning, match='202401 as weeks; if they are months, use --column "time=date"'):
        assert rates(read(listed(spelt("{y}{n:02}", 12, [2024]), "time"), STORES["week"])) == [2, 1]


SERIALS = [str(44941 + round(30.44 * k)) for k in range(24)]


def test_times_as_large_as_a_spreadsheets_dates_may_count_days(read):
    assert read(listed(SERIALS, "time"), STORES["day"]).length == pytest.approx(730, abs=1)


@pytest.mark.parametrize(
    "labels",
    [spelt("{y}", 1), spelt("{y}{n:02}", 12), spelt("{y}{n:02}", 52), spelt("{y}{n:02}15", 12), SERIALS],
)
def test_times_that_are_dates_are_refused_with_the_way_out(read, labels):
    with pytest.raises(InputError, match=r'row 2: time: .*look like years or dates.*"time=date"'):
        read(listed(labels, "time"), MONTHS)
    assert read(listed(labels, "time"), MONTHS, columns={"time": "date"}).length == pytest.approx(
        24, rel=0.01
    )


def test_years_are_times_as_they_stand_where_the_scenario_counts_years(read):
    for text in (across(["2023", "2024"]), listed(["2023", "2024"], "time")):
        assert rates(read(text, STORES["year"])) == [2, 1]


@pytest.mark.parametrize(
    ("heading", "count", "layout"),
    [("month", 12, "{n}"), ("Month", 12, "{b}"), ("quarter", 4, "Q{n}"), ("week", 52, "{n}")],
)
def test_the_year_may_have_a_column_of_its_own(read, heading, count, layout):
    labels = spelt("{y}," + layout, count)[2:]
    for text in (down(labels, f"year,{heading}"), listed(labels, f"year,{heading}")):
        assert rates(read(text, STORES[heading.lower()])) == pytest.approx([2, 1], rel=0.005)


@pytest.mark.parametrize("start", [2023, "2023", "2023-01-01", "Q1 2023", "FY23"])
def test_a_window_may_be_given_in_years_and_quarters(read, start):
    history = read(across(["2022", "2023", "2024"], [5, 6, 7]), MONTHS, start=start, end=2024)
    assert (history.window, history.quantity.tolist()) == (("2023-01-01", "2024-01-01"), [6, 1])


@pytest.mark.parametrize(
    "labels",
    [
        *(
            spelt(x, 3, [0])
            for x in ("last −{n}", "Last-{n}", "last {n}", "-{n}", "M-{n}", "t -{n}", "{n} months ago")
        ),
        ["last", "last -1", "last -2"],
        ["Month", "Month-1", "Month-2"],
        ["Usage last month (-1)", "Usage last month (-2)", "Usage last month (-3)"],
    ],
    ids=str,
)
def test_periods_that_count_back_run_backwards(read, labels):
    for step in (1, -1):
        history = read(across(labels[::step], [7, 6, 5][::step]), MONTHS, start=1)
        assert history.length == 2
        assert dict(zip(history.time[:2], history.quantity[:2], strict=True)) == {0: 6, 1: 7}


def test_a_hyphen_that_may_be_a_minus_is_remarked_on(read):
    assert read(across(["P-01", "P-02"]), MONTHS).notes == []
    assert "took 'Month-1' as the oldest" in read(across(["Month-1", "Month-2"]), MONTHS).notes[0]
    assert "took 'M-2' as the oldest" in read(across(["M-1", "M-2"]), MONTHS).notes[0]


def test_subtotals_between_the_periods_are_ignored(read):
    with pytest.warns(ScenarioWarning, match="ignored the columns 'Q1 2024', '2024'"):
        history = read(across(["Jan 24", "Feb 24", "Mar 24", "Q1 2024", "2024"], [2, 2, 2, 6, 6]), MONTHS)
    assert rates(history) == pytest.approx([2, 1], rel=0.005)


def test_empty_periods_at_either_end_are_named_unless_chance_explains_them(read):
    early, late = read("item,2023-12,2024-01,2024-02,2024-03\np0,,1,1,0\n", MONTHS).notes
    assert "'2023-12'" in early and "--start 2024-01-01" in early
    assert "'2024-03'" in late and "--end 2024-03-01" in late
    assert read("item,1,2,3,4,5\np0,1,0,0,1,0\n", MONTHS).notes == []
    assert "--end 3 " in read("item,time,quantity\np0,1,1\np0,2,1\np0,3,0\n", MONTHS).notes[0]
    assert "--end 2 " in read("quarter,p0\n1,1\n2,1\n3,0\n", MONTHS).notes[0]


def test_periods_down_the_rows_may_have_locations_totals_and_other_items(read):
    text = "Usage\n\nWhen;location;p0;P1;bolt;Total;note\n" + "".join(
        f"2024-0{month};s{k};{k + 1};;4;9;fine\n" for month in (1, 2) for k in (0, 1)
    )
    with pytest.warns(ScenarioWarning) as caught:
        history = read(text + "Total;;6;0;16;22;\n")
    assert [str(x.message).count("'Total'") for x in caught] == [1, 1]
    assert (history.location.tolist(), history.quantity.tolist()) == ([0, 1, 0, 1], [1, 2, 1, 2])
    assert (history.length, history.counts["unknown_items"]) == (60, (4, 16))
    assert history.listed[1, :2].all()


def test_days_down_the_rows_may_skip_some(read):
    history = read(
        down(["2024-01-04", "2024-01-05", "2024-01-08"], "date"), start="2024-01-01", end="2024-01-11"
    )
    assert rates(history) == [0.6, 0.3]


@pytest.mark.filterwarnings("ignore::sparescore.ScenarioWarning")
@pytest.mark.parametrize(
    ("text", "message"),
    [
        (across(["2021", "2023"]), "missing between the columns '2021' and '2023'"),
        (across(["Q1 2024", "Q3 2024"]), "missing between the columns 'Q1 2024' and 'Q3 2024'"),
        (across(["last -1", "last -3"]), "missing between"),
        (across(spelt("{y}{n:02}", 13, [2024])), "'202413' is no month of 2024. Write a week as"),
        (across(spelt("{y}-W{n}", 53, [2024])), "'2024-W53' is no ISO week"),
        (across([f"Jan {day:02}" for day in range(1, 32)]), "days with no year"),
        (listed(["15-Jan", "15-Feb"], "date"), "row 2: date: '15-Jan' may be a day with no year"),
        (listed([*spelt("{y}{n:02}", 12), "202431"], "date"), "row 50: date: .*'202431' is no month"),
        (down(["2024-01", "2024-02", "2042-03"]), "missing between the rows '2024-02' and '2042-03'"),
        (down(["2024-01", "2024-02", "2024-02"]), "row 4.*period: is repeated from row 3"),
        (down(["2024-01", "2024-02", "soon"]), "row 4.*expected a date"),
        (down(["1", "2", "soon"]), "row 4.*expected a period"),
        (down(["1", "2", "3"]) + "4,1,x\n", "row 5, column 'p1': quantity: expected a number"),
        ("item,Year,Jan,Feb\np0,2023,1,1\np0,2024,1,1\n", 'row 3: .*would be added.*--where "Year=2023"'),
        ("item,year,time,quantity\np0,2023,1,1\np1,2024,1,1\n", "row 3: .*would be added"),
        ("item,Yr,Jan,Feb\np0,2023,1,1\np0,2024,1,1\n", "row 3: .*would be added"),
        (listed(spelt("{y},{y},{n}", 12), "Yr,FY,period"), "row 26: .*would be added"),
        (listed([f"{x},{n}" for x in spelt("{y}-{n:02}", 2) for n in "1234"], "month,week"), "name no month"),
        (listed(["2024,x"], "Fiscal Year,Booked on"), "date: the column is missing"),
        (across(spelt("{n:02}/{s}", 12)), "headings such as '01/23' are not understood as periods"),
        (
            across(spelt("Cost {b} {y},Qty {b} {y}", 2)),
            "'Cost Jan 2023' or such as 'Qty Jan 2023' could hold",
        ),
        (across(["Stock Dec 2024"]), "quantity: the column is missing"),
        ("item,1,2\n", "has no rows"),
        (down(["1", "2"]) + "3,1,200,1\n", "row 4: has more cells"),
    ],
    ids=lambda x: x[:40],
)
def test_doubtful_periods_are_refused_with_their_cause(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, MONTHS)


def test_the_periods_may_stand_in_any_column(read):
    assert rates(read("p1,p0,month\n1,2,1\n1,2,2\n", MONTHS)) == [2, 1]


@pytest.mark.parametrize(
    "text", ["Part,1,2\n1,5,5\n2,7,7\n", "When,Part,Qty\n2024-01,1,5\n2024-02,2,5\n2024-03,2,5\n"]
)
def test_items_that_are_numbers_are_not_taken_for_headings(read, text):
    echelon = {
        "locations": [{"name": "s"}],
        "items": [{"name": x, "price": 1, "purchase_time": 1} for x in "12"],
    }
    echelon["demands"] = [{"item": x, "location": "s", "rate": 1} for x in "12"]
    with pytest.raises(InputError, match=r"has no header row.*--column"):
        read(text, sparescore.load({"name": "store", "time_unit": "month", "echelon": echelon}))
