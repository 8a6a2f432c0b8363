"""Recorded motions in the forms that people have them."""

import numpy as np
import openpyxl
import pytest

import rbdo_bench as rb
from rbdo_bench.dynamics import RecordSuite, read_record

G = 9.80665
VALUES = np.array([0.0125, -0.25, -0.031, 0.5, 0.0, -0.004])
TITLE = "PEER NGA STRONG MOTION DATABASE RECORD\nMade-up-01, 1/2/2003, Station G, 90\n"
BODY = "  .1250000E-01 -.2500000E+00-.3100000E-01  .5000000E+00  .0000000E+00\n -.4000000E-02\n"
AT2 = f"{TITLE}ACCELERATION TIME SERIES IN UNITS OF G\nNPTS=      6, DT=   .0200 SEC,\n{BODY}"
COLUMN = "".join(f"{value}\n" for value in VALUES)


def table(line, step=0.02):
    return "".join(line.format(t=round(i * step, 9), a=a, i=i) + "\n" for i, a in enumerate(VALUES))


PAIRS = table("{t},{a}")


@pytest.fixture
def read(tmp_path):
    def read(text, name="motion.txt", encoding="utf-8", **given):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_record(tmp_path / name, **given)

    return read


@pytest.mark.parametrize(
    ("text", "given", "unit"),
    [
        (AT2, {}, G),
        (AT2, {"units": "G", "time_step": 0.02, "encoding": "utf-16"}, G),
        (AT2.replace("NPTS=      6, DT=   .0200 SEC,", "  6   0.02000   NPTS, DT"), {}, G),
        (AT2.replace("OF G", "OF G. FILTER POINTS: HP=0.1 Hz LP=40.0 Hz"), {}, G),
        (AT2.replace("OF G", "OF G,  PGA= .5 G, PGV= 31.2 CM/SEC, PGD= 9.1 CM"), {}, G),
        (AT2.replace("OF G", "OF CM/SEC/SEC").replace("\n", "\r\n"), {}, 0.01),
        (AT2.replace("E-0", "D-0") + "*** End of data ***\n", {}, G),
        (COLUMN, {"units": "gal", "time_step": 0.02}, 0.01),
        (COLUMN.replace("\n", " "), {"units": "g", "time_step": 0.02}, G),
        (COLUMN.replace(".", ","), {"units": "g", "time_step": 0.02}, G),
        ("1940 El Centro\n# dt = 0.02 s\n# units: in/s^2\n" + COLUMN, {}, 0.0254),
        ("Sampling rate: 50 Hz\nacc_g\n" + COLUMN, {}, G),
        ("Time step (ms): 20\nPGA (g): 0.5\nft/sec2\n" + COLUMN, {}, 0.3048),
        ("acc (g),quality\n" + table("{a},good"), {"time_step": 0.02}, G),
        (table("{t} {a}\n"), {"units": "m/s²"}, 1),
        ("Magnitude Ms 7.1\nt,acc (g)\n" + PAIRS, {}, G),
        ("0,1\n" + PAIRS, {"units": "g"}, G),
        ("NPTS=6, DT=0.02\n" + PAIRS, {"units": "g"}, G),
        ("time (s),acceleration (g)\n" + PAIRS + "Source: made up\n", {}, G),
        ("PGA 0.5 g\nTime [s]   Ground acceleration [cm/s2]\n" + table("{t}  {a}"), {}, 0.01),
        ("Zeit;a\ns;m/s²\n" + table("{t};{a}").replace(".", ","), {"encoding": "cp1252"}, 1),
        ("time_ms\tacc_m_s2\n" + table("{t}\t{a}", 20), {}, 1),
        (",t,acc (g)\n" + table("{i},{t},{a}"), {}, G),
        ("acc (g),t\n" + table("{a},{t}"), {}, G),
        ("t,vel (cm/s),acc (g)\n" + table("{t},7,{a}"), {}, G),
        (table("{i},{a}"), {"units": "g", "time_step": 0.02}, G),
    ],
)
def test_an_ordinary_file_is_read(read, text, given, unit):
    record = read(text, **given)
    assert record.accelerations == pytest.approx(VALUES * unit, rel=1e-12)
    assert record.time_step == 0.02


@pytest.mark.parametrize(
    ("text", "given", "message"),
    [
        (AT2.replace("  6,", "  7,"), {}, "NPTS = 7, but 6 values"),
        (AT2.replace("  6,", "  5,"), {}, "NPTS = 5, but 6 values"),
        (AT2.replace(".5000000E+00", "************"), {}, "line 5"),
        (AT2.replace("ACCELERATION", "VELOCITY").replace("OF G", "OF CM/S"), {}, "velocity"),
        (AT2.replace("ACCELERATION", "DISPLACEMENT"), {"units": "g"}, "displacement"),
        (AT2, {"name": "a.VT2"}, "velocities"),
        (AT2, {"units": "m/s2"}, "units are g, not m/s2"),
        (AT2, {"time_step": 0.01}, "0.02 s, not time_step= 0.01"),
        (AT2, {"units": "m/s"}, "unknown units"),
        (COLUMN, {"units": "g"}, "time step cannot be told"),
        (PAIRS, {}, "units cannot be told"),
        ("Station G, PGA 0.5 g\n" + PAIRS, {}, "units cannot be told"),
        ("t,acc (0.001 g)\n" + PAIRS, {}, "units cannot be told"),
        ("t,acc (g/10)\n" + PAIRS, {}, "units cannot be told"),
        ("t,v (cm/s)\n" + PAIRS, {"units": "cm/s2"}, "velocity"),
        ("dt = 0.01\n" + PAIRS, {"units": "g"}, "not its header's 0.01"),
        (PAIRS.replace("0.04,-0.031\n", ""), {"units": "g"}, "line 3 has 0.06 after 0.02"),
        (PAIRS.replace("0.04,", "0.043,"), {"units": "g"}, "even steps"),
        (PAIRS.replace("-0.031", ""), {"units": "g"}, "line 3 lacks a value"),
        (PAIRS.replace("-0.031", "NaN"), {"units": "g"}, "line 3"),
        (PAIRS.replace("0.0125", "0.0l25"), {"units": "g"}, "line 1"),
        (PAIRS.replace("0.5", "312"), {"units": "g"}, "peak is 312 g"),
        (table("{t},{a}", 20), {"units": "g"}, "milliseconds"),
        (table("{t},{a},{a}"), {"units": "g"}, "3 columns"),
        (table("{a} {a}"), {"units": "g", "time_step": 0.02}, "even steps"),
        (PAIRS.replace("0.0125", "lost"), {"units": "g"}, "line 1 has a time, but no number"),
        (PAIRS.replace("0.0,", "#DIV/0!,", 1), {"units": "g"}, "line 1"),
        (COLUMN.replace("0.0125", "ca. 0.01"), {"units": "g", "time_step": 0.02}, "line 1"),
        (COLUMN.replace("0.5", '""'), {"units": "g", "time_step": 0.02}, "line 4 lacks"),
        ("dt = 0.01, resampled to dt = 0.02\n" + COLUMN, {"units": "g"}, "step cannot be told"),
        ("".join(f"{i / 50},\n" for i in range(20)), {"units": "g", "time_step": 0.02}, "rising"),
        ("", {}, "no column"),
    ],
)
def test_a_doubtful_file_is_refused(read, text, given, message):
    with pytest.raises(rb.InputError, match=message):
        read(text, **given)


def test_rounded_times_give_the_true_step(read):
    text = "".join(f"{i / 256:.4f} 0.1\n" for i in range(1000))
    assert read(text, units="g").time_step == pytest.approx(1 / 256, rel=2e-5)
    assert read(text, units="g", time_step=1 / 256).time_step == 1 / 256


def test_a_suite_reads_files_and_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Time (s)", "Acceleration (g)"), *zip(np.arange(6) * 0.02, VALUES, strict=True)]:
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    (tmp_path / "b.AT2").write_text(AT2)
    found = RecordSuite(sorted(tmp_path.iterdir())).accelerations([[0], [1]])
    assert np.allclose(found, VALUES * G)
    book.active.delete_cols(1)
    book.active["A4"] = None
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(rb.InputError, match="missing after sheet 'Sheet', row 3"):
        read_record(tmp_path / "a.xlsx", time_step=0.02)
