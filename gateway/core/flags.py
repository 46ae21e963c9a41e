"""The catalogue of flags: the name of each, its wording, and whether it puts a result in doubt.

A flag is `<cause>`, or `<cause>:<site>.<sensor>` such as `clipping:index.gyr`. To add one, list its cause
here and run `scripts/generate`, which writes the table in docs/flags.md and the copy that the pages load.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

MOTION_SENSORS = ("acc", "gyr")
"""No finding rests on a magnetometer or a muscle sensor, so a fault in one puts no result in doubt."""

SENSOR_NAMES = {
    "acc": "accelerometer",
    "gyr": "gyroscope",
    "mag": "magnetometer",
    "emg": "muscle sensor",
    "q": "orientation",
}


@dataclass(frozen=True)
class Flag:
    """What is said of one cause."""

    wording: str
    """A whole sentence or, where `of_sensor` is true, a phrase that follows the sensor's name."""
    of_sensor: bool = False
    in_doubt: bool = False
    """Whether it can change a finding, so that the figures should not be read without it."""
    label: str | None = None
    """The word or two that must stand beside a figure or a date that carries the flag."""
    in_reasons: bool = False
    """Whether an assessment's own reasons say it already."""
    routine: bool = False
    """Whether it says nothing about the quality of the data, so that a report does not list it."""


GROUPS: dict[str, dict[str, Flag]] = {
    "Origin and date": {
        "simulated": Flag("The signal is simulated, and comes from no person.", label="simulated"),
        "replayed": Flag("A recording was played back: the date is that of the playback.", label="replayed"),
        "start_unknown": Flag("The recording does not say when it was made.", label="date unknown"),
        "start_estimated": Flag(
            "The date and time are an estimate: the sensor has no clock.", label="date estimated"
        ),
        "clock_unsynchronised": Flag(
            "The hub's clock had not been set, so the date and time may be wrong.", label="date unreliable"
        ),
        "clock_leapt": Flag(
            "The sensor's clock leapt ahead of the hub's, so the date and time may be wrong.",
            label="date unreliable",
        ),
    },
    "The stream": {
        "gap": Flag("Some samples were lost. Losses of up to a quarter of a second are filled in."),
        "after_gap": Flag("The signal had just come back from a break."),
        "rate_mismatch": Flag(
            "The sensor's rate was far from the expected one, so the figures rest on the measured rate.",
            in_doubt=True,
        ),
        "rate_in_doubt": Flag(
            "The sensor's rate could not be told, so no frequency, size or score is given.", in_doubt=True
        ),
        "too_much_lost": Flag(
            "Too many samples were lost for a frequency, size or score to be given.", in_doubt=True
        ),
        "uneven_sampling": Flag(
            "The samples were spaced too unevenly for a frequency, size or score to be given.", in_doubt=True
        ),
        "unit_in_doubt": Flag(
            "The readings do not fit their stated unit, so sizes may be wrong.", in_doubt=True
        ),
        "file_damaged": Flag("The file is damaged, and part of it could not be read.", in_doubt=True),
        "operator_failed": Flag("A processing step failed, and was passed over.", in_doubt=True),
        "band_limited": Flag("The sensor's rate is too low to show the fastest tremor."),
        "filtered": Flag("A filter removed part of the signal."),
        "too_short": Flag("There was too little unbroken signal.", in_reasons=True),
    },
    "One sensor": {
        "clipping": Flag(
            "reached the end of its range, so sizes may be too low", of_sensor=True, in_doubt=True
        ),
        "missing": Flag("sent nothing, and was left out", of_sensor=True, in_doubt=True),
        "zero": Flag("read zero, and was left out", of_sensor=True, in_doubt=True),
        "frozen": Flag("stopped changing, and was left out", of_sensor=True, in_doubt=True),
        "implausible": Flag("read what no hand can do, and was left out", of_sensor=True, in_doubt=True),
        "no_gravity": Flag("did not sense gravity, so it gives no orientation", of_sensor=True),
        "no_vertical": Flag("had not found the vertical yet", of_sensor=True, routine=True),
        "no_peak": Flag("showed no peak in its spectrum", of_sensor=True),
    },
    "Tremor": {
        "faint": Flag("A steady oscillation was probably too small to see.", in_reasons=True),
        "no_tremor": Flag("No tremor was found, so it has no size or frequency.", routine=True),
        "voluntary_rhythm": Flag(
            "The hand was repeating a movement on request, so tremor could not be told from it."
        ),
        "no_usable_sensor": Flag("No motion sensor gave usable data.", in_doubt=True, in_reasons=True),
        "no_signal_in_band": Flag("The sensor showed no signal at all where tremor would be."),
        "rate_too_low": Flag("The sensor takes too few samples a second to show tremor.", in_doubt=True),
        "wear_unknown": Flag(
            "It was unclear whether the sensor was worn. Where that lasted, the time is left out.",
            in_doubt=True,
        ),
        "coarse_sensor": Flag("The sensor's steps are too coarse to tell a resting hand from a table."),
        "not_worn": Flag(
            "The sensor showed none of a hand's own movement, and may not have been worn.",
            in_doubt=True,
            in_reasons=True,
        ),
        "lever_arm_assumed": Flag(
            "With no accelerometer, the size rests on an assumed distance from the joint.",
            in_doubt=True,
            in_reasons=True,
        ),
        "limb_unmeasured": Flag("One hand could not be measured, so the two are not compared."),
    },
    "Summaries": {
        "part_period": Flag("Only part of the period is covered.", routine=True),
        "split_period": Flag(
            "The wearer or the method changed in this period. This summary covers one of them."
        ),
        "overlap": Flag("Two recordings covered the same time, which is counted once."),
        "one_limb": Flag("Only one hand was measured, so the two are not compared.", routine=True),
        "too_little_wear": Flag("The sensor was worn too little for any tremor figure."),
        "too_little_rest": Flag("The hand rested too little to tell how constant rest tremor is."),
    },
    "Guided tasks": {
        "incomplete": Flag("The task was not completed, so it has no score.", in_reasons=True),
        "stopped_early": Flag("The task was stopped before its time was up."),
        "scoring_failed": Flag("The task could not be scored. Its signal is kept.", in_reasons=True),
    },
    "Repeated movements": {
        "unguided": Flag("The movement was found in passive wear. Nobody asked for it."),
        "task_assumed": Flag("The sensors could not tell a grasp from a tap, so tapping is assumed."),
        "too_little_movement": Flag("Too little repeated movement was seen to measure.", in_reasons=True),
        "too_few_cycles": Flag("There were too few movements to score.", in_reasons=True),
        "too_few_for_trends": Flag("There were too few movements to tell whether they shrink or slow."),
        "no_finger_sensor": Flag(
            "No sensor was on the moving finger, so any score is only a rough guide.", in_reasons=True
        ),
        "no_gyroscope": Flag(
            "With no gyroscope the size of the movement is not seen, so any score rests on less.",
            in_reasons=True,
        ),
        "rhythm_unclear": Flag(
            "The rhythm was unclear, so the rate and the count may be wrong.", in_doubt=True, in_reasons=True
        ),
        "site_assumed": Flag("The sensor's place on the hand is assumed."),
        "amplitude_understated": Flag(
            "A sensor reached the end of its range, so the movement may have been larger.", in_reasons=True
        ),
        "arm_moving": Flag(
            "The arm moved too, so slow movements may be miscounted.", in_doubt=True, in_reasons=True
        ),
        "may_be_tremor": Flag(
            "The movements were so small and fast that they may be tremor.", in_doubt=True, in_reasons=True
        ),
        "calibrated_on_finger_taps": Flag(
            "The scale of this score was fitted on finger taps, not on this task."
        ),
    },
    "Range of motion and rigidity": {
        "heading_drift": Flag(
            "An angle is uncertain by more than 3 degrees, through drift.", in_doubt=True, in_reasons=True
        ),
        "arm_moved": Flag(
            "The arm left its starting posture, which may have been counted as rotation.",
            in_doubt=True,
            in_reasons=True,
        ),
        "partly_tracked": Flag(
            "Some of the movement could not be followed, so a range may be larger than shown.",
            in_doubt=True,
            in_reasons=True,
        ),
        "side_assumed": Flag("No side was set, so a right arm is assumed.", in_doubt=True, in_reasons=True),
        "no_magnetometer": Flag("No magnetometer was used, so angles about the vertical can drift."),
        "magnetic_disturbance": Flag("The magnetic field was disturbed, and was not used.", in_reasons=True),
        "forearm_vertical": Flag(
            "Rotation could not be seen while the forearm was near vertical.", in_reasons=True
        ),
        "no_neutral": Flag(
            "The neutral pose was not held at the start, so angles have no zero.", in_reasons=True
        ),
        "no_motion_sensor": Flag("No working motion sensor was on the hand or forearm.", in_reasons=True),
        "no_wrist_pair": Flag(
            "Bending of the wrist needs working gyroscopes on both the hand and the forearm.", in_reasons=True
        ),
        "no_movement": Flag("A stretch in which the wrist hardly moved was left out.", in_reasons=True),
        "beyond_curve": Flag(
            "The descriptor is past the end of the published curve, so no improvement is given.",
            in_reasons=True,
        ),
    },
    "Surveys": {
        "never_still": Flag("was never still, so its reading at rest is unknown", of_sensor=True),
        "rest_check_failed": Flag("read wrongly at rest, and needs calibration", of_sensor=True),
        "peak_at_edge": Flag(
            "has its highest power at the edge of the band, which is no true peak", of_sensor=True
        ),
        "gravity_not_removed": Flag(
            "has no orientation to remove gravity with, so it gives no linear acceleration", of_sensor=True
        ),
    },
}
"""The flags by subject, as the docs list them."""

CATALOGUE = {cause: flag for group in GROUPS.values() for cause, flag in group.items()}


def cause_of(flag: str) -> str:
    """Return `clipping` for `clipping:index.gyr`."""
    return flag.partition(":")[0]


def puts_in_doubt(flag: str) -> bool:
    """Tell whether a flag can change a finding. One from a later release is taken not to."""
    entry = CATALOGUE.get(cause_of(flag))
    if entry is None or not entry.in_doubt:
        return False
    if entry.of_sensor:
        return flag.rpartition(".")[2] in MOTION_SENSORS
    return True


def labels(flags: Iterable[str]) -> list[str]:
    """Return what must stand beside a figure or a date that carries these flags."""
    raised = set(flags)
    return [flag.label for cause, flag in CATALOGUE.items() if flag.label and cause in raised]
