"""Verification of a feed's releases. No I/O, and nothing is parsed before it is verified."""

import re
from collections.abc import Sequence

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from windagent.updates.release import RELEASE_FILE, FeedError, Release
from windagent.updates.state import UpdateState

# Valid JSON, yet of so fixed a shape that the signed bytes can be cut out without a parser.
# One file, so that no reader can meet a release with the signature of another.
_ENVELOPE = re.compile(rb'\{"ed25519": "([0-9a-f]{128})", "signed":\n(.*)\}\n', re.DOTALL)


def wrap(signature: bytes, signed: bytes) -> bytes:
    """The content of a release file."""
    return b'{"ed25519": "%b", "signed":\n%b}\n' % (signature.hex().encode(), signed)


def unwrap(content: bytes) -> tuple[bytes, bytes]:
    """A release file's signature, and the bytes that it claims to sign."""
    if not (match := _ENVELOPE.fullmatch(content)):
        raise FeedError(f"{RELEASE_FILE} is cut off, altered, or not a signed release")
    return bytes.fromhex(match[1].decode()), match[2]


def open_release(content: bytes, keys: Sequence[Ed25519PublicKey]) -> Release:
    """The release in a release file, if one of `keys` signed it."""
    signature, signed = unwrap(content)
    for key in keys:
        try:
            key.verify(signature, signed)
        except InvalidSignature:
            continue
        return Release.from_json(signed, source=RELEASE_FILE)
    raise FeedError(
        f"the signature of {RELEASE_FILE} matches none of updates.public_keys: "
        "another key signed it, or it was altered"
    )


def check_release(release: Release, state: UpdateState, *, site: str, largest_mb: float) -> None:
    """Raise `FeedError` unless the release is the last that this site took, or may follow it."""
    name = f"release {release.sequence}"
    if release.site != site:
        raise FeedError(f"{name} is for the site '{release.site}', and this is '{site}'")
    if (release.sequence, release.bundle) == (state.sequence, state.released):
        return
    if release.sequence <= state.sequence:
        raise FeedError(
            f"{name} is older than release {state.sequence}, which was already taken; "
            "to return to an older model, publish it again"
        )
    if reason := state.rejected.get(release.bundle):
        raise FeedError(f"{name} offers bundle {release.bundle}, which was rolled back: {reason}")
    if (size_mb := release.size_bytes / 1e6) > largest_mb:
        raise FeedError(
            f"{name} is too large: {size_mb:g} MB, and updates.max_bundle_mb is {largest_mb:g}"
        )
