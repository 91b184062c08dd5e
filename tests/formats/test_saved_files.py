"""Files as people save and type them mean the same as the clean ones."""

import codecs
import re
import unicodedata

import pytest
from explicit_files import DRN
from support import EXAMPLES

import symcheck as sc
from symcheck import limits

SAMPLES = {
    "m.ctmc": (EXAMPLES / "duplex.ctmc").read_text(),
    "m.dta": (EXAMPLES / "robot.dta").read_text() + "q1 -> q1 on b | g if 1 <= x & y >= 20\n",
    "m.prism": (EXAMPLES / "workshop.prism").read_text().replace("const int N;", "const int N = 3;"),
    "m.tra": "STATES 2\nTRANSITIONS 2\n1 2 0.5\n2 1 3\n",
    "m.drn": DRN,
}
KEYWORDS = r"\b(parameters|initial|label|clocks|accept|on|if|reset|ctmc"
KEYWORDS += r"|const|int|double|bool|module|endmodule|true|state|action)\b"


def pasted(text):
    for plain, fancy in {
        "->": "→",
        "<=": "≤",
        ">=": "≥",
        " & ": " ∧ ",
        " | ": " ∨ ",
        " - ": " − ",
        "*": "·",
        "'": "′",
    }.items():
        text = text.replace(plain, fancy)
    return re.sub(r"!(?=[a-z])", "¬", text)


SAVINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-le"),
    "windows": lambda text: (text + "// café\n").replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "non-breaking spaces": lambda text: text.replace(" ", "\xa0").encode(),
    "padded": lambda text: ("\n\n" + text.replace("\n", "  \n\n ")).encode(),
    "upper-case keywords": lambda text: re.sub(KEYWORDS, lambda word: word[0].upper(), text).encode(),
    "pasted": lambda text: pasted(text).encode(),
    "curly quotes": lambda text: re.sub(r'"(.*?)"', r"“\1”", text).replace("'", "’").encode(),
    "c style": lambda text: text.replace(" & ", " && ").replace(" | ", " || ").encode(),
}


@pytest.mark.filterwarnings("ignore:.*labelled init")
@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("name", SAMPLES)
def test_same_model(name, saving, tmp_path):
    (tmp_path / name).write_bytes(SAVINGS[saving](SAMPLES[name]))
    assert sc.load(tmp_path / name) == sc.parse(SAMPLES[name])


def test_accented_and_greek_names(cli, tmp_path):
    text = "parameters λ, µ, durée\ninitial état\nlabel arrêt: fin\nétat → fin : 𝜆**2·μ/durée\n"
    (tmp_path / "m.ctmc").write_text(unicodedata.normalize("NFD", text), encoding="utf-8")
    run = cli(
        "check", tmp_path / "m.ctmc", "P=? [ G≤1 ¬“arrêt” ]", "--set", "λ\xa0= 3 − 1; μ=1/2", "--set", "durée=2·1"
    )
    assert run.out.startswith("P = 0.367879441171442 ")


def test_a_code_page_is_named_when_it_matters(tmp_path):
    (tmp_path / "m.ctmc").write_bytes("initial état\nétat -> fin : 1\n".encode("cp1252"))
    with pytest.warns(sc.SymcheckWarning, match="m.ctmc:1: not UTF-8"):
        assert sc.load(tmp_path / "m.ctmc").states == ("état", "fin")


def test_binary_and_oversized_files(tmp_path, monkeypatch):
    (tmp_path / "m.ctmc").write_bytes(bytes(range(256)))
    with pytest.raises(sc.InputError, match="not a text file"):
        sc.load(tmp_path / "m.ctmc")
    monkeypatch.setattr(limits, "FILE_BYTES", 100)
    with pytest.raises(sc.InputError, match="larger than the limit"):
        sc.load(tmp_path / "m.ctmc")
