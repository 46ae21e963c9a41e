"""The scripts and styles that the hub's page and the clinic's site share."""

from pathlib import Path

SHARED_ASSETS = Path(__file__).parent
ASSET_SUFFIXES = (".css", ".js", ".json", ".svg")
