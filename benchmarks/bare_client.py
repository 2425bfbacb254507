"""The baseline of the agent's benchmarks: a paho client that only answers.

python -m benchmarks.bare_client PORT TOPIC ANSWER_TOPIC EVERY PROTOCOL
"""

import socket
import sys
from itertools import count

from paho.mqtt.client import Client, MQTTv5, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


def main(port: str, topic: str, answer_topic: str, every: str, protocol: str) -> None:
    """Answer once on subscribing, and then each `every` messages."""
    numbers, period, properties = count(1), int(every), None
    client = Client(CallbackAPIVersion.VERSION2, protocol=MQTTv5 if protocol == "5" else MQTTv311)
    if protocol == "5":
        properties = Properties(PacketTypes.CONNECT)
        properties.ReceiveMaximum = 1000  # as wide a window as the agent's

    def answer(*_: object) -> None:
        client.publish(answer_topic, b"{}", qos=1)

    client.on_subscribe = answer
    client.on_message = lambda *_: next(numbers) % period or answer()
    client.connect("127.0.0.1", int(port), properties=properties)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe(topic, qos=1)
    client.loop_forever()


if __name__ == "__main__":
    main(*sys.argv[1:])
