"""Rebuild the tremor model: `python -m training.tremor`. It is seeded, and takes about two minutes."""

from __future__ import annotations

import argparse
import json
import re
from pathlib import Path

import pandas as pd

from benchmarks.recordings import DATA
from pipelines.measures.tremor import model
from training.tremor_examples import examples
from training.tremor_fit import fit
from training.tremor_recordings import DATASETS, read

TARGET = Path(model.__file__).with_suffix(".json")
CACHE_HELP = "a Parquet file that keeps the examples between runs; delete it after changing a feature"


def cached_examples(data: Path, cache: Path | None) -> pd.DataFrame:
    """Return the examples, which take nearly all the time, from the cache if there is one."""
    if cache is not None and cache.exists():
        return pd.read_parquet(cache)
    table = examples(read(data))
    if cache is not None:
        table.to_parquet(cache)
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the recordings; by default GLOVE_DATA")
    parser.add_argument("--cache", type=Path, help=CACHE_HELP)
    parser.add_argument("--out", type=Path, default=TARGET)
    options = parser.parse_args()
    for dataset in DATASETS:
        if not (options.data / dataset / "index.csv").is_file():
            parser.error(f"{options.data} has no {dataset}/index.csv; give --data, or set GLOVE_DATA")
    text = json.dumps(fit(cached_examples(options.data, options.cache)), indent=2)
    # Each list of numbers goes on one line, so that the file reads as a table.
    options.out.write_text(re.sub(r"\[[^]]*]", lambda row: json.dumps(json.loads(row[0])), text) + "\n")
    print(f"wrote {options.out}")


if __name__ == "__main__":
    main()
