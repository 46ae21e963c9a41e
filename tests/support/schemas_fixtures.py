"""Holds the messages of hubs that run inside the test process to their schemas, heard or not."""

import pytest

from tests.support.schemas import check


@pytest.fixture(autouse=True)
def hub_messages_fit_their_schemas():
    from gateway.core.messages import decode, encode
    from gateway.hub import bus, hub

    payloads = []

    def noting(*arguments):
        payloads.append(encode(*arguments))
        return payloads[-1]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hub, "encode", noting)
        patch.setattr(bus, "encode", noting)
        yield
    for payload in payloads:
        check(decode(payload))
