"""Tremor detection, cross-validated: nobody is judged by points or thresholds that saw them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from pipelines.block import Mask
from pipelines.measures.tremor.features import NAMES, SENSOR_SETS
from pipelines.measures.tremor.model import Model
from pipelines.measures.tremor.scale import amplitude_score
from training.tremor_fit import fit, groups
from training.tremor_recordings import AT_REST, FOLDS

SIZE_STEPS_CM = (0.1, 0.25, 0.5, 1.0, 3.0, np.inf)
LEFT_OUT = ("phones", "driving", "seated")
"""The sets that the model can be fitted without. PADS and WISDM hold the only gyroscopes."""


def judged(examples: pd.DataFrame, splits: Iterable[Mask]) -> pd.DataFrame:
    """Judge the rows of each split by a model fitted on all the others, passively and in each task."""
    parts = []
    for held_out in splits:
        model = Model(fit(examples[~held_out]))
        rows = examples[held_out].copy()
        inputs = (rows[list(NAMES)].to_numpy(), rows.sensor_set.to_numpy(), rows.size_cm.to_numpy())
        for task in (None, "rest", "postural", "kinetic"):
            verdicts = model.judge(*inputs, task=task)
            rows[task or "passive"] = verdicts.present
            rows[f"{task or 'passive'} or faint"] = verdicts.present | verdicts.faint
        parts.append(rows)
    return pd.concat(parts)


def by_person(examples: pd.DataFrame) -> pd.DataFrame:
    """Judge everyone by a model fitted on the other folds."""
    return judged(examples, [(examples.fold == fold).to_numpy() for fold in range(FOLDS)])


def figures(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return the windows behind each figure. Their column `flagged` is what the figure counts."""
    named = groups(rows)
    recorded = rows.variant == "recorded"
    slow_six_axis = rows.variant == "slow six-axis"
    in_pads = recorded & (rows.dataset == "pads")
    at_rest = in_pads & rows.activity.isin(AT_REST)
    arms_out = in_pads & (rows.activity == "arms_out")
    healthy = rows.group == "healthy"
    selections = {
        "steady tremor of 0.1 cm or more": (recorded & (rows.steady_cm >= 0.1), "passive"),
        "steady tremor of 0.5 cm or more": (recorded & (rows.steady_cm >= 0.5), "passive"),
        "steady tremor on a 20 Hz watch": (slow_six_axis & (rows.steady_cm >= 0.1), "passive"),
        "rated 1 or more": (recorded & rows.rating.isin(["1", "2", "3"]), "passive"),
        "rated 2 or more": (recorded & rows.rating.isin(["2", "3"]), "passive"),
        "rated 0": (named["rated 0"], "passive"),
        "healthy at rest": (at_rest & healthy, "passive"),
        "healthy at rest, or faint": (at_rest & healthy, "passive or faint"),
        "Parkinson's at rest": (at_rest & (rows.group == "parkinsons"), "passive"),
        "Parkinson's at rest, or faint": (at_rest & (rows.group == "parkinsons"), "passive or faint"),
        "healthy, moving": (recorded & named["healthy, moving"], "passive"),
        "daily life": (named["daily life"], "passive"),
        "daily life without chores": (named["daily life without chores"], "passive"),
        "brushing teeth": (recorded & (rows.activity == "teeth"), "passive"),
        "driving": (named["driving"], "passive"),
        "seated": (rows.dataset == "seated", "passive"),
        "variants just after movement": (named["after movement"], "passive"),
        "variants amid movement": (named["amid movement"], "passive"),
        "rest task: rated 1 or more": (recorded & rows.rating.isin(["1", "2", "3"]), "rest"),
        "rest task: rated 0": (named["rated 0"], "rest"),
        "rest task: healthy": (at_rest & healthy, "rest"),
        "postural task: essential tremor, or faint": (
            arms_out & (rows.group == "essential_tremor"),
            "postural or faint",
        ),
        "postural task: healthy": (arms_out & healthy, "postural"),
        "postural task: healthy, or faint": (arms_out & healthy, "postural or faint"),
        "kinetic task: variants amid movement": (named["amid movement"], "kinetic"),
        "kinetic task: healthy": (recorded & named["healthy, moving"], "kinetic"),
    }
    return {
        name: rows[mask].assign(flagged=rows[column][mask]) for name, (mask, column) in selections.items()
    }


def _with_interval(windows: pd.DataFrame) -> str:
    """Give the percentage with its 95% interval, from drawing people at random."""
    counts = windows.groupby("person", observed=True).flagged.agg(["sum", "size"]).to_numpy()
    draws = counts[np.random.default_rng(0).integers(len(counts), size=(2000, len(counts)))].sum(axis=1)
    low, high = np.percentile(100 * draws[:, 0] / draws[:, 1], [2.5, 97.5])
    share = f"{100 * windows.flagged.mean():.2f} ({low:.2f}-{high:.2f})"
    return f"{share} of {len(windows)} windows, {len(counts)} people"


def _print_figures(rows: pd.DataFrame, peer: Mapping[str, list[float | None]]) -> None:
    for name, windows in figures(rows).items():
        for device, own in windows.groupby("device"):
            line = f"  {name}, {SENSOR_SETS[device]}: {_with_interval(own)}"
            if peer and (own.dataset == "pads").all() and (own.variant == "recorded").all():
                theirs = [hertz is not None for file in own.file.unique() for hertz in peer[file]]
                line += f"; ParaDigMa {100 * np.mean(theirs):.1f}"
            print(line)


def _print_by_size(rows: pd.DataFrame) -> None:
    print("Real tremor by its size, % of windows found (windows)")
    real = rows[(rows.variant == "recorded") & (rows.rating.isin(["2", "3"]) | (rows.steady_cm >= 0.1))]
    for dataset, own in real.groupby("dataset", observed=True):
        steps = own.groupby(pd.cut(own.size_cm, SIZE_STEPS_CM), observed=True).passive
        print(
            f"  {dataset}:", "; ".join(f"{cm} {100 * found.mean():.0f} ({len(found)})" for cm, found in steps)
        )


def _print_scores(rows: pd.DataFrame) -> None:
    print("Rest tremor tests by clinical rating, and by the score of their largest window with tremor")
    rated = rows[(rows.variant == "recorded") & (rows.dataset == "phones")]
    rated = rated.assign(tremor_cm=rated.size_cm * rated.rest, rating=rated.rating.astype(str))
    tests = rated.groupby("file", observed=True).agg(rating=("rating", "first"), cm=("tremor_cm", "max"))
    tests["score"] = [amplitude_score(cm) if cm else 0 for cm in tests.cm]
    print(pd.crosstab(tests.rating, tests.score))
    print(
        "Median size where tremor was found, cm:", tests[tests.cm > 0].groupby("rating").cm.median().to_dict()
    )


def report(examples: pd.DataFrame, peer: Mapping[str, list[float | None]]) -> None:
    """Print the cross-validations. `peer` holds ParaDigMa's findings, where it was run."""
    print(f"Tremor, refitted without each of {FOLDS} groups of people, % of windows (95% interval)")
    rows = by_person(examples)
    _print_figures(rows, peer)
    _print_by_size(rows)
    _print_scores(rows)
    print("Refitted without each whole set")
    rows = judged(examples, [(examples.dataset == dataset).to_numpy() for dataset in LEFT_OUT])
    _print_figures(rows[rows.variant == "recorded"], peer={})
