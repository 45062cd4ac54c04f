"""Each real file against values copied from its text, or worked out from it with pandas alone."""

import zipfile

import numpy as np
import pandas as pd
import pytest

from zoo.data import align, inspect_returns
from zoo.errors import ZooError

pytestmark = pytest.mark.slow

# file, options, shape, first date, a series, its first return
KNOWN = [
    ("daily/d-ibmvwewsp6203.txt", {}, (10446, 4), "1962-07-03", "series_1", 0.00429),
    ("funds/Cleaned_FMAGX.csv", {}, (285, 1), "1980-02-01", "return", 0.00413992846416433),
    ("funds/MagellanData.xlsx", {}, (285, 1), "1980-02-29", "FMAGX", 0.00413992846416433),
    ("funds/MagellanData.xlsx", {"sheet": "gacs"}, (286, 17), "1980-01-01", "Cash", 0.00971609682605301),
    ("funds/MagellanData.xlsx", {"sheet": 2}, (286, 17), "1980-01-01", "Inflation", 0.0143539998680353),
    ("funds/US_FUND_DATA.xlsx", {}, (259, 220), "1998-01-30", "2", 0.005223881511255494),
    ("funds/US_FUND_DATA.xlsx", {"sheet": "Factors"}, (259, 8), "1998-01-31", "Mkt-RF", 0.0015),
    ("funds/edhec.csv.gz", {}, (152, 13), "1997-01-31", "Long/Short Equity", 0.0281),
    ("funds/managers.csv.gz", {}, (132, 10), "1996-01-31", "US 3m TR", 0.00456),
    (
        "exports/FMAGX_yahoo_daily.csv",
        {},
        (756, 1),
        "2019-01-03",
        "FMAGX_yahoo_daily",
        5.97377 / 6.137621 - 1,
    ),
    (
        "exports/FMAGX_yahoo_monthly_2005_2010.csv",
        {"names": "M"},
        (60, 1),
        "2005-10-01",
        "M",
        -0.012845819512111,
    ),
    ("exports/yfinance_multiheader_SPY.csv", {}, (2534, 1), "2015-01-05", "SPY", -0.018059251),
    ("exports/FRED_TB3MS_new_header.csv", {}, (60, 1), "2020-01-01", "TB3MS", 1.52 / 1200),
    ("french/F-F_Momentum_Factor.CSV", {}, (1127, 1), "1927-01-31", "Mom", 0.0044),
    ("french/F-F_Momentum_Factor.CSV", {"table": "annual"}, (93, 1), "1927-12-31", "Mom", 0.2387),
    (
        "french/F-F_Research_Data_Factors.CSV",
        {"table": 2, "columns": "rf"},
        (93, 1),
        "1927-12-31",
        "RF",
        0.0312,
    ),
    ("french/6_Portfolios_2x3.CSV", {}, (1182, 6), "1926-07-31", "SMALL LoBM", 0.010874),
]
FRENCH = [
    "10_Industry_Portfolios",
    "10_Portfolios_Prior_12_2",
    "6_Portfolios_2x3",
    "F-F_Momentum_Factor",
    "F-F_Research_Data_5_Factors_2x3",
    "F-F_Research_Data_Factors",
    "F-F_Research_Data_Factors_daily",
    *(f"Portfolios_Formed_on_{sort}" for sort in ("BE-ME", "BETA", "INV", "ME", "OP")),
]


@pytest.mark.parametrize(("file", "options", "shape", "date", "series", "value"), KNOWN)
def test_known_values(reference_data, file, options, shape, date, series, value):
    frame = inspect_returns(reference_data / file, **options).frame
    assert frame.shape == shape
    assert frame.index[0] == pd.Timestamp(date)
    assert frame[series].iloc[0] == pytest.approx(value, abs=1e-8)


def french_table(path, after=""):
    text = path.read_text()
    lines = ("," + text[text.index(after) :].split("\n,", 1)[1]).split("\n\n")[0].splitlines()
    values = np.array([line.split(",")[1:] for line in lines[1:]], dtype=float)
    frame = pd.DataFrame(values, columns=[name.strip() for name in lines[0].split(",")[1:]])
    return frame.replace([-99.99, -999], np.nan).dropna(axis=1, how="all") / 100


@pytest.mark.parametrize("name", FRENCH)
def test_every_value_of_the_first_french_table(reference_data, name):
    path = reference_data / "french" / f"{name}.CSV"
    reading = inspect_returns(path)
    pd.testing.assert_frame_equal(reading.frame.reset_index(drop=True), french_table(path))
    assert [warning for warning in reading.warnings if "no values" not in warning] == []


def test_french_tables_by_name_and_zipped(reference_data, tmp_path):
    path = reference_data / "french/10_Industry_Portfolios.CSV"
    with zipfile.ZipFile(tmp_path / "f.zip", "w") as archive:
        archive.write(path, path.name)
    frame = inspect_returns(tmp_path / "f.zip", table="equal monthly").frame
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), french_table(path, "Equal Weighted"))
    with pytest.raises(ZooError, match=r"several tables.*2: Average Equal"):
        inspect_returns(path, table="equal")
    with pytest.raises(ZooError, match="does not hold returns"):
        inspect_returns(path, table="firm size")


def test_a_quiet_stretch_of_the_risk_free_rate_is_still_percent(reference_data):
    path = reference_data / "french/F-F_Research_Data_Factors.CSV"
    assert inspect_returns(path, columns="RF", start=2020).frame["RF"].iloc[-1] == pytest.approx(0.0001)


def test_grid_and_list_of_magellan_agree(reference_data):
    listed = inspect_returns(reference_data / "funds/Cleaned_FMAGX.csv").frame
    grid = inspect_returns(reference_data / "funds/MagellanData.xlsx").frame
    np.testing.assert_allclose(align(listed, grid, names=("list", "grid")), listed)


def test_known_faults_are_named(reference_data):
    duplicates, wild = inspect_returns(reference_data / "funds/US_FUND_DATA.xlsx").warnings
    assert "99 duplicate series" in duplicates and "122 = 1" in duplicates
    assert "108 on 2011-04-29" in wild and "120 on 2005-11-30" in wild
    (spike,) = inspect_returns(reference_data / "exports/FMAGX_yahoo_monthly_2005_2010.csv").warnings
    assert "-23.2% on 2006-05-01 then +23.0% on 2006-06-01" in spike


def test_compounded_daily_bills_give_the_monthly_file(reference_data):
    french = reference_data / "french"
    monthly = inspect_returns(french / "F-F_Research_Data_Factors.CSV", start=1963).frame
    daily = inspect_returns(french / "F-F_Research_Data_Factors_daily.CSV", frequency="monthly").frame
    difference = align(monthly, daily, names=("monthly", "daily")) - monthly
    assert difference.notna().all(axis=None)
    assert difference["RF"].abs().max() < 2e-4  # 23 days, each rounded to 0.001%
