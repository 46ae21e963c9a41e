import http.client
import re
from urllib.parse import urlencode

import pytest

from gateway.clinic.settings import load_clinic
from gateway.clinic.site import tables
from gateway.clinic.site.server import serving
from gateway.core.errors import InputError
from tests.support.ports import free_port
from tests.support.site import PASSWORD, Site

URL = "https://clinic.example.org"


def ask(port, path, form=None, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers["Content-Type"] = "application/x-www-form-urlencoded"
    connection.request("POST" if form else "GET", path, form and urlencode(form), headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def sign_in(port, **headers):
    page = ask(port, "/sign-in", **headers)
    form = {"csrf_token": re.search(r'csrf_token" value="([^"]+)', page.text)[1], "password": PASSWORD}
    cookie = page.headers["Set-Cookie"].partition(";")[0]
    return ask(port, "/sign-in", form | {"email": "alder@example.org"}, Cookie=cookie, **headers)


@pytest.mark.parametrize(("proxy", "logged"), [("127.0.0.1", "192.0.2.7"), ("127.0.0.2", "127.0.0.1")])
def test_behind_a_proxy(site, proxy, logged):
    port = free_port()
    site = Site(site.engine, listen=f"127.0.0.1:{port}", url=URL, proxy=proxy)
    headers = {"Host": "clinic.example.org", "X_Forwarded_For": "198.51.100.1, 192.0.2.7"}
    with serving(site.app, site.settings) as url:
        assert ask(port, "/sign-in").status == 421
        assert sign_in(port, Referer="https://other.example.org/", **headers).status == 400
        response = sign_in(port, Referer=f"{URL}/sign-in", **headers)
    assert (url, response.status, response.headers["Location"]) == (URL, 303, "/")
    name, *attributes = response.headers["Set-Cookie"].split("; ")
    assert name.startswith("__Host-")
    assert set(attributes) == {"Secure", "HttpOnly", "Path=/", "SameSite=Lax"}
    assert site.rows(tables.access)[-1].address == logged


def test_with_no_proxy_it_serves_this_machine_only(site):
    assert site.settings.listen == "127.0.0.1:9480"
    port = free_port()
    site = Site(site.engine, listen=f"127.0.0.1:{port}")
    with serving(site.app, site.settings):
        assert ask(port, "/sign-in", Host="other.example.org").status == 421
        assert ask(port, "/sign-in", {"email": "x" * 20_000}).status == 413
        assert sign_in(port, X_Forwarded_For="192.0.2.7").status == 303
        with (
            pytest.raises(InputError, match=r"site\.listen: cannot listen"),
            serving(site.app, site.settings),
        ):
            pass
    assert site.rows(tables.access)[-1].address == "127.0.0.1"
    with pytest.raises(ConnectionRefusedError):
        ask(port, "/")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('listen = "0.0.0.0:9480"', "site.url: is required"),
        ('listen = "127.0.0.1:99999"', "site.listen: should be"),
        ('url = "http://clinic.example.org"', "site.url: should be https"),
        ('url = "https://example.org/clinic"', "no path"),
        ('proxy = "*"', "site.proxy: should be an IP"),
    ],
)
def test_unsafe_settings_are_refused(tmp_path, line, words):
    (path := tmp_path / "clinic.toml").write_text(f"[site]\n{line}\n")
    with pytest.raises(InputError, match=words):
        load_clinic(path)
