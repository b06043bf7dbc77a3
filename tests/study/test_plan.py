import csv
import io
import json
import zipfile
from contextlib import ExitStack

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from p300 import InputError, parse_paradigm
from p300.limits import DEFAULT_LIMITS
from p300.reading.manifest import is_manifest, read_manifest
from p300.reading.source import Source
from p300.service.request import DecodeRequest
from p300.study import names
from p300.study.options import Measuring
from p300.study.plan import plan, without_top


@pytest.mark.parametrize(
    "wanted",
    [
        {"s6-train.vhdr": "s6/train", "s6-test.vhdr": "s6/test", "s10-test.vhdr": "s10/test"}
        | {"s10-train.vhdr": "s10/train"},
        {"g037.vhdr": "g037/", "g055.vhdr": "g055/"},
        {"m1-1.vhdr": "m1/", "m1-2.vhdr": "m1/"},
        {"r1-1.vhdr": "r1/", "r1-2.vhdr": "r1/", "r3-1.vhdr": "r3/"},
        {"k7_r1.edf": "k7/", "k7_r2.edf": "k7/"},
        {"a01-epo.fif": "a01/", "a02_raw.fif.gz": "a02/"},
        {"P300_01.edf": "01/", "P300_02.edf": "02/"},
        {"Experiment_341_P3_Numbers.eeg": "341/", "Experiment_342_P3_Numbers.eeg": "342/"},
        {"exp1_anna.edf": "anna/", "exp1_bob.edf": "bob/"},
        {"anna/run1.bdf": "anna/", "anna/run 2.bdf": "anna/", "bob/run1.bdf": "bob/"},
        {"pre/vp01.edf": "vp01/pre", "post/vp01.edf": "vp01/post", "pre/vp02.edf": "vp02/pre"}
        | {"post/vp02_redo.edf": "vp02/post"},
        {"2024-03-01_subject_1.xdf": "subject_1/", "2024-03-02_subject_2.xdf": "subject_2/"},
        {"day1_k7.edf": "k7/day1", "day2_k7.edf": "k7/day2"},
        {"AliceS001R01.dat": "Alice/", "AliceS001R02.dat": "Alice/", "BobS001R01.dat": "Bob/"},
        {"run1.edf": "unnamed/", "run2.edf": "unnamed/"},
        {"pre/anna.set": "anna/pre", "post/anna.set": "anna/post"},
        {"anna/pre.set": "anna/pre", "anna/post.set": "anna/post"},
        {"pre_anna.set": "anna/pre", "pre_bob.set": "bob/pre", "post_anna.set": "anna/post"}
        | {"post_bob.set": "bob/post"},
        {f"{c}/{who}.set": f"{who}/{c}" for c in ("red", "blue") for who in ("al", "bo", "cy")},
        {f"{who}/{c}.set": f"{who}/{c}" for c in ("red", "blue") for who in ("al", "bo", "cy")},
        *(
            {f"{c}/{who}.set": f"{who}/{c.lower()}" for c in folders for who in ("al", "bo")}
            for folders in (("T1", "T2"), ("session1", "session2"), ("drug", "placebo"))
        ),
        {"day1_anna.edf": "anna/day1", "day2_anna.edf": "anna/day2"},
        {"T1/rest.edf": "T1/", "T2/rest.edf": "T2/"},
        {"S01_pre.edf": "S01/pre", "s01_post.edf": "S01/post"},
        {"simulated.vhdr": "simulated/"},
        {
            "sub-01/ses-a/eeg/sub-01_ses-a_task-P3_run-1_eeg.set": "sub-01/ses-a",
            "sub-xy/ses-b/eeg/sub-xy_ses-b_task-P3_run-2_eeg.set": "sub-xy/ses-b",
        },
        {"sub-1_task-aud_eeg.edf": "sub-1/aud", "sub-1_task-vis_eeg.edf": "sub-1/vis"},
    ],
    ids=lambda wanted: next(iter(wanted)),
)
def test_subjects_and_conditions_come_from_names(wanted):
    people = names.subjects(list(wanted))
    found = zip(people, names.conditions(list(wanted), people), strict=True)
    assert dict(zip(wanted, map("/".join, found), strict=True)) == wanted


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(st.lists(st.text("sub-_/ .01²éP", min_size=1, max_size=20), min_size=1, max_size=4))
def test_any_name_has_a_subject_and_a_place_in_the_order(files):
    people = names.subjects(files)
    assert all(people)
    assert len(names.conditions(files, people)) == len(sorted(files, key=names.natural))


CELL = st.text("abZ 019é€,;\"'.", max_size=8).map(str.strip)


@settings(derandomize=True, max_examples=150, deadline=None, database=None)
@given(
    st.lists(st.tuples(CELL.map("f{}.edf".format), CELL, CELL, CELL), min_size=1, max_size=4),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["file subject condition expected", "Filename Participant Group True_Text"]),
)
def test_a_table_reads_as_the_same_manifest_however_it_was_saved(
    cells, encoding, separator, newline, header
):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator=newline).writerows(
        [header.split(), *cells]
    )
    table = Source.of("t.csv", text.getvalue().encode(encoding))
    keys = ("file", "subject", "condition", "expected")
    as_json = json.dumps([dict(zip(keys, row, strict=True)) for row in cells]).encode()
    rows, _ = read_manifest(table)
    assert is_manifest(table)
    assert [tuple(getattr(row, key) or "" for key in keys) for row in rows] == cells
    assert rows == read_manifest(Source.of("manifest.json", as_json))[0]


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("t.csv", b"who,what\na,b", "column 'file'"),
        ("t.csv", b"file,subject\n", "lists no recordings"),
        ("t.csv", b"file,subject\na.edf,x\n,y", "Line 3 .* file"),
        ("t.xlsx", b"PK\x03\x04", "Save it as CSV"),
        ("m.json", b'{"file": "a"}', "JSON list"),
        ("m.json", b"[{", "not valid JSON"),
        ("m.json", b'[{"file": "a"}, 3]', "Entry 2"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(name, content, cause):
    with pytest.raises(InputError, match=cause):
        read_manifest(Source.of(name, content))


EDFS = dict.fromkeys(["lab/a/s1.edf", "lab/b/s1.edf", "lab/a/s2.edf", "lab/a/s10.edf"], b"0")


def planned(files, request=None):
    sources = without_top([Source.of(name, content) for name, content in files.items()])
    with ExitStack() as stack:
        items = plan(sources, request or DecodeRequest(None), DEFAULT_LIMITS, stack)
    return {item.file: item for item in items}


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def test_rows_find_their_files_however_they_name_them():
    table = (
        b"file,subject,expected\nC:\\Data\\lab\\b\\S1.EDF,Bo,B\ns2,Cy,C\ns1.edf,?,\ngone.edf,Di,\n"
    )
    items = planned(EDFS | {"lab/who.csv": table})
    assert list(items) == ["a/s1.edf", "a/s2.edf", "a/s10.edf", "b/s1.edf", "gone.edf", "s1.edf"]
    assert (items["b/s1.edf"].subject, items["b/s1.edf"].request.expected) == ("Bo", "B")
    assert (items["a/s2.edf"].subject, items["a/s2.edf"].request.expected) == ("Cy", "C")
    assert items["a/s10.edf"].warnings == ("'who.csv' does not list this file.",)
    assert "several recordings" in items["s1.edf"].error
    assert "no such recording" in items["gone.edf"].error


def test_a_request_overrules_the_table_and_a_bad_row_fails_alone():
    table = b"file,paradigm,expected\ns2,speller-6x6,HI\ns10,speller,HI\na/s1,speller-6x6,%\n"
    items = planned(EDFS | {"lab/t.csv": table})
    assert "Unknown paradigm" in items["a/s10.edf"].error
    assert "'%'" in items["a/s1.edf"].error
    request = DecodeRequest(parse_paradigm("guess-the-number"), subject="Al", expected="4")
    assert [i.request for i in planned(EDFS | {"lab/t.csv": table}, request).values()] == [
        request
    ] * 4


def test_a_table_s_subjects_keep_their_case_and_its_groups_stand_beside_conditions():
    table = b"file,subject,group,condition\na/s1,X,old,pre\nb/s1,x,young,pre\n"
    items = planned(EDFS | {"lab/t.csv": table})
    found = [
        (items[f].subject, items[f].group, items[f].condition) for f in ("a/s1.edf", "b/s1.edf")
    ]
    assert found == [("X", "old", "pre"), ("x", "young", "pre")]


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("t.csv", b""),
        ("t.csv", b"\xef\xbb\xbf;;\r\n"),
        ("t.tsv", b"file\n"),
        ("manifest.json", b""),
    ],
)
def test_an_empty_table_is_pointed_out(name, content):
    assert "table is empty" in planned(EDFS | {f"lab/{name}": content})[name].error


def test_one_zip_is_a_study_or_a_recording_by_what_it_holds():
    assert list(planned({"all.zip": zipped(EDFS | {"__MACOSX/lab/._a": b""})})) == list(
        planned(EDFS)
    )
    one = zipped({"eeg.edf": b"0"})
    assert [item.subject for item in planned({"g1.zip": one}).values()] == ["g1"]
    assert list(planned({"all.zip": zipped({"g1.zip": one, "g2.zip": one})})) == [
        "g1.zip",
        "g2.zip",
    ]


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({}, "no recording in an empty folder"),
        ({"notes.docx": b""}, "no recording in 'notes.docx'"),
        (EDFS | dict.fromkeys(["lab/1.csv", "lab/2.csv"], b"file,subject\ns2,x"), "several tables"),
        (EDFS | {"lab/t.csv": b"file,subject,expected\n"}, "lists no recordings"),
        (EDFS | {"lab/manifest.json": b"[]"}, "lists no recordings"),
        (EDFS | {"lab/t.csv": b"file,subject\ns2,x\na/s2.edf,y"}, "two different rows"),
    ],
)
def test_what_would_have_to_be_guessed_is_refused(files, cause):
    with pytest.raises(InputError, match=cause):
        planned(files)


def test_a_window_is_read_as_people_write_it():
    for text in ("300-500", "300–500 ms", "300,500", " 300 500", "300.0:500"):
        assert Measuring(window=text).window_ms == (300, 500)
    for text in ("0.3-0.5", "500-300", "-100-300", "300-1200", "300", "nan-400", "early"):
        with pytest.raises(ValueError, match="300-500"):
            Measuring(window=text)
