"""`glove-gateway`, noting the id of each message it produces in the file named by WITNESS.

The note is the chaos run's record of what was produced. It is kept apart from the spool, which is on trial.
"""

import os

from gateway.cli import main
from gateway.core.messages import Message
from gateway.hub.bus import MessageBus

if __name__ == "__main__":
    notes = os.open(os.environ["WITNESS"], os.O_WRONLY | os.O_APPEND | os.O_CREAT)
    publish = MessageBus.publish

    def publish_and_note(bus: MessageBus, message: Message) -> None:
        publish(bus, message)
        os.write(notes, f"{message['id']}\n".encode())

    MessageBus.publish = publish_and_note  # type: ignore[method-assign]
    main()
