import pytest

from derive.errors import InputError
from derive.files.text import decode, printable, read_text

TEXT = "Voilà: “naïve” ± 3 µs\n\n$$ x^2 $$\n"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_text_and_line_numbers_survive(tmp_path, encoding, ending):
    path = tmp_path / "note.md"
    path.write_bytes(TEXT.replace("\n", ending).encode(encoding))
    assert read_text(path, max_bytes=1000) == TEXT


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("cp1250", "Wrocław, Białystok i Łódź: żółta gęś była mała"),
        ("cp1251", "время,группа\n1,контроль\n2,лечение препаратом"),
        ("cp1253", "χρόνος,ομάδα\n1,έλεγχος\n2,θεραπεία με φάρμακο"),
        ("cp932", "時間,グループ\n1,対照群です\n2,治療を受けた患者"),
        ("gbk", "时间,分组\n1,对照组的病人\n2,接受治疗的病人"),
    ],
)
def test_other_code_pages_are_guessed_and_told(encoding, text):
    decoded, note = decode(text.encode(encoding), "t")
    assert decoded == text
    assert encoding in note


def test_one_stray_byte_does_not_spoil_utf8():
    assert decode("θ = μ, ".encode() + b"caf\xe9", "t")[0] == "θ = μ, café"


def test_refusals_name_the_cause(tmp_path):
    (tmp_path / "big").write_text("x" * 11)
    for name, cause in ("big", "limit of 10 bytes"), ("none", "no such file"), ("", "folder"):
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name, max_bytes=10)
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        decode(b"a\n\xff", "t", "utf-8")
    with pytest.raises(InputError, match="not an encoding"):
        decode(b"a", "t", "zip")


def test_control_characters_cannot_steer_a_terminal():
    assert printable("a\x1b[2J\tb\r\n") == "a\\x1b[2J\tb\\r\n"
