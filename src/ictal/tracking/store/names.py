"""Keys and values in the form that MLflow accepts."""

import os
import re
import zlib

# Below MLflow's limits, with room for a prefix.
_LONGEST_KEY = 230
_LONGEST_VALUE = 5000
_PART = re.compile(r"[\w.\- ]+" if os.name == "nt" else r"[\w.\- :]+")
_SPELLING = "param_name."


def stored_key(name: str) -> str:
    """`name`, or if MLflow would refuse it, a look-alike that no other name shares."""
    plain = all(_PART.fullmatch(part) and not part.startswith("..") for part in name.split("/"))
    if plain and "." not in name.split("/") and len(name) <= _LONGEST_KEY:
        return name
    readable = re.sub(r"[^\w.\- ]", "_", name).lstrip(".")[: _LONGEST_KEY - 9]
    return f"{readable}-{zlib.crc32(name.encode(errors='backslashreplace')):08x}"


def stored_value(value: str) -> str:
    value = value.encode(errors="backslashreplace").decode().replace("\0", r"\0")
    return value if len(value) <= _LONGEST_VALUE else value[: _LONGEST_VALUE - 1] + "…"


def spelling_tags(params: dict[str, str]) -> dict[str, str]:
    """Tags that keep the names of those params that are stored under another."""
    return {_SPELLING + key: name for name in params if (key := stored_key(name)) != name}


def as_spelled(params: dict[str, str], tags: dict[str, str]) -> dict[str, str]:
    return {tags.get(_SPELLING + key, key): value for key, value in params.items()}
