import hashlib
import io
import shutil
from pathlib import Path

import pypdf
import pytest

from permlab.errors import InputError
from permlab.reports import file_name
from permlab_cli.main import build_app

PUBLISHED = Path(__file__).parents[2] / "examples" / "published"


@pytest.fixture
def sheet(tmp_path):
    for name in ("bowles-metal.toml", "bowles-metal.csv"):
        shutil.copy(PUBLISHED / name, tmp_path)
    return tmp_path / "bowles-metal.toml"


def report(sheet, out, *options):
    build_app("report")(["report", str(sheet), "--out", str(out), *options], standalone_mode=False)
    return out.read_bytes()


@pytest.mark.parametrize(("name", "start"), [("a.XLSX", b"PK"), ("new/a.csv", b"test,"), ("a.ags", b'"GROUP","PROJ"')])
def test_the_format_follows_the_name(sheet, name, start):
    assert report(sheet, sheet.parent / name).startswith(start)


def test_the_pdf_has_the_data_files_hash_and_notes_but_not_its_folder(sheet):
    data = sheet.with_suffix(".csv")
    data.write_text(data.read_text() + "Average,1\n")
    content = report(sheet, sheet.with_suffix(".pdf"), "--unit", "cm/s", "--appendix")
    text = " ".join(word for page in pypdf.PdfReader(io.BytesIO(content)).pages for word in page.extract_text().split())
    assert f"bowles-metal.csv: {hashlib.sha256(data.read_bytes()).hexdigest()}" in text
    assert "row 6 ('Average')" in text
    assert "e-3 cm/s" in text
    assert sheet.parent.name not in text


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a.docx", "must end in .pdf"),
        ("bowles-metal.csv", "holds the test itself"),
        ("bowles-metal.csv/a.csv", "written"),
    ],
)
def test_a_bad_place_to_write_is_refused_and_nothing_is_lost(sheet, name, message):
    before = {path: path.read_bytes() for path in sheet.parent.iterdir()}
    with pytest.raises(InputError, match=message):
        report(sheet, sheet.parent / name)
    assert {path: path.read_bytes() for path in sheet.parent.iterdir()} == before


def test_a_downloads_name_is_safe():
    assert file_name('../é "1"\r\n', "pdf") == "e-1-report.pdf"
    assert file_name("砂", "ags") == "test-report.ags"


def test_several_sheets_give_one_report_on_the_labs_paper(sheet):
    config = sheet.with_name("lab.toml")
    config.write_text('[lab]\nid = "lab"\nname = "The soils lab"\naddress = "Quarry Road"\npaper = "Letter"\n')
    content = report(sheet, sheet.with_name("job.pdf"), str(PUBLISHED / "goetz-water.toml"), "--config", str(config))
    pdf = pypdf.PdfReader(io.BytesIO(content))
    assert [entry.title for entry in pdf.outline] == ["Summary", "bowles-metal", "goetz-water"]
    assert {tuple(page.mediabox[2:]) for page in pdf.pages} == {(612, 792)}
    assert "Quarry Road" in pdf.pages[0].extract_text()


@pytest.mark.parametrize(
    ("options", "message"), [((), "2 of the sheets have test.id"), (("--data", "a.csv"), "--data")]
)
def test_sheets_that_make_no_job_are_refused(sheet, options, message):
    with pytest.raises(InputError, match=message):
        report(sheet, sheet.with_name("job.pdf"), str(sheet), *options)
