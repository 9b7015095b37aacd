import pytest

from ground import InputError, load_study

STUDY = """name = "{}"
variables.T = {{ dist = "normal", mean = 20, std = 1, unit = "°C" }}
modes.a.g = "30 - T"
"""


def test_a_study_saved_as_windows_1252_is_the_same_study(tmp_path):
    (tmp_path / "a.toml").write_text(STUDY.format("Größe"), "cp1252")
    (tmp_path / "b.toml").write_text(STUDY.format("Größe"), "utf-8")
    study = load_study(tmp_path / "a.toml")
    assert (study.unit_of("T"), study.digest) == ("°C", load_study(tmp_path / "b.toml").digest)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Крыло", "cp1251"), ("次锯发调", "gbk"), ("フラップ", "cp932")]
)
def test_another_code_page_is_refused(tmp_path, name, encoding):
    (tmp_path / "a.toml").write_text(STUDY.format(name).replace("°", ""), encoding)
    with pytest.raises(InputError, match=r"line 1: .* save the file as UTF-8"):
        load_study(tmp_path / "a.toml")
