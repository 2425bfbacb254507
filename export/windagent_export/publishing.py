"""The publishing of a bundle on a feed, as a signed release."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey

from windagent.common.files import new_file
from windagent.errors import ConfigError, FormatError
from windagent.forecast.bundle.loading import Bundle
from windagent.forecast.bundle.parts import Part
from windagent.updates.release import PARTS_FOLDER, RELEASE_FILE, FeedError, Release, part_path
from windagent.updates.verify import open_release, unwrap
from windagent_export.signing import sign

_PART_FILE = re.compile(r"[0-9a-f]{64}\.bin")


def publish(bundle: Bundle, feed: Path, key: Ed25519PrivateKey) -> Release:
    """Make a bundle the feed's release. A reader meets the old release or the new one, whole."""
    site = bundle.manifest.spec.site
    last = last_release(feed, site)
    contents = bundle.contents()  # only the bytes that were checked on loading get signed
    # From the clock, so that the sequence rises even in a new feed, as on a fresh USB stick.
    timestamp = int(datetime.now(UTC).strftime("%Y%m%d%H%M%S"))
    release = Release(
        site=site,
        sequence=max(timestamp, last.sequence + 1) if last else timestamp,
        bundle=bundle.id,
        parts={name: Part.of(content) for name, content in contents.items()},
    )
    for name, part in release.parts.items():
        _write(feed / part_path(part), contents[name])
    _write(feed / RELEASE_FILE, sign(release, key))
    # The last release's parts stay, for an agent that is in the middle of them.
    _remove_other_parts(feed, [*release.parts.values(), *(last.parts.values() if last else ())])
    return release


def release_of(bundle: Bundle, feed: Path, key: Ed25519PrivateKey) -> Release | None:
    """The feed's release, if it is this bundle, whole and signed with this key."""
    with suppress(OSError, FeedError):
        release = open_release((feed / RELEASE_FILE).read_bytes(), [key.public_key()])
        parts = release.parts.values()
        whole = all(Part.of((feed / part_path(part)).read_bytes()) == part for part in parts)
        if whole and release.bundle == bundle.id:
            return release
    return None


def last_release(feed: Path, site: str) -> Release | None:
    """What a feed offers now, whoever signed it. Raises if `site` cannot publish there."""
    path = feed / RELEASE_FILE
    try:
        _, signed = unwrap(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}; a feed is a folder") from error
    except FeedError as error:
        raise FormatError(f"{path} is damaged; delete it, and publish again") from error
    release = Release.from_json(signed, source=path)
    if release.site != site:
        raise ConfigError(
            f"{feed} is the feed of the site '{release.site}', and this run is for '{site}'; "
            "give each site a folder of its own"
        )
    return release


def _write(path: Path, content: bytes) -> None:
    """Leaves a file that is already right as it is, so that copying a feed stays cheap."""
    with suppress(OSError):
        if path.read_bytes() == content:
            return
    with new_file(path) as draft:
        draft.write_bytes(content)


def _remove_other_parts(feed: Path, parts: list[Part]) -> None:
    kept = {feed / part_path(part) for part in parts}
    for path in (feed / PARTS_FOLDER).iterdir():
        if _PART_FILE.fullmatch(path.name) and path not in kept:
            with suppress(OSError):
                path.unlink()
