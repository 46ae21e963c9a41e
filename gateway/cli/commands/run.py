"""`run`"""

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile


def command(config: ConfigFile = DEFAULT_CONFIG) -> None:
    """Run the daemon. SIGTERM stops it, and SIGHUP reloads the configuration."""
    from gateway.core.signals import hold_signals

    # The imports below are slow, and a SIGHUP during them would end the process.
    hold_signals()

    import asyncio

    from gateway.core.logs import start_logging
    from gateway.hub.service import serve

    start_logging()
    asyncio.run(serve(config))
