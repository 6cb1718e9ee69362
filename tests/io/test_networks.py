"""Small invented files in each network's layout."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from cylgeo._conventions.variables import direction_candidates, speed_candidates

NAN = np.nan


def wind(ds):
    direction = direction_candidates(ds)[0]
    (speed,) = speed_candidates(ds, direction)
    return np.array([ds[direction], ds[speed]])


def test_ndbc_realtime(read, times):
    ds = read("""
        #YY  MM DD hh mm WDIR WSPD GST  WVHT MWD   PRES
        #yr  mo dy hr mn degT m/s  m/s     m degT   hPa
        2024 02 03 04 20  99  5.0  6.0    MM  MM  999.0
        2024 02 03 04 10  MM   MM   MM   1.2 250 1001.5
        """)
    assert times(ds) == ["2024-02-03 04:10", "2024-02-03 04:20"]
    assert_array_equal(wind(ds), [[NAN, 99], [NAN, 5]])
    assert (ds.PRES.values.tolist(), ds.WVHT.units, ds.time.time_zone) == ([1001.5, 999], "m", "UTC")


def test_ndbc_old_layout_that_gains_a_column(read, times):
    ds = read("""
        YY MM DD hh WD   WSPD GST  WVHT  MWD  BAR    TIDE
        97 05 06 07 999 99.0 99.0 01.50 999 9999.0
        97 05 06 08 040 07.5 08.1 99.00 120 1010.2
        97 05 06 09 050 07.0 08.0 99.00 120 1010.4 01.25
        """)
    assert times(ds)[0] == "1997-05-06 07:00"
    assert_array_equal(wind(ds), [[NAN, 40, 50], [NAN, 7.5, 7]])
    assert_array_equal(ds.TIDE, [NAN, NAN, 1.25])


KNMI = """
    # STN         LON(east)   LAT(north)  ALT(m)      NAME
    # 900         5.000       52.000      2.00        Nergens
    # DD        : direction, in degrees
    # STN,YYYYMMDD,   HH,   DD,   FH,   FF,   RH
    #
      900,20150131,   22,  360,   40,   35,   -1
      900,20150131,   23,    0,    0,    0,    4
      900,20150131,   24,  990,   10,   10,
    """


def test_knmi(read, times):
    ds = read(KNMI)
    assert times(ds) == ["2015-01-31 21:00", "2015-01-31 22:00", "2015-01-31 23:00"]
    assert_array_equal(wind(ds), [[360, NAN, NAN], [3.5, 0, 1]])
    assert ds[ds.DD.calm_flag].values.tolist() == [0, 1, 0]
    assert_array_equal(ds.RH, [0, 0.4, NAN])
    assert_array_equal(wind(read(KNMI, network="none")), [[360, 0, 990], [35, 0, 10]])


def test_values_that_a_user_has_scaled_are_not_scaled_again(read):
    assert read(KNMI.replace("35", "3.5")).FF[0] == 3.5


def test_dwd(read, times):
    ds = read("""
        STATIONS_ID;MESS_DATUM;QN_3;   F;   D;eor
                 42;2019060100;   10;   3.1; 270;eor
                 42;2019060101;   10;-999;-999;eor
                 42;2019060102;   10;   0.8; 990;eor
        """)
    assert (ds.station.item(), times(ds)[1]) == ("42", "2019-06-01 00:00")
    assert_array_equal(wind(ds), [[270, NAN, NAN], [3.1, NAN, 0.8]])


def test_environment_canada(read, times):
    ds = read(
        '"Longitude (x)","Latitude (y)","Station Name","Climate ID","Date/Time (LST)","Year","Month","Day",'
        '"Time (LST)","Wind Dir (10s deg)","Wind Dir Flag","Wind Spd (km/h)","Wind Spd Flag"\n'
        '"-70.1","45.2","NOWHERE A","0012345","2022-07-01 00:00","2022","07","01","00:00","27","","13",""\n'
        '"-70.1","45.2","NOWHERE A","0012345","2022-07-01 01:00","2022","07","01","01:00","0","","0",""\n'
        '"-70.1","45.2","NOWHERE A","0012345","2022-07-01 02:00","2022","07","01","02:00","","M","","M"\n'
    )
    assert_array_equal(wind(ds), [[270, NAN, NAN], [13, 0, NAN]])
    assert (ds.station.item(), ds.longitude.item(), times(ds)[1]) == ("0012345", -70.1, "2022-07-01 01:00")


def test_isd(read):
    ds = read("""
        "STATION","DATE","LATITUDE","LONGITUDE","NAME","WND","TMP","AA1"
        "01234599999","2020-01-01T00:20:00","50.0","1.0","NOWHERE, XX","160,1,N,0046,1","+0056,1","12,3"
        "01234599999","2020-01-01T00:50:00","50.0","1.0","NOWHERE, XX","999,9,C,0000,1","+9999,9","12,4"
        "01234599999","2020-01-01T01:20:00","50.0","1.0","NOWHERE, XX","200,3,N,9999,9","-0012,1",""
        """)
    assert_array_equal(wind(ds), [[160, NAN, NAN], [4.6, 0, NAN]])
    assert_array_equal(ds.air_temperature, [5.6, NAN, -1.2])
    assert (ds.station.item(), ds.AA1.values[0]) == ("01234599999", "12,3")


def test_aqs_with_two_instruments(read, times):
    rows = [
        f'6,37,2,{poc},"{name}",2021-01-01,{hour}:00,2021-01-02,0{hour - 16}:00,'
        f'{value},"{units}",2021-06-01\n'
        for hour in (16, 17)
        for poc, name, value, units in (
            (1, "Wind Direction - Resultant", hour * 10, "Degrees Compass"),
            (2, "Ozone", 0.02, "Parts per million"),
            (1, "Ozone", 0.01, "Parts per million"),
        )
    ]
    ds = read(
        "State Code,County Code,Site Num,POC,Parameter Name,Date Local,Time Local,Date GMT,Time GMT,"
        "Sample Measurement,Units of Measure,Date of Last Change\n" + "".join(rows)
    )
    assert (ds.station.item(), times(ds)) == ("06-037-0002", ["2021-01-02 00:00", "2021-01-02 01:00"])
    assert {name: ds[name].values.tolist() for name in ds} == {
        "Ozone": [0.01, 0.01],
        "Ozone (POC 2)": [0.02, 0.02],
        "Wind Direction - Resultant": [160, 170],
    }


def test_openaq(read, times):
    ds = read("""
        location_id,location_name,parameter,value,unit,datetimeUtc,datetimeLocal,latitude,longitude
        77,"Nowhere, Else",pm25,12.5,µg/m³,2024-05-01T01:00:00Z,2024-05-01T11:00:00+10:00,-30.5,150
        77,"Nowhere, Else",pm25,-999,µg/m³,2024-05-01T02:00:00Z,2024-05-01T12:00:00+10:00,-30.5,150
        """)
    assert times(ds) == ["2024-05-01 00:00", "2024-05-01 01:00"]
    assert_array_equal(ds.pm25, [12.5, NAN])
    assert (ds.location_name.item(), ds.latitude.item()) == ("Nowhere, Else", -30.5)


def test_eea(read, times):
    ds = read(
        "AirQualityStationEoICode,SamplingPoint,AirPollutant,Concentration,UnitOfMeasurement,DatetimeBegin,"
        "DatetimeEnd,Validity,Verification\n"
        "XX0001A,SP1,NO2,21.5,µg/m3,2020-01-01 01:00:00 +01:00,2020-01-01 02:00:00 +01:00,1,1\n"
        "XX0001A,SP1,NO2,0,µg/m3,2020-01-01 02:00:00 +01:00,2020-01-01 03:00:00 +01:00,-1,1\n"
    )
    assert (ds.station.item(), times(ds)[0]) == ("XX0001A", "2020-01-01 00:00")
    assert_array_equal(ds.NO2, [21.5, NAN])


def test_toa5(read, times):
    ds = read("""
        "TOA5","Mast 3","CR1000","123","CR1000.Std.32","CPU:met.CR1","456","Ten"
        "TIMESTAMP","RECORD","WS_ms_S_WVT","WindDir_D1_WVT","WindDir_SD1_WVT","AirTC_Avg"
        "TS","RN","meters/second","Deg","Deg","Deg C"
        "","","WVc","WVc","WVc","Avg"
        "2023-01-01 00:10:00",0,2.5,180,12,"NAN"
        "2023-01-01 00:20:00",1,3,190,11,4.5
        """)
    assert (ds.station.item(), times(ds)) == ("Mast 3", ["2023-01-01 00:00", "2023-01-01 00:10"])
    assert_array_equal(wind(ds), [[180, 190], [2.5, 3]])
    assert ds.AirTC_Avg.units == "Deg C"


def test_ukair_with_two_sites(read, times):
    ds = read("""
        Hourly measurement data supplied by UK-air on 01/01/2025
        Site Name,,"Alpha",,,,"Beta",
        Latitude,,51.0,,,,52.0,
        Date,Time,"Ozone",Status,"Modelled Wind Direction",Status,"Ozone",Status
        2024-01-01,01:00:00,10,V ugm-3,100,N deg,30,V ugm-3 (UV)
        2024-01-01,02:00:00,20,V ugm-3,200,N deg,No data
        End
        """)
    assert (ds.station.values.tolist(), ds.latitude.values.tolist()) == (["Alpha", "Beta"], [51, 52])
    assert_array_equal(ds.Ozone, [[10, 20], [30, NAN]])
    assert (ds.Ozone.units, times(ds)[0]) == ("ugm-3", "2024-01-01 00:00")


def test_ukair_site_file(read, times):
    ds = read("""
        Data supplied by UK-AIR on 1/2/2025
        ,,Alpha,,
        Date,time,"PM<sub>10</sub> particulate matter",status,unit

        02-01-2024,01:00,11.5,R,ugm-3
        02-01-2024,02:00,,,
        """)
    assert (ds.station.item(), times(ds)[0]) == ("Alpha", "2024-01-02 00:00")
    assert ds["PM10 particulate matter"].units == "ugm-3"


@pytest.mark.parametrize("date", ["2018/03/04;0100 UTC", "2018-03-04;01:00"])
def test_inmet(read, times, date):
    ds = read(f"""
        ESTACAO:;NENHURES
        CODIGO (WMO):;Z001
        LATITUDE:;-10,125
        DATA (YYYY-MM-DD);HORA (UTC);VENTO, DIREÇÃO HORARIA (gr) (° (gr));VENTO, VELOCIDADE HORARIA (m/s);
        {date};-9999;,8;
        """)
    assert_array_equal(wind(ds), [[NAN], [0.8]])
    assert (ds.station.item(), ds.latitude.item(), times(ds)) == ("Z001", -10.125, ["2018-03-04 01:00"])
    assert ds.time.time_zone == "UTC"


@pytest.mark.parametrize(
    ("head", "name", "degrees"),
    [
        ("CLIMATE_IDENTIFIER", "WIND_DIRECTION", 40),
        ("Nom", "Dir. du vent (10s deg)", 40),
        ("Climate ID", "Dir of Max Gust (10s deg)", 40),
        ("site", "WD(16Dir)", 90),
    ],
)
def test_directions_in_other_units(read, head, name, degrees):
    assert read(f"{head},date,{name}\nA,2022-07-01,4\n")[name].item() == degrees


def test_isd_calm_with_no_speed(read):
    assert read('STATION,DATE,WND,X\n1,2020-01-01T00:20:00,"999,9,C,9999,9",1\n').wind_speed.item() == 0


def test_the_error_value_of_a_beta_gauge(read):
    ds = read("Time,Conc(ug/m3),Qtot(m3)\n03/01/22 10:00,10,0.8\n03/01/22 11:00,985,0\n")
    assert_array_equal(ds["Conc(ug/m3)"], [10, NAN])
