"""The metrics, the alerts and the dashboard, against Prometheus's own programs."""

import json
import math
import re
import subprocess
import urllib.parse
import urllib.request
from contextlib import ExitStack, contextmanager
from pathlib import Path

import yaml

from tests.support.clinic import CollectorProcess
from tests.support.daemon_fixtures import COMMAND
from tests.support.ports import free_port
from tests.support.waiting import wait_until

ROOT = Path(__file__).parents[2]
PROMETHEUS, ALERT_TESTS = ROOT / "deploy" / "prometheus", Path(__file__).with_name("alerts_test.yml")
GROUPS = yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
RULES, COLLECTOR_RULES = (group["rules"] for group in GROUPS)


def promtool(*arguments, **options):
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def get(port, path, **query):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}?{urllib.parse.urlencode(query)}") as answer:
            return answer.read().decode()
    except OSError:
        return None


@contextmanager
def running(log, *command):
    with log.open("w") as output, subprocess.Popen(command, stdout=output, stderr=output) as process:
        try:
            yield
        finally:
            process.terminate()


def dashboard_queries():
    dashboard = json.loads((ROOT / "deploy" / "grafana" / "dashboard.json").read_text())
    hubs = re.fullmatch(r"label_values\((.*), instance\)", dashboard["templating"]["list"][1]["query"])[1]
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    return [hubs, *(query.replace("$hub", ".+").replace("$__rate_interval", "1m") for query in queries)]


def test_each_alert_fires_when_it_should_and_only_then():
    promtool("check", "config", PROMETHEUS / "prometheus.yml")
    promtool("test", "rules", ALERT_TESTS)
    cases = [
        case for test in yaml.safe_load(ALERT_TESTS.read_text())["tests"] for case in test["alert_rule_test"]
    ]
    alerts = {rule["alert"] for rule in RULES + COLLECTOR_RULES}
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == alerts


def test_a_collector_serves_what_its_alerts_read(tmp_path, mosquitto):
    collector = CollectorProcess(tmp_path, "a", mqtt={"url": mosquitto.url})
    collector.start()
    try:
        collector.wait_until_healthy()
        _, metrics = collector.get("/metrics")
    finally:
        collector.stop()
    promtool("check", "metrics", input=metrics)
    read = {name for rule in COLLECTOR_RULES for name in re.findall(r"glove_\w+", rule["expr"])}
    assert read <= set(re.findall(r"# TYPE (glove_\w+)", metrics))


def test_a_prometheus_that_scrapes_the_demo_answers_every_query(tmp_path):
    demo, server = free_port(), free_port()
    config = (PROMETHEUS / "prometheus.yml").read_text().replace("15s", "500ms").replace("9470", str(demo))
    (tmp_path / "prometheus.yml").write_text(config.replace("- alerts.yml", f"- {PROMETHEUS}/alerts.yml"))
    unanswered = dashboard_queries()

    def has_data(query):
        answer = json.loads(get(server, "/api/v1/query", query=query) or '{"data": {"result": []}}')
        return any(math.isfinite(float(series["value"][1])) for series in answer["data"]["result"])

    with ExitStack() as stack:
        stack.enter_context(running(tmp_path / "demo.log", *COMMAND, "demo", "--port", str(demo)))
        flags = (f"--config.file={tmp_path}/prometheus.yml", f"--storage.tsdb.path={tmp_path}/data")
        listen = f"--web.listen-address=127.0.0.1:{server}"
        stack.enter_context(running(tmp_path / "prometheus.log", "prometheus", *flags, listen))
        while unanswered:
            wait_until(lambda: has_data(unanswered[-1]), timeout=90)
            unanswered.pop()
        metrics = get(demo, "/metrics")
        promtool("check", "metrics", input=metrics)
        # An alert on a misspelt name would never fire, and its unit test could have the same mistake.
        for name in {name for rule in RULES for name in re.findall(r"(?:glove|process)_\w+", rule["expr"])}:
            assert has_data(name), name
        assert not has_data('ALERTS{alertname!="GloveClockUnsynchronised", alertstate="firing"}')

    served = set(re.findall(r"# TYPE (glove_\w+)", metrics))
    documented = set(re.findall(r"`(glove_\w+)`", (ROOT / "docs" / "deployment.md").read_text()))
    assert {name for name in served if not name.endswith("_created")} == documented
