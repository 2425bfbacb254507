"""The public keys that a site trusts."""

from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.serialization import load_pem_public_key

from windagent.errors import ConfigError


def read_public_key(path: Path) -> Ed25519PublicKey:
    """Read a `.pub` file. Anything else raises `ConfigError`."""
    try:
        key = load_pem_public_key(path.read_bytes())
    except OSError as error:
        raise ConfigError(f"updates.public_keys: cannot read {path}: {error.strerror}") from error
    except (ValueError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, Ed25519PublicKey):
        raise ConfigError(
            f"updates.public_keys: {path} is not an Ed25519 public key; "
            "name the `.pub` file from `windagent keygen`"
        )
    return key
