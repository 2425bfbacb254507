"""Clients of the plant's broker, with the site file's TLS and credentials."""

import os
import socket
import ssl
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from windagent.config import SiteConfig
from windagent.config.mqtt import MqttSettings, TlsSettings
from windagent.errors import ConfigError, os_errors_as

PASSWORD_CREDENTIAL = "mqtt-password"


def client_id_of(config: SiteConfig, source: str = "") -> str:
    """The client ID of the agent's own connection, or of a source's."""
    own = config.mqtt.client_id or f"windagent-{config.site.name}"
    return f"{own}-{source}" if source else own


def configured_client(
    settings: MqttSettings, client_id: str = "", *, version_5: bool = False, durable: bool = False
) -> Client:
    """A paho client that is ready to connect. An unusable TLS or password file is a `ConfigError`.

    Unless asked, or told by the site file, it speaks 3.1.1, as every broker does. Its session is
    clean; a `durable` one outlives the connection, and its owner acknowledges each message.
    """
    version_5 = version_5 or settings.protocol == "5"
    client = Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        clean_session=None if version_5 else not durable,
        protocol=MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311,
        reconnect_on_failure=not durable,
        manual_ack=durable,
    )
    client.reconnect_delay_set(1, 30)
    client.on_socket_open = _send_without_delay
    if settings.username is not None:
        client.username_pw_set(settings.username, _password(settings))
    if settings.tls:
        client.tls_set_context(_tls_context(settings.tls))
    return client


def _send_without_delay(_client: Client, _data: Any, connection: Any) -> None:
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def _password(settings: MqttSettings) -> str | None:
    path = settings.password_file
    if path is None:
        folder = os.environ.get("CREDENTIALS_DIRECTORY")
        path = Path(folder or "", PASSWORD_CREDENTIAL)
        if not folder or not path.exists():
            return None
    try:
        return path.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except OSError as error:
        raise ConfigError(f"mqtt.password_file: cannot read {path}: {error.strerror}") from error
    except UnicodeError:  # its text would quote the password
        raise ConfigError(f"mqtt.password_file: {path} is not UTF-8; save it as that") from None


class _TlsSocket(ssl.SSLSocket):
    """A TLS socket that closes itself after a failed handshake.

    paho leaves such a socket open, and retries can go on for months.
    """

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def _tls_context(tls: TlsSettings) -> ssl.SSLContext:
    fix = "give readable PEM files without a passphrase"
    with os_errors_as(ConfigError, f"mqtt.tls.ca_file: cannot load {tls.ca_file}", fix):
        context = ssl.create_default_context(cafile=tls.ca_file)
    if tls.cert_file:
        problem = f"mqtt.tls: cannot load {tls.cert_file} with {tls.key_file or 'its own key'}"
        with os_errors_as(ConfigError, problem, fix):
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")  # never prompt
    context.sslsocket_class = _TlsSocket
    return context
