import os
import tomllib
from pathlib import Path

import pytest
from pydantic import field_validator

from gateway.core.credentials import read_secret
from gateway.core.errors import InputError
from gateway.core.settings import Settings, UserPath, load_toml
from gateway.core.toml import read_toml

PAST_A_LIMIT = {
    "dotted key": ("a." * 20_000 + "a = 1", "line 1: a dotted key has more than 16 parts"),
    "quoted dotted table": ("\n[" + "\"a\" . 'b' . " * 5000 + "a]", "line 2: a dotted key"),
    "arrays": ("a = " + "[" * 1000 + "]" * 1000, "nested more than 16 deep"),
    "arrays over lines": ("a = " + "[ # ]\n" * 1000, "line 17: brackets are nested"),
    "after a string": ('a = ["""\\""""", ' + "[" * 1000, "nested more than 16 deep"),
    "tables": ("a = " + "{a = " * 1000, "nested more than 16 deep"),
    "digits": ("a = " + "9" * 6000, "a number or key is longer than 200 characters"),
    "integer": ("baud = 0x" + "f" * 100, "baud: the number is too large"),
    "values": ("a = [" + "1," * 20_000 + "]", "limit of 10,000 values"),
    "size": ("#" * 300_000, "larger than the limit of 256 kB"),
    "unclosed strings": ('"""\\' * 50_000, "not valid TOML"),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_with_the_limit(tmp_path, case):
    text, complaint = PAST_A_LIMIT[case]
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml: .*{complaint}"):
        read_toml(tmp_path / "bad.toml")


def test_strings_comments_and_lists_of_numbers_count_towards_no_limit(tmp_path):
    noise = "[{." * 50 + "9" * 300
    text = (
        f'# {noise}\na = "\\"{noise}"\nb = \'{noise}\'\nc = """\n""{noise}"""\nd = \'\'\'\n\'{noise}\'\'\'\n'
        f"e = [{'1.5, ' * 100}]\n"
    )
    (tmp_path / "good.toml").write_text(text)
    assert read_toml(tmp_path / "good.toml") == tomllib.loads(text)


@pytest.mark.parametrize("read", [read_toml, lambda path: read_secret(path, None)], ids=["toml", "secret"])
def test_only_a_regular_file_is_read(tmp_path, read):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "loop").symlink_to("loop")
    for path, complaint in [
        (tmp_path / "pipe", "an empty pipe"),
        (Path("/dev/zero"), "a device"),
        (tmp_path, "a folder"),
        (tmp_path / "loop", "cannot be read"),
    ]:
        with pytest.raises(InputError, match=complaint):
            read(path)


class Example(Settings):
    path: UserPath = Path()
    divisor: int = 1

    @field_validator("divisor")
    @classmethod
    def _divide(cls, divisor):
        return 1 // divisor


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('path = "~nobody-of-this-name/x"', "path: there is no home folder '~nobody-of-this-name'"),
        ('path = "a\\u0000b"', "path: a path cannot hold a NUL"),
        (f'path = "{"a" * 300}"', "path: the path is too long"),
        ("divisor = 0", r"could not be checked \(ZeroDivisionError"),
        ("".join(f"key{number} = 1\n" for number in range(80)), "and 30 more mistakes"),
    ],
    ids=["user", "nul", "long", "validator", "many"],
)
def test_whatever_is_wrong_is_an_input_error(tmp_path, text, complaint):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=complaint):
        load_toml(tmp_path / "bad.toml", Example)


def test_what_a_shell_pipes_in_is_read_and_so_is_the_null_device():
    reader, writer = os.pipe()
    os.write(writer, b"answer = 42")
    os.close(writer)
    assert read_toml(Path(f"/dev/fd/{reader}")) == {"answer": 42}
    os.close(reader)
    assert read_toml(Path(os.devnull)) == {}


def test_a_pipe_that_never_ends_is_refused(monkeypatch):
    monkeypatch.setattr("gateway.core.small_files.PIPE_TIMEOUT_S", 0.05)
    reader, writer = os.pipe()
    with pytest.raises(InputError, match="did not end"):
        read_toml(Path(f"/dev/fd/{reader}"))
    os.close(reader)
    os.close(writer)
