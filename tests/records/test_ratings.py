"""Ratings of the wrong size, held against a record of 10 kV and 0.5 MVA."""

from dataclasses import replace

import pytest

from helpers import synthetic
from islanding.records import InputError, assume_ratings, read_record, write_record

RECORD = synthetic(50, rate_hz=2000, duration_s=0.2)


@pytest.mark.parametrize(
    ("kv", "mva", "current", "warning"),
    [
        (10, 1000, 1, "If 1000 kVA was meant, give --mva 1."),
        (None, 600, 1, "If 600 kVA was meant, give --mva 0.6."),
        (10, 50, 0.05, "If 50 kVA was meant, give --mva 0.05."),
        (10, 2000, 0, "If 2000 kVA was meant, give --mva 2."),
        (10, 1e6, 1, "VA was meant, give --mva 1."),
        (10, 0.001, 1, "Check --mva"),
        (5.77, 1, 1, "--kv 9.994"),
        (13.8, 1, 1, "The record has 10 kV, and the rating is 13.8 kV"),
        (10, 1, 1, None),
        (11, 20, 1, None),
        (10, 2, 0.002, None),
        (10, 50, 0, None),
    ],
)
def test_a_doubtful_rating_gets_one_warning_and_an_idle_plant_none(tmp_path, kv, mva, current, warning):
    record = replace(RECORD, current_a=current * RECORD.current_a, kv=kv, mva=mva)
    write_record(tmp_path / "header.cfg", record)
    write_record(tmp_path / "typed.csv", record)
    read = [read_record(tmp_path / "header.cfg"), read_record(tmp_path / "typed.csv", kv=kv, mva=mva)]
    for each in (*read, assume_ratings(read[0]), assume_ratings(record)):
        warnings = [note for note in each.notes if "rating" in note]
        assert [warning in note for note in warnings] == ([True] if warning else [])


def test_volts_given_as_kv_are_refused_with_the_right_flag():
    with pytest.raises(InputError, match=r"give --kv 10\."):
        assume_ratings(replace(RECORD, kv=10000))
