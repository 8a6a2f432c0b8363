import io
import json
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

import rbdo_bench as rb
from rbdo_bench.reading.designs import read_design

from .toys import ramp

pytestmark = pytest.mark.filterwarnings("ignore:.*(does not name the variables|pandas writes)")


def with_variables(*names, bound=5000):
    return ramp(design=[rb.Continuous(name, -bound, bound) for name in names], reference=None)


PROBLEM = with_variables("width", "depth", bound=9)
GIRDER = with_variables("width", "depth", "web")
X = [1250, 300.5, 2]


def read(tmp_path, content, problem=PROBLEM):
    path = tmp_path / "design.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_design(str(path), problem).tolist()


@pytest.mark.parametrize(
    "content",
    [
        "1.25,-2.5",
        "1.25 -2.5\n",
        "1.25\r\n\r\n-2.5\r\n",
        "1,25;-2,5",
        "1,25\n-2,5",
        '"1,25","-2,5"',
        "1.25\t\N{MINUS SIGN}2.5\t\t",
        "Best design of run 3, 2026\n\nwidth,depth\n1.25,-2.5\n,,\n",
        "Depth (mm);Width (mm)\n-2,5;1,25",
        "name,value,unit\ndepth,-2.5,m\nwidth,1.25,m",
        "depth = -2.5\nwidth = 1.25",
        ",0\n0,1.25\n1,-2.5",
        ",depth,width\n0,-2.5,1.25",
        "# depth width\n-2.5e0 1.25e0",
        "[\n1.25,\n-2.5\n]",
        "[ 1.25 -2.5 ]",
        '{"depth": -2.5, "width": 1.25}',
        '{"cost": 3, "x": [1.25, -2.5]}',
        "depth,width\n-2.5,1.25".encode("utf-8-sig"),
        "1.25,-2.5".encode("utf-16"),
        "1.25,-2.5".encode("utf-16-be"),
        "Tr\N{LATIN SMALL LETTER A WITH DIAERESIS}ger\n1.25\n-2.5".encode("cp1252"),
    ],
)
def test_a_design_as_people_save_it(tmp_path, content):
    assert read(tmp_path, content) == [1.25, -2.5]


def test_a_numpy_file(tmp_path):
    np.save(tmp_path / "x.npy", [[1.25], [-2.5]])
    assert read_design(str(tmp_path / "x.npy"), PROBLEM).tolist() == [1.25, -2.5]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "found 0 numbers"),
        ("1.0\n2.0\n3.0", "length 2.*found 3"),
        ("1.5,2.5\n3.5,4.5", "one row or one column"),
        ("1.0\n2.O", "line 2 reads '2.O'"),
        ("1,3\n2,5", r"can be read as \[1.3, 2.5\] or as \[3.0, 5.0\]"),
        ("width,dept\n1,2", "did you mean 'depth'"),
        ("width,width\n1,2", "no value for design variable 'depth'"),
        ("1.0,20", "'depth' = 20.0 is out of bounds"),
        ('{"x": [1, "a"]}', "row 2 reads 'a'"),
        (b"PK\x03\x04\x14\x00\x06\x08 a workbook", "not a readable .xlsx"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02", "not a text file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "save it as .xlsx"),
        ("width,depth\n1,2\n3,4", r"'width' has the values 1 \(line 2\) and 3 \(line 3\)"),
        ("width,depth\n1,2\n3,4.O", "keep one design"),
        ("a,b\n1,2\n3,4", "found 4 numbers, from line 2 to line 3"),
        ("1,2.5\n2,3.5\n3,4.5", "found 6 numbers"),
    ],
)
def test_an_unclear_file_is_refused_by_its_cause(tmp_path, content, cause):
    with pytest.raises(rb.InputError, match=cause):
        read(tmp_path, content)


def test_one_long_row(tmp_path):
    problem = ramp(design=[rb.Continuous(f"x{i}", 0, 1) for i in range(9000)], reference=None)
    x = np.random.default_rng(0).random(9000)
    np.savetxt(tmp_path / "x.csv", x[None], delimiter=",")
    assert np.array_equal(read_design(str(tmp_path / "x.csv"), problem), x)


def saved(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def pandas_objects():
    for labels in (["depth", "web", "width"], ["Depth [mm]", "web_mm", "width (mm)"], None):
        series = pd.Series([300.5, 2, 1250] if labels else X, labels)
        yield series
        yield series.rename("best").rename_axis("variable")
        yield series.to_frame()
        yield series.to_frame().T
        if labels:
            yield series.rename_axis("name").reset_index()
            yield series.to_frame().T.assign(cost=7.5, remark="best so far").set_axis([17])
            long = {"part": ["whole section", "plate 2", "flange"], "name": labels}
            yield pd.DataFrame(long | {"size": series.to_numpy()}).sort_values("size")


@pytest.mark.parametrize("table", list(pandas_objects()))
def test_what_pandas_writes(tmp_path, table):
    orients = ["index", "split", "table", "columns"]
    names_in_index = isinstance(table.index[0], str)
    orients += [] if names_in_index else ["records"]
    files = [table.to_json(orient=orient) for orient in orients] + [str(table)]
    for index in (True,) if names_in_index else (True, False):
        files += [
            table.to_csv(index=index),
            table.to_csv(index=index, sep="\t"),
            table.to_csv(index=index, sep=";", decimal=","),
            table.to_string(index=index),
            saved(lambda file, index=index: table.to_excel(file, index=index)),
        ]
    for content in files:
        assert read(tmp_path, content, GIRDER) == X, content


@pytest.mark.parametrize("shape", [(3,), (1, 3), (3, 1)])
def test_what_numpy_writes(tmp_path, shape):
    x = np.reshape(X, shape)
    files = [str(x), repr(x), repr(x.astype("f4")), str(list(x.ravel())), json.dumps(x.tolist())]
    files += [saved(lambda f: np.save(f, x)), saved(lambda f: np.savez(f, x=x, cost=7.5))]
    for delimiter in " ,":
        options = {"delimiter": delimiter}
        files.append(saved(lambda f, o=options: np.savetxt(f, x, **o)))
        for header in ("web depth width", "web,depth,width", "run 3\nweb, depth [mm], width"):
            files.append(
                saved(lambda f, o=options, h=header: np.savetxt(f, np.flip(x), header=h, **o))
            )
    for content in files:
        assert read(tmp_path, content, GIRDER) == X, content


@pytest.mark.parametrize(
    "content",
    [
        "depth,width,web\nmm,mm,mm\n300.5,1250,2",
        "depth [mm]  width [mm]  web [mm]\n300.5 1250 2",
        "depth_mm,Width in mm,web / mm\n300.5,1250,2",
        "Girder width study\n1250\n300.5\n2",
        "Exported,2026-01-05\nRows,1\n\ndepth,width,web\n300.5,1250,2\n\ncost,7.5",
        "id,name,lower,size,upper,remark\n7,depth,0,300.5,900,\n9,width,0,1250,2000,12\n4,web,1,2,9,",
        "name,start,value\ndepth,1,300.5\nwidth,1,1250\nweb,1,2\nTotal,3,1552.5",
        ",depth,width,web\nmin,0,0,0\nchosen,300.5,1250,2\nmax,900,2000,9",
        "300.5,depth\n1250,width\n2,web",
        "depth\t300.5\nwidth\t\t1250\nweb\t\t2",
        "depth: 300.5 mm  # see note 4\nwidth: 1250 mm\nweb: 2 mm",
        "depth=300.5, width=1250, web=2",
        "| name | value |\n|---|---|\n| depth | 300.5 |\n| width | 1250 |\n| web | 2 |",
        'depth,width,web\n300.5,"1,250.0",2',
        "sep=;\ndepth;width;web\n300,5;1.250,0;2,000",
        "depth;width;web\n300,5;1\N{NO-BREAK SPACE}250;2",
        "{'depth': np.float64(300.5), 'width': 1250, 'web': 2}",
        '{"cost": 7.5, "design": {"depth": 300.5, "width": 1250, "web": 2}}',
        '{"x": [2, 300.5, 1250], "names": ["web", "depth", "width"]}',
        ",0\n0.0e0,1.25e3\n1.0e0,3.005e2\n2.0e0,2.0e0",
        '// best\n{"x": [1250, 300.5, 2]}',
        " web depth width\n0 2 300.5 1250",
        "1250 mm\n300.5 cm\n2 in",
        '{"2": 2, "0": 1250, "1": 300.5}',
        saved(lambda f: np.save(f, np.rec.fromrecords([X[::-1]], names="web,depth,width"))),
    ],
)
def test_names_decide_the_order(tmp_path, content):
    assert read(tmp_path, content, GIRDER) == X


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('width,depth,web\n"1,250",300,2', "line 2: '1,250' can be 1.25 or 1250; use decimal p"),
        ("width;depth;web\n1.250;300,5;2", "line 2: '1.250' can be 1.25 or 1250"),
        ("1,250\n300\n2", "line 1: '1,250' can be"),
        ("width,depth,web\n1,250,300,2", "line 2 has more cells than the header"),
        ("name,value\nwidth,1,250\ndepth,300\nweb,2", "line 2 has more cells than the header"),
        ("width,1,250\ndepth,300\nweb,2", "'width' has the values 1 .* and 250"),
        ("# depth width web\n0 300 1250 2", "more cells than the header"),
        ("h,b,t\n300,1250,2", "no value for design variable 'width', 'depth', 'web'; line 1"),
        ("h,300\nb,1250\nt,2", "unknown name 'h'"),
        ('[{"h": 300, "b": 1250, "t": 2}]', "unknown name 'h'"),
        ("x2,x1,x3\n300,1250,2", "unknown name 'x2'"),
        ("# depth breadth web\n300\n1250\n2", "no value for design variable 'width'"),
        ("depth_max,width_max,web_max\n300,1250,2", "unknown name 'depth_max'"),
        ("depth_mm,depth_in,width,web\n300,11.8,1250,2", "'depth' is given twice"),
        ('{"web": 3, "depth": 300, "width": 1250, "web": 2}', "'web' is given twice"),
        (
            "name,value,max\ndepth,,900\nwidth,1250,2000\nweb,2,9",
            "line 2 names 'depth', which has no value",
        ),
        ("depth\twidth\tweb\tcost\n300\t\t2\t7", "'width', which has no value"),
        ("depth,width,web\n300,#DIV/0!,2", "line 2: '#DIV/0!' is not a number"),
        ("depth,width,web\n300,1250,2\n\n310,1200,2", "keep one design"),
        ("depth,width,web\n300,1250,2\nweb,depth,width\n3,310,1200", "keep one"),
        ("name,lower,upper\ndepth,0,900\nwidth,0,2000\nweb,1,9", "no value"),
        ("1,300.5\n0,1250\n2,2", "found 6 numbers"),
        (",0\n0,1250\n1,(300.5)\n2,2", r"line 3 reads '1 \(300.5\)'"),
        ("[1250. ... 2.]", "not printed"),
        (saved(lambda f: np.save(f, np.array([{}]))), "not an array of numbers"),
    ],
)
def test_nothing_doubtful_is_guessed(tmp_path, content, cause):
    with pytest.raises(rb.InputError, match=cause):
        read(tmp_path, content, GIRDER)


@pytest.mark.parametrize("content", ["x1,x2,x3\n1250,300.5,2", "# b h t\n1250\n300.5\n2"])
def test_other_words_are_never_passed_over_in_silence(tmp_path, content):
    with pytest.warns(UserWarning, match="does not name the variables"):
        assert read(tmp_path, content, GIRDER) == X


@pytest.mark.parametrize(
    ("names", "content"),
    [
        (("d", "D"), "D [mm],d [mm]\n2,1"),
        (("t", "t_s"), "t_s,t\n2,1"),
        (("b_mm", "h (mm)"), "h,B [mm]\n2,1"),
        (("top width", "x"), pd.DataFrame({"x": [2], "top width": [1]}).to_string()),
        (("y", "x"), '{"x": [2], "y": [1]}'),
        (("x1", "x2"), "X_2,X_1,cost\n2,1,3"),
    ],
)
def test_names_that_resemble_each_other(tmp_path, names, content):
    assert read(tmp_path, content, with_variables(*names)) == [1, 2]


@pytest.mark.parametrize(
    ("names", "content"),
    [
        (("x1", "x2"), "x0,x1\n1,2"),
        (("x1", "x2"), "x1,x2,x3\n1,2,3"),
        (("b_mm", "h_mm"), "b_in,h_in\n1,2"),
        (("x", "y"), '{"x": [1, 2], "y": [3, 4]}'),
    ],
)
def test_the_design_of_another_problem(tmp_path, names, content):
    with pytest.raises(rb.InputError, match="design variable|keep one"):
        read(tmp_path, content, with_variables(*names))


@pytest.mark.parametrize(
    "content",
    [
        "2.5",
        "size\n2.5",
        "size\n2,5",
        " size\n0 2.5",
        ",0\n0,2.5",
        "0\n2.5",
        '{"x": [2.5], "cost": 3}',
    ],
)
def test_one_variable(tmp_path, content):
    assert read(tmp_path, content, with_variables("size")) == [2.5]


@pytest.mark.parametrize("content", ["size\n1,250", "size\n3 2.5", "size\n1\n2", "size,1,250"])
def test_one_variable_with_two_numbers(tmp_path, content):
    with pytest.raises(rb.InputError, match="line"):
        read(tmp_path, content, with_variables("size"))


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return saved(book.save)


SHEET = [["Girder, run", 3], [], [None, "depth", "width", "web"], [None, "mm", "mm", "mm"]]


def test_the_sheet_with_the_names_is_read(tmp_path):
    content = workbook(
        loads=[[10, 20, 30]],
        bounds=[["name", "min", "max"], ["depth", 0, 900], ["width", 0, 2000], ["web", 1, 9]],
        design=[*SHEET, [None, 300.5, "1250", 2]],
    )
    assert read(tmp_path, content, GIRDER) == X


def test_two_sheets_with_different_designs(tmp_path):
    content = workbook(old=[*SHEET, [None, 310, 1200, 2]], new=[*SHEET, [None, 300, 1250, 2]])
    with pytest.raises(rb.InputError, match="sheet 'old'.*sheet 'new'.*keep one"):
        read(tmp_path, content, GIRDER)


def test_a_formula_needs_its_stored_value(tmp_path):
    content = workbook(design=[*SHEET, [None, 300.5, "=1000+250", 2]])
    with pytest.raises(rb.InputError, match=r"sheet 'design', row 5: '=1000\+250' is a formula"):
        read(tmp_path, content, GIRDER)

    def as_a_spreadsheet_saves_it(file):
        with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>1250</v>", old.read(name)))

    assert read(tmp_path, saved(as_a_spreadsheet_saves_it), GIRDER) == X


def test_an_absurd_table_is_refused(tmp_path):
    with pytest.raises(rb.InputError, match="limit of 1,000,000 cells"):
        read(tmp_path, "1 " * 1_000_001)


def test_verify_shows_the_design_by_name_and_reads_its_own_json(cli, tmp_path):
    path = tmp_path / "design"
    path.write_text("t,w\n3.9,2.5")
    command = ("verify", "cantilever", "--design", path, "--verifier-calls", "1e3")
    lines = [line.split() for line in cli(*command).out.splitlines()]
    assert lines.index(["w", "2.5"]) + 1 == lines.index(["t", "3.9"])
    path.write_text(cli(*command, "--json").out)
    again = json.loads(cli(*command, "--json").out)
    assert (again["names"], again["x"]) == (["w", "t"], [2.5, 3.9])


def test_verify_shortens_a_long_design(cli, tmp_path):
    (tmp_path / "many.py").write_text(
        "import rbdo_bench as rb\n"
        "design = [rb.Continuous(f'v{i}', 0, 999) for i in range(500)]\n"
        "many = rb.Problem('many', design, {'u': rb.normal(0, 1)}, sum, lambda x, z: z[:, 0], 0.1)"
    )
    design = ",".join(map(str, range(500)))
    out = cli("verify", f"{tmp_path}/many.py::many", "--design", design).out
    assert ["v499", "499"] in [line.split() for line in out.splitlines()]
    assert "480 more" in out
    assert len(out.splitlines()) < 50
