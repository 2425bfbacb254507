"""The plant's side of the agent: the MQTT link, payload decoders, and the replay of history."""
