"""Checks on names from the site file that are sent to the MQTT broker unchanged."""

import unicodedata

_LONGEST_BYTES = 60_000  # MQTT's limit of 65,535, less room for the other levels


def check_mqtt_text(text: str) -> str:
    """Raise `ValueError` for text at which a broker may hang up, again at every connection."""
    for character in text:
        code = ord(character)
        is_noncharacter = 0xFDD0 <= code <= 0xFDEF or code & 0xFFFE == 0xFFFE
        if is_noncharacter or unicodedata.category(character) in ("Cc", "Cs"):
            raise ValueError(f"MQTT does not allow {character!r}; take it out")
    if len(text.encode()) > _LONGEST_BYTES:
        raise ValueError(f"it is too long for MQTT; keep it to {_LONGEST_BYTES} bytes")
    return text


def check_topic_level(name: str) -> str:
    """As `check_mqtt_text`, for a name that must stay one level of a topic, and no wildcard."""
    for character in "/+#":
        if character in name:
            raise ValueError(f"{name!r} is part of MQTT topics, so it cannot hold {character!r}")
    return check_mqtt_text(name)
