"""Which price a file means: among parts and nodes, by season, and with a fee. Every figure is made up."""

from datetime import date

import pytest

from tests.client.files.tariffs import summary
from wattplan import InputError


def hourly(headings, first, second):
    return f"time,{headings}\n2027-01-04T16:00Z,{first}\n2027-01-04T17:00Z,{second}\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (hourly("total_lmp_da,congestion_price_da", "30,0", "90,60"), {"units": ["USD/MWh"]}),
        (hourly("LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)", "30,1", "90,2"), {"units": ["USD/MWh"]}),
        (hourly("Energy price (EUR/MWh),Grid,Total", "20,10,30", "80,10,90"), {}),
        (hourly("Börsenpreis ct/kWh,Netzentgelt ct/kWh,Gesamtpreis ct/kWh", "1,1.5,3", "7,1.5,9"), {}),
        (hourly("total,energy,tax", "0.03,0.02,0.01", "0.09,0.07,0.02"), {"units": ["SEK/kWh"]}),
        (hourly("Price (EUR/MWh),Total demand", "30,7000", "90,7100"), {}),
        (hourly("price,unit", "0.03,kWh", "0.09,kWh"), {}),
    ],
)
def test_the_total_is_the_price(read, content, options):
    assert summary(read(content, **options))[2] == [30, 90]


@pytest.mark.parametrize(
    "headings",
    ["Congestion price (EUR/MWh),Nodal", "Price (EUR/MWh),Total", "Spot (EUR/MWh),Grid fee (EUR/MWh)"],
)
def test_a_column_that_may_be_a_part_is_not_taken_in_silence(read, headings):
    with pytest.raises(InputError, match="--column"):
        read(hourly(headings, "30,41", "90,117"))


@pytest.mark.parametrize(
    ("names", "price"),
    [(["N_7"], 17), (["N_7", "congestion"], 1), (["N_7-2"], 99), (["total", "N_299"], 309)],
)
def test_one_node_of_many(read, names, price):
    nodes = [(n, f"N_{n}", n + 10) for n in range(300)] + [(999, "N_7-2", 99)]
    rows = [f"2027-01-04T0{h}:00Z,{n},{name},{value},1\n" for h in (0, 1) for n, name, value in nodes]
    content = "time,pnode_id,pnode_name,total_lmp,congestion_price\n" + "".join(rows)
    assert summary(read(content, columns=names, units=["USD/MWh"]))[2] == [price] * 2
    with pytest.raises(InputError, match=r"more\. Choose one with --column"):
        read(content, units=["USD/MWh"])


def by_season(heading, summer, winter):
    return f"{heading},from,to,ct/kWh\n{winter},0:00,24:00,1\n{summer},0:00,24:00,2\n{summer},16:00,21:00,5\n"


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (by_season("month", "6", "5.0"), {}),
        (by_season("months", "6-9", "10-5"), {}),
        (by_season("Monate", "Juni bis Sept.", "Okt-Mai"), {}),
        (by_season("applies", '"Jun, Jul"', "Oct to May"), {}),
        (by_season("season", "Summer (Jun-Sep)", ""), {}),
        (by_season("season,months", "summer,6 7 8", "winter,9-5"), {}),
        (by_season("season", "High", "Low"), {"seasons": ["high=Jun-Sep", "low=1 Oct - 31 May"]}),
        (by_season("name", "Summer peak", "Base"), {"seasons": ["summer=6-9"]}),
        (by_season("month from,month to", "6,9", "10,5"), {}),
        (by_season("Zeitraum", "01.06.-30.09.", "01.10.-31.05."), {}),
        (by_season("start date,end date", "June 1,Sept 30", "10/01,05/31"), {}),
        (by_season("valid from,valid to", "2027-06-01,2027-09-30", "2027-01-01,2027-05-31"), {}),
        (by_season("season", "2", "1"), {"seasons": ["2=Jun-Sep", "1=Oct-May"]}),
        (by_season("year,quarter,month", "2027,2,6", "2027,2,5"), {}),
        (
            "from,to,Winter ct/kWh,Summer ct/kWh\n0:00,24:00,1,2\n16:00,21:00,1,5\n",
            {"seasons": ["summer=Jun-Sep", "winter=Oct-May"]},
        ),
        (by_season("month", "2027-06", "May 2027"), {}),
        ("month,from,to,ct/kWh\n5,0,24,1\n6,0,24,2\n6,16,21,5\n", {}),
        (
            "Month,"
            + ",".join(map(str, range(24)))
            + "\nMay"
            + ",1" * 24
            + "\nJun"
            + ",2" * 16
            + ",5" * 5
            + ",2" * 3,
            {"units": ["ct/kWh"]},
        ),
    ],
)
def test_a_weekly_tariff_by_season(read, content, options):
    tariff = read(content, time_zone="UTC", first_day=date(2027, 5, 31), day_count=2, **options)
    assert summary(tariff) == ("2027-05-31 00:00", [1440, 960, 300, 180], [10, 20, 50, 20])


def test_a_season_without_rates(read, notices):
    content = "month,ct/kWh\nJune,10\nJuly,20\n"
    tariff = read(content, time_zone="UTC", first_day=date(2027, 6, 30))
    assert summary(tariff) == ("2027-06-30 00:00", [1440, 31 * 1440], [100, 200])
    assert "no rate for 1 August 2027" in notices[0]
    with pytest.raises(InputError, match="no rate for 4 January 2027"):
        read(content, time_zone="UTC", first_day=date(2027, 1, 4))


SPOT = hourly("DKK/MWh", 700, 600)
FEE = "months,from,to,øre/kWh\nall,00:00,24:00,30\nOct-Mar,17:30,21:00,100\n"


def test_a_fee_by_time_of_day_is_added_to_a_spot_price(read, save):
    expected = "2027-01-04 16:00", [30, 30, 60], [1000, 1700, 1600]
    assert summary(read(SPOT, FEE, time_zone="Europe/Copenhagen")) == expected
    fees = [save(FEE.encode(), "fee.csv"), save(hourly("DKK/kWh", 0.1, 0.2).encode(), "tax.csv")]
    tariff = read(SPOT, fee_files=fees, surcharge_per_kwh=0.001, time_zone="Europe/Copenhagen")
    assert (tariff.currency, summary(tariff)[2]) == ("DKK", [1101, 1801, 1801])
    with pytest.raises(InputError, match="is in EUR, but the price is in DKK"):
        read(SPOT, FEE.replace("øre", "EUR"), time_zone="UTC")
