"""Checks for the optional installs, so that a missing one is a hint and not a traceback."""

from importlib.util import find_spec

from windagent.errors import InstallError

_MODULES_BY_EXTRA = {
    "train": ("torch", "catboost", "matplotlib", "onnx", "pymoo", "safetensors"),
    "demo": ("amqtt",),
    "fleet": ("distributed",),
    "parquet": ("pyarrow",),
    "report": ("matplotlib",),
}


def require(*extras: str, needed_by: str = "this command") -> None:
    """Raise `InstallError` unless the packages of these extras are installed."""
    missing = [extra for extra in extras if not all(map(find_spec, _MODULES_BY_EXTRA[extra]))]
    if missing:
        names = ",".join(missing)
        raise InstallError(
            f"{needed_by} needs windagent[{names}]: "
            f"run pip install '.[{names}]' in the project's folder"
        )
