"""From samples to results: the configuration, the timeline, the stream, calibration and raw recordings."""
