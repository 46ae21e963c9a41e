import pytest

from gateway.clinic.settings import load_clinic
from gateway.core.errors import InputError


def load(folder, text):
    (folder / "secret").write_text("hunter2\n")
    (folder / "clinic.toml").write_text(text)
    return load_clinic(folder / "clinic.toml")


def test_an_empty_file_means_sqlite_beside_it(tmp_path):
    config = load(tmp_path, "")
    assert (config.database.url, config.database.file) == (None, tmp_path / "clinic.sqlite")


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://me:hunter2@db/clinic",
        "postgresql://me:hunter2/x@db/clinic",
        "postgresql://me:1#hunter2@db/clinic",
        "postgresql://me:hunter2",
        "postgresql://me@db/clinic?password=hunter2",
        "postgresql://me@db/clinic?sslpassword=hunter2",
        "mysql://me:hunter2@db/clinic",
        "host=db password=hunter2",
    ],
)
def test_a_password_in_the_url_is_refused_and_not_repeated(tmp_path, url):
    with pytest.raises(InputError, match=r"clinic\.toml: database\.url: ") as caught:
        load(tmp_path, f'database.url = "{url}"')
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ('database = { url = "postgresql://db/c", file = "c" }', "database.file: give this or url"),
        ('database = { url = "postgresql://db/c", password_file = "secret" }', "should name the user"),
        ('database.password_file = "secret"', "should name the user"),
        ('collector.listen = "0.0.0.0:9471"', "collector.listen: should be a loopback"),
        ('collector.group = "a/#"', "collector.group: should be 1 to 64"),
        ('collector.group = "g"\nmqtt.embedded = true', "collector.group: needs MQTT 5"),
        ('mqtt = { require_subscriber = true, protocol = "3.1.1" }', "require_subscriber: needs MQTT 5"),
        ('colector.name = "a"', "did you mean 'collector'"),
    ],
)
def test_mistakes_are_named(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        load(tmp_path, text)
