"""AIS exports as their publishers write them."""

import pickle
import tracemalloc
import zipfile

import pytest

import stockade
from stockade.inputs import fingerprint
from tests.sonar.test_harbour import EAST, HOME, at, criticality, harbour

pytestmark = pytest.mark.xdist_group("sonar")

HERE, THERE = ("{lon},{lat}".format(**at(cell)) for cell in (HOME, EAST))


@pytest.fixture
def write(tmp_path):
    def write(*lines, name="ais.csv"):
        (tmp_path / name).write_text("\n".join(lines))
        return tmp_path / name

    return write


def read(traffic, **keys):
    return stockade.evaluate(harbour(traffic=traffic, assets=None, **keys), [])


@pytest.mark.parametrize("elsewhere", [",", "181,91", "5,53"])
def test_a_vessels_type_comes_from_any_of_its_rows(write, elsewhere):
    ais = write("MMSI,lon,lat,Ship_Type", f"1,{elsewhere},80", f"1,{HERE},", f"2,{HERE},")
    assert read(ais, vessel_weights={"80-89": 10}).baseline == 11


@pytest.mark.parametrize("nowhere", [",", "181,91", "here,52"])
@pytest.mark.parametrize("files", [1, 2])
def test_skip_unplaced_keeps_the_type_on_a_row_with_no_position(write, nowhere, files):
    rows = "MMSI,lon,lat,Ship_Type", f"1,{nowhere},80", f"1,{HERE},", f"2,{HERE},", ",,,70"
    names = [str(write(*rows, name=f"day{day}.csv")) for day in range(files)]
    result = read({"file": names, "skip_unplaced": True}, vessel_weights={"80-89": 10})
    assert (result.baseline, result.details["traffic"]["unplaced"]) == (11, 2 * files)


@pytest.mark.parametrize(
    ("header", "stranger"),
    [
        *(("note", f"{mmsi},") for mmsi in ("002190064", 2190064, 992191001, 111219501, 970010001)),
        *(
            ("Type of mobile", f"219000002,{kind}")
            for kind in ("Base Station", "AtoN", "SAR Airborne")
        ),
        ("Message_ID", "219000002,21"),
        ("VesselType", "219000002,1021.0"),
    ],
)
def test_stations_beacons_and_aircraft_are_not_vessels(write, header, stranger):
    result = read(write(f"MMSI,{header},lon,lat", f"219000001,1,{HERE}", f"{stranger},{HERE}"))
    assert (result.baseline, result.details["traffic"]["not_vessels"]) == (1, 1)
    assert "1 from base stations, beacons or aircraft" in result.warnings[-1]


def test_ids_that_a_table_program_has_changed(write):
    result = read(write("MMSI,lon,lat", *(f"{one},{HERE}" for one in ("7", "7.0", "2.57E+08"))))
    assert result.baseline == 2
    assert "2.57E+08 were rounded" in result.warnings[-1]


def test_an_imo_number_is_not_taken_for_a_base_station(write):
    assert read(write("vessel,lon,lat", f"7702774,{HERE}")).baseline == 1


@pytest.mark.parametrize(
    ("kind", "weights", "weight"),
    [
        ("1024", {"80-89": 5}, 5),
        ("1004.0", {"70-79": 3, "80-89": 5}, 3),
        ("1024", {"80-89": 5, "1001-1025": 2}, 2),
        ("Tanker", {"80-89": 5}, 5),
        ("Tanker", {"80-89": 5, "tanker": 4}, 4),
        ("Crude Oil Tanker", {"80-89": 5}, 5),
        ("84", {"Tanker": 5}, 5),
        ("84", {"84": 2, "80-89": 5}, 2),
        ("Undefined", {"80-89": 5, "other": 0.5}, 0.5),
    ],
)
def test_noaas_codes_and_danish_names_take_their_ais_weight(write, kind, weights, weight):
    ais = write("MMSI,lon,lat,VesselType", f"1,{HERE},{kind}")
    assert read(ais, vessel_weights=weights).baseline == weight


def test_types_that_no_weight_fits_are_named(write):
    result = read(write("MMSI,lon,lat,VesselType", f"1,{HERE},Olie"), vessel_weights={"80-89": 5})
    assert "no weight of their own: Olie" in result.warnings[-1]


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("# Timestamp", "01/07/2021 18:51:51"),
        ("time", "1625165511"),
        ("time", "1625165511000"),
        ("Time", "20210701_185151"),
    ],
)
def test_times_as_publishers_write_them(write, header, time):
    ais = write(f"{header},MMSI,Longitude,Latitude", f"{time},1,{HERE}")
    assert read(ais, periods="month").details["periods"] == ["2021-07"]


def test_faults_count_only_in_the_rows_and_columns_in_use(write):
    rows = ["MMSI,lon,lat,time", f"1,{HERE},2026-01-01", ",5,53,never", "2,5,53,", "3,0,0,"]
    result = read(write(*rows), periods="month")
    assert (result.baseline, len(result.warnings)) == (1, 2)
    scenario = harbour(traffic=write(*rows, f"4,{HERE},never"))
    with pytest.raises(stockade.InputError, match=r"row 6.*not a date"):
        scenario.replace(periods="month")
    with pytest.raises(stockade.InputError, match=r"row 6.*not a number"):
        harbour(traffic=write(*rows, "4,here,52,"))


@pytest.fixture
def days(write):
    header = "MMSI,lon,lat,time,VesselType"
    return [
        write(header, f"1,{HERE},2026-01-30,", f"2,{THERE},2026-01-30,", name="day1.csv"),
        write(header, name="day2.csv"),
        write(header, f"1,{HERE},2026-01-31,", f"1,{HERE},2026-02-01,80", name="day3.csv"),
    ]


def test_a_vessel_counts_once_a_month_over_many_files(days, tmp_path):
    with zipfile.ZipFile(tmp_path / "month.zip", "w") as archive:
        for day in days:
            archive.write(day, day.name)
    for traffic in (days, tmp_path / "day*.csv", tmp_path / "month.zip"):
        result = read(traffic, periods="month", vessel_weights={"80": 5})
        assert (criticality(result, HOME), criticality(result, EAST)) == ([5, 5], [1, 0])
        assert result.details["traffic"]["used"] == 4


def test_many_files_are_read_again_only_for_other_cells(days):
    scenario = pickle.loads(pickle.dumps(harbour(traffic=days)))
    assert stockade.evaluate(scenario.replace(resolution=10), []).baseline == 12
    days[0].write_text(days[1].read_text())
    assert fingerprint(harbour(traffic=days)) != fingerprint(scenario)
    changed = scenario.replace({"types.cost": 1, "vessel_weights": {"80": 5}})
    assert stockade.evaluate(changed, []).baseline == 16


def test_a_fault_in_one_of_many_files_names_it(days, write):
    write("MMSI,lon,lat", f"1,{HERE}", name="day2.csv")
    with pytest.raises(stockade.InputError, match=r"day2.csv.*'time' column"):
        harbour(traffic=days, periods="month")


def test_memory_does_not_grow_with_the_days(write):
    rows = [f"{row % 50},{4 + row / 1e5:.5f},52.01" for row in range(2000)]
    files, peaks = [write("MMSI,lon,lat", *rows, name=f"{day}.csv") for day in range(6)], []
    harbour(traffic=files[:2])  # loads the libraries
    for number in (2, 6):
        tracemalloc.start()
        harbour(traffic=files[:number])
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]
