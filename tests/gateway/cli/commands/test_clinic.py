import http.cookiejar
import re
import signal
import subprocess
import sys
import urllib.request
from contextlib import contextmanager
from urllib.parse import urlencode

from tests.support.waiting import wait_until

COMMAND = [sys.executable, "-m", "gateway", "clinic"]
PASSWORD = "a few unrelated words"


@contextmanager
def started(output, *arguments, **options):
    with output.open("w") as file:
        process = subprocess.Popen([*COMMAND, *arguments], stdout=file, stderr=file, **options)
    try:
        yield
        process.send_signal(signal.SIGTERM)
        assert process.wait(90) == 0, output.read_text()
    finally:
        process.kill()
        process.wait()


def signed_in(url, email, password):
    """Return a function from a path to its text."""
    cookies = urllib.request.HTTPCookieProcessor(http.cookiejar.CookieJar())
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}), cookies)

    def get(path, form=None):
        with opener.open(url + path, form and urlencode(form).encode(), timeout=60) as response:
            return response.read().decode()

    token = re.search(r'csrf_token" value="([^"]+)', get("/sign-in"))[1]
    get("/sign-in", {"csrf_token": token, "email": email, "password": password})
    return get


def test_the_first_administrator_is_made_on_the_command_line(tmp_path):
    (tmp_path / "clinic.toml").write_text('[site]\nlisten = "127.0.0.1:0"\n')

    def create(password, *flags):
        command = [*COMMAND, "create-admin", "Admin@example.org", *flags]
        return subprocess.run(command, input=f"{password}\n", cwd=tmp_path, capture_output=True, text=True)

    with started(log := tmp_path / "log", "serve", cwd=tmp_path):
        url = wait_until(lambda: re.search(r"serving (\S+)", log.read_text()))[1]
        assert "no administrator yet" in log.read_text()
        assert create("a forgotten phrase").returncode == 0
        refused = create(PASSWORD)
        assert (refused.returncode, "--replace" in refused.stderr) == (2, True)
        assert create(PASSWORD, "--replace").returncode == 0
        assert "Made an administrator" in signed_in(url, "admin@example.org", PASSWORD)("/admin/log")
    stored = (tmp_path / "clinic.sqlite").read_bytes()
    assert b"$argon2id$v=19$m=65536,t=3" in stored
    assert PASSWORD not in log.read_text() + stored.decode("latin-1")


def test_without_the_extra_it_says_what_to_install():
    code = "import sys; sys.modules['flask'] = None; from gateway.cli import main; main()"
    result = subprocess.run([sys.executable, "-c", code, "clinic", "demo"], capture_output=True, text=True)
    assert result.returncode == 2
    assert result.stderr == "the clinic's site needs flask: run pip install '.[clinic]' in the checkout\n"


def test_a_hub_imports_none_of_the_site():
    code = "import sys, gateway.cli, gateway.hub.service; gateway.cli.build(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"flask", "limits", "waitress", "gateway.clinic.site.app"} & set(loaded)


def test_the_demo_stops_by_itself():
    result = subprocess.run(
        [*COMMAND, "demo", "--port", "0", "--seconds", "0.5"], capture_output=True, text=True
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert len(set(re.findall(r"@example.org +(\S+)", result.stdout))) == 3


def test_the_demo_is_a_whole_clinic(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    with started(log := tmp_path / "log", "demo", "--port", "0", "--seconds", "600"):
        wait_until(lambda: "diagnoses nothing" in log.read_text(), 300)
        url = re.search(r"Site: (\S+)/", log.read_text())[1]
        get = signed_in(url, *re.search(r"(clinician-a@\S+) +(\S+)", log.read_text()).groups())
        first_screen = get("/")
        for words in ("SIM-001", "SIM-003", "SIM-004", "Less tremor", "More tremor", "Check letter case"):
            assert words in first_screen
        wait_until(lambda: "home-2" in get("/hubs?trouble=faulty_glove"), 120)
        wait_until(lambda: re.search(r"(?s)home-3.*Offline</span>", get("/hubs?trouble=offline")), 120)
        evaluations = get("/evaluations")
        assert evaluations.count("In doubt") <= evaluations.count("evaluation?id=") / 5
        assert "home-4" not in get("/hubs")
        assert "All of its data is simulated" in get("/hubs")
        for path in ("/evaluations.csv", "/hubs/home-3/summaries.csv?period=day"):
            rows = get(path).splitlines()[1:]
            assert rows
            assert all("simulated" in row for row in rows)
        assert "simulated" in get("/hubs/home-3/report").lower()
    assert re.search(
        r"stored: \d+ assessment, \d+ event, \d+ recording, \d+ summary, \d+ tremor", log.read_text()
    )
    assert not re.search("Traceback|ERROR|SIM-0", log.read_text())
    assert not list(scratch.iterdir())
