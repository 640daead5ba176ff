import zipfile

import openpyxl
import pytest

from case_files import refusal
from flexiramp.case import make_case, read_case, write_case


def workbook(path, merge=None, **sheets):
    book = openpyxl.Workbook()
    for name, rows in ({"Hours": [["hour", "demand"], [1, 80]]} | sheets).items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if merge:
        book["units"].merge_cells(merge)
    book.save(path)
    return path


def test_numbers_text_flags_titles_and_settings_are_read(tmp_path):
    sheets = {
        "UNITS": [["My fleet"], [], [None, "Unit", "P max"], [None, 1, 1.234], [None, "Süd", "50,5"]],
        "unit hours": [["hour", "unit", "online"], [1, "1", False]],
        "Settings": [["setting", "value"], ["price_cap", 500], ["derive_flex", True], ["headroom", "Previous hour"]],
    }
    case = read_case(workbook(tmp_path / "Fleet.XLSX", **sheets))
    assert (case.name, case.units) == ("Fleet", ("1", "Süd"))
    assert (case.p_max.tolist(), case.online.tolist()) == ([[1.234, 50.5]], [[False, True]])
    assert (case.settings.price_cap, case.settings.derive_flex, case.settings.headroom) == (500, True, "previous-hour")


def test_a_merged_cell_holds_for_each_of_its_rows(tmp_path):
    units = [["unit", "owner", "p_max"], ["a", "Acme", 1], ["b", None, 1], ["c", None, 1]]
    assert read_case(workbook(tmp_path / "a.xlsx", merge="B2:B3", units=units)).owner == ("Acme", "Acme", "c")


def test_a_formula_gives_its_stored_result_and_is_never_a_blank(tmp_path):
    path = workbook(tmp_path / "a.xlsx", units=[["unit", "p_max", "ramp_up"], ["a", 100, "=B2/4"]])
    assert "cell C2 is a formula with no stored result" in refusal(path)
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(tmp_path / "b.xlsx", "w") as saved:
        for name in source.namelist():
            xml = source.read(name).replace(b"<v />", b"<v>25</v>").replace(b"<v></v>", b"<v>25</v>")
            saved.writestr(name, xml.replace(b"<v/>", b"<v>25</v>"))
    assert read_case(tmp_path / "b.xlsx").ramp_up == [25]


def test_faults_name_the_sheet_and_its_own_row(tmp_path):
    said = refusal(workbook(tmp_path / "a.xlsx", units=[[], ["unit", "p_max"], [], ["a", "#REF!"]], blokcs=[["x"]]))
    assert "sheet units, row 4, column p_max" in said
    assert "blokcs: would not be read; rename it to sheet blocks" in said


@pytest.mark.parametrize("length", [0, 100, -50])
def test_a_damaged_workbook_is_refused(tmp_path, length):
    path = workbook(tmp_path / "a.xlsx")
    path.write_bytes(path.read_bytes()[:length])
    assert "is damaged" in refusal(path)


def test_a_name_like_a_formula_is_written_as_text(tmp_path):
    write_case(make_case(units=["=1+1"], demand=1, p_max=2), tmp_path / "a.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "a.xlsx")["units"]["A2"]
    assert (cell.value, cell.data_type) == ("=1+1", "s")


def formatted(path, **formats):
    """The workbook with a number format for the cells of each sheet's column B."""
    book = openpyxl.load_workbook(path)
    for name, shown in formats.items():
        for cell in book[name]["B"]:
            cell.number_format = shown
    book.save(path)
    return path


def test_a_cell_shown_as_a_percentage_is_no_number_of_megawatts(tmp_path):
    path = workbook(tmp_path / "a.xlsx", units=[["unit", "p_max"], ["a", 0.1]])
    assert "row 2, column p_max: must be a number in MW, not '10%'" in refusal(formatted(path, units="0%"))
    assert read_case(formatted(path, units='0.0"%"')).p_max == 0.1


def test_a_fraction_shown_as_a_percentage_keeps_its_value(tmp_path):
    sheets = {
        "units": [["unit", "p_max", "bus"], ["a", 100, "n"]],
        "buses": [["bus", "load_share"], ["n", 0.33333], ["s", 0.66667]],
        "lines": [["line", "from_bus", "to_bus", "reactance"], ["L", "n", "s", 0.1]],
        "case": [["setting", "value"], ["load_error", 0.01234]],
    }
    case = read_case(formatted(workbook(tmp_path / "a.xlsx", **sheets), buses="0.0%", case="0%"))
    assert (case.network.load_share.tolist(), case.settings.load_error) == ([[0.33333, 0.66667]], 0.01234)
