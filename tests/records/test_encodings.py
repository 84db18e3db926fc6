import json

import pytest

from helpers import run, synthetic
from islanding.records.io import read_record, write_record
from islanding.records.text import decode

WORDS = {
    "cp932": "母線 電圧 発電機 受電点 連系点電圧 インバータ 東京変電所 ｹｲﾄｳﾃﾞﾝｱﾂ 太陽光 系統 計測",
    "cp949": "모선 전압 발전기 수전점 계통전압 인버터 서울변전소 태양광 부산 차단기",
    "gbk": "母线 电压 发电机 并网点 保护电压 逆变器 黄岩变电站 光伏 高压侧 鹤岗",
    "cp950": "電壓 發電機 匯流排 饋線",
    "cp1251": "шина Напряжение ГЕНЕРАТОР Ввод секция ТН",  # noqa: RUF001
    "cp866": "шина Напряжение ГЕНЕРАТОР Ввод",
    "cp1252": "Estação Tensión Übergabe Générateur Größe Sjöbo µs Østerå",
    "cp1250": "Łódź Źródło",
}


@pytest.mark.parametrize("encoding", WORDS)
def test_one_word_tells_its_code_page(encoding):
    for word in WORDS[encoding].split():
        for form in ("1,{0} Ua,A,,V\n2,{0} Ub,B,,V\n", "time,{0}Va,{0}Vb\n", "{0},1,1999\n"):
            assert decode(form.format(word).encode(encoding)) == form.format(word)


@pytest.mark.parametrize(("encoding", "word"), [("cp932", "母線"), ("cp949", "모선"), ("utf-8", "모선")])
def test_a_guessed_encoding_gets_a_note(tmp_path, encoding, word):
    path = tmp_path / "r.csv"
    write_record(path, synthetic(duration_s=0.1))
    path.write_bytes(path.read_text().replace(",v", f",{word} v").encode(encoding))
    record = read_record(path)
    assert record.voltage_names[0] == f"{word} va"
    assert [encoding in note for note in record.notes] == ([] if encoding == "utf-8" else [True])


def test_any_name_can_be_printed_to_a_narrow_console(tmp_path):
    write_record(tmp_path / "Łódź.cfg", synthetic(duration_s=0.1))
    script = """
import sys
from islanding.pipeline import cli
from islanding.relay import cli as relay
from importlib.resources import files
relay.BUNDLED_MODEL = files("islanding") / "data" / "shipped" / "recommended.json"
sys.stdout = open("out.txt", "w")
def narrow():
    sys.stdout.reconfigure(encoding="cp1252", errors="strict")
narrow()
relay.main(["replay", sys.argv[1]])
relay.main(["replay", sys.argv[1], "--json"])
narrow()
sys.argv[1:] = ["replay", sys.argv[1], "--detector", "rocof_1"]
try:
    cli.main()
finally:
    sys.stdout.flush()
"""
    run("python", "-c", script, "Łódź.cfg", cwd=tmp_path)
    printed = (tmp_path / "out.txt").read_text("cp1252")
    assert printed.count("\\u0141ód\\u017a.cfg") == 2
    assert json.loads(printed[printed.index("[") : printed.rindex("]") + 1])[0]["record"] == "Łódź.cfg"
