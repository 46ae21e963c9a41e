import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in prose(PAGES[0])] == []


SOURCE_FOLDERS = (
    "benchmarks|deploy|examples|firmware|gateway|pipelines|schemas|scripts|systemd|tests|training"
)
SOURCE_PATH = re.compile(rf"(?<![\w./<>-])(?:{SOURCE_FOLDERS}|\.ci)/[\w.*/-]*")
MODULE_COMMAND = re.compile(r"python -m ((?:benchmarks|training)\.\w+)")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_source_path_that_a_page_names_exists(page):
    text = page.read_text()
    paths = [path.rstrip("./") for path in SOURCE_PATH.findall(text)]
    paths += [module.replace(".", "/") + ".py" for module in MODULE_COMMAND.findall(text)]
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_the_way_of_one_sample_names_its_files_from_the_root():
    """A shorter path would escape the test above."""
    named = re.findall(r"`([^` ]+\.py)`", prose(ROOT / "docs" / "development.md"))
    assert "gateway/devices/links/serial_port.py" in named
    assert "gateway/delivery/mqtt/sender.py" in named
    assert [path for path in named if not (ROOT / path).is_file()] == []
