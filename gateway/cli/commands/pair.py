"""`pair`"""

from typing import Annotated

from typer import Option

from gateway.cli.shared import DEFAULT_CONFIG, ConfigFile


def command(
    config: ConfigFile = DEFAULT_CONFIG,
    address: Annotated[
        str | None,
        Option(metavar="URL", help="Where the phone reaches the hub. [default: its address on the network]"),
    ] = None,
) -> None:
    """Show a QR code that signs one phone in to the running hub's page."""
    import segno

    from gateway.cli.client import ask, escaped
    from gateway.processing.config import load_config

    query = "address=" + escaped(address, "--address")
    pairing = ask(load_config(config).http, f"/api/pairing?{query}", body={})
    # The compact form fits a terminal of 24 lines.
    segno.make_qr(pairing["url"], error="l").terminal(compact=True, border=2)
    print(f"Point the phone's camera at this code, or open {pairing['url']}")
    minutes = pairing["expires_s"] // 60
    print(f"It works once, within {minutes} minutes. The phone must be on the same network as the hub.")
