"""Files from real relays, recorders and a laboratory. The other tests cover each trait with a file of their own."""

import re
import shlex
from itertools import pairwise

import comtrade
import numpy as np
import pandas as pd
import pytest

from helpers import shared
from islanding.features.extractor import extract
from islanding.records.errors import InputError
from islanding.records.io import assume_ratings, first_cycles_kv_and_a
from islanding.relay.replay import ReadOptions

#: Nominal frequency, and the system's voltage in kV as the header's ratios or the source's description give it.
LIVE = {
    "cn_2013_cff.cff": (50, 230),
    "cn_dfr_xtz.cfg": (50, 230),
    "ge850_nrates0.cfg": (50, 0.8),
    "pc_1999_missing_bin.cfg": (60, 13.2),
    "pnnl_atp_float32.cfg": (60, 4.16),
    "schneider_7650.CFG": (60, 0.6),
    "test0002.csv": (60, 0.48),
    "test0010.csv": (60, 0.48),
    "test0266.csv": (60, 0.48),
    "wisp_83rates.cfg": (50, 10),
    "wisp_c60_nrates0.cfg": (50, 330),
    "wisp_sepam.CFG": (50, 3),
}


def test_every_record_is_read_or_says_what_it_lacks():
    folder = shared("recordings")
    for row in pd.read_csv(folder / "index.tsv", sep="\t").itertuples():
        if row.file not in LIVE:
            with pytest.raises(InputError, match=r"no (live )?three-phase voltage"):
                ReadOptions().read(folder / row.file)
            continue
        try:
            record = ReadOptions().read(folder / row.file)
        except InputError as error:
            flags = {
                flag: shlex.split(value)[0]
                for flag, value in reversed(re.findall(r"--(voltage|current) (.+)", str(error)))
            }
            record = ReadOptions(**flags).read(folder / row.file)
        assert record.duration_s == pytest.approx(row.duration_s, rel=0.002), row.file
        assert record.nominal_hz == LIVE[row.file][0], row.file
        assert first_cycles_kv_and_a(record)[0] == pytest.approx(LIVE[row.file][1], rel=0.12), row.file


def test_frequency_agrees_with_counting_zero_crossings():
    path = shared("recordings/ge850_nrates0.cfg")
    theirs = comtrade.load(str(path), use_double_precision=True)
    time_s, va = np.array(theirs.time), np.array(theirs.analog[5])
    k = np.flatnonzero((va[:-1] < 0) & (va[1:] >= 0))
    crossings_s = time_s[k] + va[k] / (va[k] - va[k + 1]) * (time_s[k + 1] - time_s[k]) - time_s[0]
    frames = extract(assume_ratings(ReadOptions().read(path)))
    for start_s, end_s in pairwise(crossings_s[5::25]):
        ours_hz = frames["frequency_hz"][(frames.time_s > start_s) & (frames.time_s < end_s)].mean()
        assert ours_hz == pytest.approx(25 / (end_s - start_s), abs=0.002)


FLAGS = {
    "runs_of_tabs.txt": ReadOptions("#1,#2,#3", "#4,#5,#6", rate_hz=2000),
    "pu.csv": ReadOptions(kv=11, mva=2.0616),
}
ONCE_MISREAD = (
    "rates_as_counts.cfg binary_extra_word.cfg stamps_wrap_200ms.cfg skew_500us.cfg runs_of_tabs.txt pscad_01.out "
    "pscad.inf pu.csv numbered.csv time_in_chinese.csv sel.cev two_currents.csv"
)


@pytest.mark.parametrize("name", ONCE_MISREAD.split())
def test_one_operating_point_in_many_guises(name):
    record, frames = FLAGS.get(name, ReadOptions()).measure(shared(f"failing/records/{name}"))
    assert (record.duration_s, *first_cycles_kv_and_a(record)) == pytest.approx((0.5, 11, 108.2), rel=0.002)
    for feature, value in (("frequency_hz", 50.2), ("active_power_pu", 0.970), ("reactive_power_pu", 0.243)):
        np.testing.assert_allclose(frames[feature], value, atol=0.002)


def test_an_island_that_runs_far_off_is_judged_by_its_start():
    record = assume_ratings(ReadOptions().read(shared("field/pv_island_0042.parquet")))
    assert (record.nominal_hz, record.kv) == (60, pytest.approx(0.48, rel=0.05))


@pytest.mark.parametrize(
    "name",
    [
        "sel_vakv.cev",
        "sel_16_filtered.cev",
        "struct_large_v73.mat",
        "struct_longer_field_v73.mat",
        "comma_in_channel_name.cfg",
    ],
)
def test_the_same_point_in_files_that_a_release_got_wrong(name):
    record = ReadOptions().read(shared(f"failing/831df37/records/{name}"))
    assert first_cycles_kv_and_a(record) == pytest.approx((11, 108.2), rel=0.002)
