"""The agent talks to the server that the site file names, and to no other."""

import ssl
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.feeds import web_server
from windagent.updates.release import FeedError
from windagent.updates.web import WebSource


@pytest.fixture(autouse=True)
def greeting(plant):
    plant.feed.mkdir()
    (plant.feed / "file").write_bytes(b"hello")


def read(plant, name="file"):
    return b"".join(WebSource(plant.config.updates).read(name, 0))


def redirect_to(url):
    def redirect(handler):
        handler.send_response(302)
        handler.send_header("Location", url)
        handler.end_headers()

    return redirect


def test_redirects_are_followed_within_the_server_alone(plant, server):
    with web_server(plant.feed) as other:
        server.quirks["/near"] = redirect_to("/file")
        server.quirks["/far"] = redirect_to(f"{other.url}/file")
        server.quirks["/loop"] = redirect_to("/loop")
        assert read(plant, "near") == b"hello"
        with pytest.raises(FeedError, match=r"only the server in updates\.source"):
            read(plant, "far")
        with pytest.raises(FeedError, match="302"):
            read(plant, "loop")
    assert not other.requests


def test_proxy_variables_count_only_if_the_site_file_says_so(plant, server, monkeypatch):
    with web_server(plant.feed) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "")
        assert read(plant) == b"hello"
        assert not proxy.requests
        plant.configure(source=server.url, use_proxy=True)
        with pytest.raises(FeedError, match="404"):
            read(plant)
    assert proxy.requests == [(f"{server.url}/file", None)]


def test_an_answer_that_is_not_http_is_a_feed_error(plant, server):
    server.quirks["/file"] = lambda handler: handler.wfile.write(b"\x00\xff\r\n")
    with pytest.raises(FeedError, match="cannot read"):
        read(plant)


def test_https_needs_a_certificate_that_the_site_trusts(plant):
    name, now = x509.Name.from_rfc4514_string("CN=feed"), datetime.now(UTC)
    span = now - timedelta(days=1), now + timedelta(days=1)
    certificate = (
        x509.CertificateBuilder(name, name, plant.key.public_key(), 1, *span)
        .add_extension(
            x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))]), False
        )
        .sign(plant.key, None)
    )
    (plant.folder / "ca.pem").write_bytes(certificate.public_bytes(Encoding.PEM))
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(plant.folder / "ca.pem", plant.folder / "key")
    with web_server(plant.feed, tls=tls) as server:
        plant.configure(source=server.url)
        with pytest.raises(FeedError, match="CERTIFICATE_VERIFY_FAILED"):
            read(plant)
        plant.configure(source=server.url, ca_file="ca.pem")
        assert read(plant) == b"hello"
