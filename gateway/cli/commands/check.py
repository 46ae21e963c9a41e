"""`check`"""

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile, warn


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Check a configuration, touching no hardware and no network."""
    from gateway.core.errors import InputError
    from gateway.hub.exams.protocols import read_protocols
    from gateway.processing.calibration.store import calibrated
    from gateway.processing.config import load_config
    from gateway.processing.config.link import kind_of_link
    from gateway.processing.config.operators import name_of
    from gateway.processing.unmatched import pipeline_warnings

    written = load_config(config)
    try:
        read_protocols(written.gateway.protocols_dir).named(written.gateway.check_protocol)
    except InputError as error:
        raise InputError(f"{config}: gateway.check_protocol: {error}") from None
    loaded = calibrated(written, warn)
    for warning in loaded.warnings():
        warn(f"{config}: {warning}")
    for device in written.devices:
        for warning in pipeline_warnings(device):
            warn(f"{config}: the pipeline of {device.id}: {warning}")
    print(f"{config} is valid: gateway {loaded.gateway.id} publishes to {loaded.mqtt.url}")
    for device in loaded.devices:
        stages = " | ".join(name_of(operator) for operator in device.operators()) or "no operators"
        print(f"  {device.id}: {device.profile.name} over {kind_of_link(device.link)}; {stages}")
