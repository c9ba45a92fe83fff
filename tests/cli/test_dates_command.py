"""Dates and durations are left out, unless they are asked for by name."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DAYS = pd.date_range("2024-01-05", periods=30, freq="3D")
SALES = np.arange(30) + np.arange(30) % 4 * 3


def write(cells):
    pd.DataFrame({"sales": SALES, "day": cells}).to_csv("t.csv", index=False)


@pytest.mark.parametrize(
    "form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d %b %Y", "%B %d, %Y"]
)
def test_dates_in_any_plain_spelling(cli, rows, form):
    write(DAYS.strftime(form))
    assert cli("simulate t.csv -n 0").out == "sales\n"
    draws = rows("simulate t.csv -n 600 --seed 1 --include day")
    assert set(draws["day"]) == set(DAYS.strftime("%Y-%m-%d"))
    found = rows("corr t.csv --include day")["day"][0]
    assert found == pytest.approx(np.corrcoef(SALES, np.arange(30))[0, 1])


@pytest.mark.parametrize(
    "times",
    [DAYS + pd.Timedelta("90min"), DAYS.tz_localize("+02:00"), DAYS - DAYS[0] + pd.Timedelta("1s")],
)
def test_times_come_back_as_they_were(cli, rows, times):
    write(times)
    cli("fit t.csv --include day -o model")
    assert set(rows("sample model -n 600 --seed 1")["day"]) == set(map(str, times))
    given = rows(f"sample model -n 99 --seed 1 --given 'day={times[3]}..{times[5]}'")
    assert set(given["day"]) == set(map(str, times[3:6]))


def test_a_family_of_dates_with_groups_and_a_condition(cli, rows):
    pd.DataFrame({"day": DAYS, "sales": SALES, "shop": list("abc") * 10}).to_csv(
        "t.csv", index=False
    )
    line = "simulate t.csv --by shop --margins day=normal -n 40 --seed 1 --given day=2024-06-01.."
    assert pd.to_datetime(rows(line)["day"], format="ISO8601").min() >= pd.Timestamp("2024-06-01")


def test_dates_are_imputed_and_rearranged(cli, rows):
    spelled = DAYS.strftime("%d.%m.%Y")
    write(spelled.where(SALES[7] != SALES))
    cli("fit t.csv --include day --nan-policy pairwise -o model")
    for options in ("--include day", "--model model"):
        filled = rows(f"impute t.csv --seed 1 {options}")["day"]
        assert filled.isin(spelled).all()
        assert (filled == spelled)[SALES[7] != SALES].all()
    write(DAYS)
    Path("r.csv").write_text("1,0\n0,1\n")
    result = rows("rearrange t.csv --include day --corr r.csv --method spearman --seed 1")
    assert sorted(result["day"]) == list(DAYS.strftime("%Y-%m-%d"))


def test_a_spreadsheets_serial_days(cli, rows):
    Path("t.csv").write_text("date,x,day\n45292,1,45292\n45293,5,45294\n45351,2,45293\n")
    assert list(rows("simulate t.csv -n 0")) == ["x", "day"]
    draws = rows("simulate t.csv -n 60 --seed 1 --include date")
    assert set(draws["date"]) == {"2024-01-01", "2024-01-02", "2024-02-29"}
    assert "'day' was read as numbers" in cli("corr t.csv --include day").err


def test_parquet_keeps_the_time_zone(cli):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame({"sales": SALES, "day": DAYS.tz_localize("Europe/Paris").as_unit("ms")})
    frame.to_parquet("t.parquet")
    assert "--include" in cli("simulate t.parquet -n 1").err
    cli("simulate t.parquet --include day -n 9 -o out.parquet")
    assert pd.read_parquet("out.parquet").dtypes.equals(frame.dtypes)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["01/02/2024", "03/04/2024"], "'01/02/2024' in 'day' on line 2 is ambiguous"),
        (["13/02/2024", "02/13/2024"], "ambiguous"),
        (["2024-02-01", "2024-02-30"], "'2024-02-30' on line 3"),
        (["2024-02-01", "1/2/24"], "'1/2/24' on line 3"),
        (["2024-02-01 10:00", "2024-02-01 10:00Z"], "only some times"),
    ],
)
def test_doubtful_dates_are_refused(refusal, cells, message):
    write(cells * 15)
    assert message in refusal("simulate t.csv -n 1 --include day")
