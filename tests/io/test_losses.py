import datetime
import os
import subprocess
import sys
import zipfile

import openpyxl
import pytest

from piderisk import Empirical, ModelError
from piderisk.io import rows

LOSSES = [1200.5, 35000, 812.25, 1250000.75, 99.9]
POINT = ["1200.5", "35000", "812.25", "1250000.75", "99.9"]
COMMA = [cell.replace(".", ",") for cell in POINT]
GROUPED = ["1,200.50", "35,000.00", "812.25", "1,250,000.75", "99.90"]
DANISH = ["1.200,50", "35.000", "812,25", "1.250.000,75", "99,9"]


def table(head, row, cells=POINT, end="\n"):
    return end.join([*head, *[row.format(cell) for cell in cells]]) + end


@pytest.fixture
def read(tmp_path):
    def read(text, column=None, saved_as="utf-8", **options):
        file = tmp_path / "losses.csv"
        file.write_bytes(text.encode(saved_as))
        return Empirical.from_file(file, column, **options).values.tolist()

    return read


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings_and_line_ends_change_nothing(read, encoding, end):
    text = table(["Brandskader på Sjælland, 1980", "", "Nr;Beløb"], "7;€ {}", DANISH, end)
    assert read(text, " BELØB ", encoding) == LOSSES


def test_a_columns_name_reveals_the_code_page(read):
    assert read(table(["Дата;Убыток"], "03.01.1980;{} руб.", COMMA), "убыток", "cp1251") == LOSSES


@pytest.mark.parametrize("column", [None, "loss"])
@pytest.mark.parametrize(
    "text",
    [
        table(["Loss"], "{}"),
        table(["Loss"], "{}", COMMA),
        table(["Loss"], "{}", GROUPED),
        table(["Loss"], '"{}"', DANISH),
        table(["Fire losses, Denmark, 1980", "Loss"], "{}", COMMA),
        table(["Loss", "Date,Loss"], "1980-01-03,{}"),
        table(["Date,Loss"], '1980-01-03,"${}"', GROUPED),
        table(["Date, Loss"], '1980-01-03, "{}"', COMMA),
        table(["Date\tLoss"], "03/01/1980\t{} kr.", DANISH),
        table(["Cause|Loss"], "fire|DKK {}", [cell.replace(".", "\u00a0") for cell in DANISH]),
        table(["Cause;Loss"], "fire;CHF {}", [cell.replace(",", "'") for cell in GROUPED]),
        table(["Loss"], "₹{}", ["1,200.5", "35,000", "812.25", "12,50,000.75", "99.9"]),
        table(["Loss"], "{}", ["1.2005E+3", "35000.", "+812.25", "1250000.75", "９９．９"]),
        table(["Cause;Loss"], "fire;{}", ["1.200,5", "35.000,-", "812,25", "1.250.000,75", "99,9"]),
        table(["sep=;", "Cause;Loss"], "a,b;{}", COMMA),
        table(["Tags,Loss,Note"], 'a;b,{},"two\nlines; and a ""quote"""'),
        table(["Report;;", "Year;1980;", ";;", "Date;Cause;Loss"], "3 Jan 1980;fire;{}\n;;\n", COMMA),
        table(["Cause,Loss"], "fire,{},"),
        table(["Status,Loss"], "Total loss,{}"),
        table([",Loss"], ",{}") + "\n\n\x1a",
    ],
)
def test_files_as_people_save_them(read, text, column):
    assert read(text, column) == LOSSES


def test_a_file_needs_no_header(read):
    assert read(table([], "{}")) == read(table([], "{}", COMMA)) == read(table([], "1980-01-03;{}", COMMA)) == LOSSES
    assert read(table([], "3,{}"), 2) == read(table(["Fire losses"], "1980-01-03;{}", COMMA)) == LOSSES
    assert read("1,25\n2,05\n") == [1.25, 2.05]


def test_a_year_can_name_a_column(read):
    assert read(table(["Region;2019;2020"], "north;1;{}"), "2020") == LOSSES


@pytest.mark.parametrize(
    ("text", "message", "options", "expected"),
    [
        (
            "Loss\n1,234\n12,500\n980\n",
            "row 2: '1,234' is 1234 .* 1.234 .*decimal",
            {"decimal": "."},
            [1234, 12500, 980],
        ),
        ("A;Loss\na;1.234\nb;12.500\n", "decimal", {"decimal": ","}, [1234, 12500]),
        ('A,Loss\na,"1,234"\nb,7\n', "decimal", {"decimal": ","}, [1.234, 7]),
        ("1,5\n2,25\n", "column .*decimal", {"decimal": ","}, [1.5, 2.25]),
        ("Loss, DKK\n1,5\n2,25\n", "delimiter", {"delimiter": ";"}, [1.5, 2.25]),
        ("Paid,Incurred\n1,5\n2,7\n", "column as one of 'Paid', 'Incurred'", {"column": "incurred"}, [5, 7]),
        ("Row,Cost\n1,a lot\n2,less\n3,none\n", "column", {"column": 1}, [1, 2, 3]),
        ("Year;2024\nDate;Loss\nx;1,5\n", "row 2: .*header", {"header": 2}, [1.5]),
        ("Loss\noops\n1.5\n", "row 2: .*header=2", {"header": 2}, [1.5]),
        ("about 1200.5\n1.5\n", "row 1: .*header=1", {"header": 1}, [1.5]),
        ("A,B\n1980-01-02,oops\n1980-01-03,2\n", "row 2: .*header=2", {"header": 2}, [2]),
        ("id loss\n1 2.5\n2 3.5\n", "delimiter", {"delimiter": "space", "column": "loss"}, [2.5, 3.5]),
        ("Date,2020\n2020-01-01,1.5\n2020-01-02,2\n", "row 1: .*header=1", {"header": 1}, [1.5, 2]),
        ("2000\n1.5\n2.5\n", "row 1: .*header=0", {"header": 0}, [2000, 1.5, 2.5]),
        ("Claim,Loss\n,£1000\na,1.5\nb,2\n", "row 2: .*header=1.*delete", {"header": 1}, [1000, 1.5, 2]),
        ('"Id,Loss"\n"1,25"\n"2,50"\n', "two columns.*column", {"column": 1}, [1.25, 2.5]),
        ("Policy,Cause\n48213,fire\n5521,storm\n", "column", {"column": 1}, [48213, 5521]),
        ("Branch,Loss\n12,\n7,\n", "column", {"column": 1}, [12, 7]),
        ("Loss\n1\n2\n4\n7\n", "row 5: .*totals", {"totals": "keep"}, [1, 2, 4, 7]),
    ],
)
def test_an_ambiguous_file_names_the_option_that_settles_it(read, text, message, options, expected):
    with pytest.raises(ModelError, match=message):
        read(text)
    assert read(text, **options) == expected


def test_three_decimals_are_no_thousands_where_the_file_shows_it(read):
    assert read("Loss\n1.234\n0.500\n") == read("Cause,Loss\na,1.234\nb,.5\n") == [1.234, 0.5]
    assert read("Loss\n" + "1.234\n" * 30_000 + "1.234.567\n")[0] == 1234


@pytest.mark.parametrize(
    "body",
    [
        "a;1\nb;2,5\nc;4\nI alt;7,5",
        "a;1\nb;2,5\nc;4\n;7,5",
        "Sum:;7,5\na;1\nb;2,5\nc;4",
        "a;1\nb;2,5\n1980 Total;3,5\nc;4\nGrand Total;7,5",
        "a;1\nb;2,5\n;3,5\nc;4\nTotal of all claims;7,5",
        "a;1\nb;2,5\nc;4\nTotal;7,5\nAverage;2,5",
        "a;1\nb;2,5\nc;4\nTotal;7,5\nStd. dev.;1,5",
        "a;1\nb;2,5\nc;4\n\nNumber of claims;3\nLargest loss;4",
    ],
)
def test_totals_are_never_read_as_losses(read, body):
    with pytest.raises(ModelError, match='totals="skip"'):
        read("Claim;Loss\n" + body)
    with pytest.warns(UserWarning, match="total"):
        assert read("Claim;Loss\n" + body, totals="skip") == [1, 2.5, 4]


def test_subtotals_without_a_label_are_told_by_their_blank_cells(read):
    text = "Year,Claim,Loss\n2020,a,1\n2020,b,2.5\n2020,,3.5\n2021,c,4\n2021,,5\n2021,,9\n2022,d,1\n"
    with pytest.raises(ModelError, match=r"row.* 4.*total"):
        read(text, "Loss")


def test_a_round_first_loss_is_no_heading(read):
    assert read("Claim,Loss\na,2000\nb,1.5\nc,2.5\n") == [2000, 1.5, 2.5]
    assert read("1000\n250\n1.5\n") == [1000, 250, 1.5]


def test_a_column_of_several_currencies_is_pointed_out(read):
    with pytest.warns(UserWarning, match="column 2 names the currencies 'EUR', 'USD'"):
        assert read("Loss,Currency\n1,EUR\n2,usd\n") == [1, 2]
    assert read("Loss (EUR),Paid in\n1,EUR\n2,USD\n") == read("Loss,Currency\n1,EUR\n2,EUR\n") == [1, 2]


def test_blank_cells_are_counted_aloud(read):
    with pytest.warns(UserWarning, match="2 blank cell.* rows 3, 5"):
        assert read("Claim,Loss\na,1\nb, \n\nc\nd,2\n") == [1, 2]
    with pytest.warns(UserWarning, match="1 blank cell.* row 3"):
        assert read("Loss\n1\n\n2\n\n") == [1, 2]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        *[(cell, "is negative") for cell in ("-5", "(5.00)", "5-", "−5", "-$5", "$ (5)")],
        *[(cell, "is not an amount") for cell in ("n/a", "nan", "inf", "5%", "1_000", "1.2.3", "5k", "1 23", "0x10")],
        ("1e999", "too large"),
        ('"2,5"', "has a decimal comma, but '\\$1.5' in row 2"),
        ("€2", "another currency"),
        ("1,234", "has 3 cells"),
    ],
)
def test_a_bad_amount_names_its_row(read, cell, message):
    with pytest.raises(ModelError, match=f"row 4: .*{message}"):
        read(f"Claim,Loss\na,$1.5\n\nb,{cell}\nc,3\n", "Loss")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("Date,Loss\nx,1\n", {"column": "Los"}, "Did you mean 'Loss'"),
        ("Loss,Loss\n1,2\n", {"column": "Loss"}, "Give column as 1, 2"),
        ("Claim,Loss,Note\na,5,\nb,1,234,\n", {"column": "Loss"}, "row 3: .* has 4 cells"),
        ('Claim,Loss\n"a,1\nb,2\n', {}, "stray quote"),
        ("", {}, "no rows"),
        ("Claim,Loss\na,\n", {"column": "Loss"}, "no amounts"),
        ("%PDF-1.4", {}, "PDF"),
        pytest.param("1" * 2**21, {}, "line of over 1 MB", id="endless line"),
        ("1", {"encoding": "rot13"}, "encoding"),
        ("1", {"delimiter": ";;"}, "delimiter"),
        ("1", {"column": 0}, "column"),
        ("1", {"sheet": "a"}, "no sheet"),
    ],
)
def test_a_bad_file_or_option_is_refused(read, text, options, message):
    with pytest.raises(ModelError, match=message):
        read(text, **options)


def test_only_a_saved_file_is_read(tmp_path):
    (tmp_path / "losses.csv").write_text("1")
    with pytest.raises(ModelError, match=r"does not exist. Did you mean 'losses\.csv'"):
        Empirical.from_file(tmp_path / "loses.csv")
    with pytest.raises(ModelError, match="a folder"):
        Empirical.from_file(tmp_path)


def workbook(file, **sheets):
    book = openpyxl.Workbook()
    for name, content in sheets.items():
        sheet = book.create_sheet(name)
        for row in content:
            sheet.append(row)
    book.save(file)
    return file


def test_a_workbook_is_read_like_text(tmp_path):
    day = datetime.date(1980, 1, 3)
    content = [["Fire losses"], [], ["Date", "Loss"], [day, 1.234], [day, "2.000,5 kr"], [day, 3e-7], [day, 40]]
    file = workbook(tmp_path / "a.xlsx", Notes=[["Nothing here"]], Fire=content)
    for options in ({"column": "loss"}, {"sheet": "fire"}, {"sheet": 3, "column": 2}):
        assert Empirical.from_file(file, **options).values.tolist() == [1.234, 2000.5, 3e-7, 40]
    with pytest.raises(ModelError, match="sheet as one of 'Notes', 'Fire'"):
        Empirical.from_file(file)
    with pytest.raises(ModelError, match=r"row 4: '1980-01-03.* is not an amount"):
        Empirical.from_file(file, "Date")


def test_a_damaged_workbook_is_refused(tmp_path):
    file = workbook(tmp_path / "a.xlsx", Fire=[[1]])
    file.write_bytes(file.read_bytes()[:900])
    with pytest.raises(ModelError, match="not a readable workbook"):
        Empirical.from_file(file)


def test_the_row_limit_is_exact(read, monkeypatch):
    monkeypatch.setattr(rows, "MAX_ROWS", 2)
    assert read("Loss\n1\n5\n") == [1, 5]
    with pytest.raises(ModelError, match="over 2 rows"):
        read("Loss\n1\n5\n9\n")


@pytest.mark.skipif(sys.platform != "linux", reason="caps memory with setrlimit")
def test_files_past_the_limits_are_refused_within_little_memory(tmp_path):
    (tmp_path / "long.csv").write_bytes(b"1\n" * 10_001_000)
    for name, size in (("huge.csv", 10**9 + 1), ("huge.toml", 10**7 + 1)):
        (tmp_path / name).touch()
        os.truncate(tmp_path / name, size)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w") as archive:
        archive.writestr("xl/sharedStrings.xml", "")
        archive.filelist[0].file_size = 2 * 10**9
    (tmp_path / "dotted.toml").write_text("a." * 10**6 + "a = 1")
    script = """if True:
        import resource, sys
        import openpyxl, piderisk as pr
        read, load = pr.Empirical.from_file, pr.load
        used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
        resource.setrlimit(resource.RLIMIT_AS, (used + 10**8,) * 2)
        for name in sys.argv[1:]:
            try:
                (load if name.endswith("toml") else read)(name)
            except pr.ModelError as error:
                print(error)
    """
    limits = {"long.csv": "10,000,000 rows", "huge.csv": "1 GB", "packed.xlsx": "1 GB", "huge.toml": "10 MB"}
    limits["dotted.toml"] = "32 deep"
    run = subprocess.run(
        [sys.executable, "-c", script, *limits], cwd=tmp_path, capture_output=True, text=True, timeout=60
    )
    assert [limit in line for limit, line in zip(limits.values(), run.stdout.splitlines(), strict=True)] == [True] * 5
