"""From plain config values to typed objects."""

from collections.abc import Iterator, Mapping
from typing import Any

from ictal.errors import IctalError


def build(key: str, config: Mapping[str, Any] | None) -> Any:
    """The object that `config` describes, or None for an empty option such as `tuner=none`."""
    from hydra.errors import InstantiationException
    from hydra.utils import instantiate

    if not config:
        return None
    if "_target_" not in config:
        raise IctalError(
            f"{key} has settings ({', '.join(config)}) but no `_target_`. Choose another option, "
            "or name a class in its YAML file."
        )
    try:
        return instantiate(dict(config), _convert_="all")
    except InstantiationException as error:
        cause: BaseException = error
        while cause.__cause__ and not isinstance(cause, IctalError):
            cause = cause.__cause__
        if isinstance(cause, IctalError):
            raise cause from None
        raise IctalError(
            f"{key}: cannot build {config['_target_']}: {cause}. Check its settings and `_target_`."
        ) from error


def leaves(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Every value under its dotted key."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def targets(config: Any) -> Iterator[str]:
    """The dotted name of everything that `build` would call."""
    if isinstance(config, Mapping):
        if "_target_" in config:
            yield config["_target_"]
        config = list(config.values())
    if isinstance(config, list):
        for item in config:
            yield from targets(item)
