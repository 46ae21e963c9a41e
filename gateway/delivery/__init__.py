"""From a message to the broker: the spool and MQTT."""
