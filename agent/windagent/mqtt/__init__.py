"""MQTT transport: connections, sessions and topic names. Payloads are only bytes here."""
