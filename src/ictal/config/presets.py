"""What an `experiment` sets beyond its choice of options."""

from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf

from ictal.config.options import BUILT_IN, GROUPS
from ictal.errors import IctalError
from ictal.settings.objects import leaves

_WHEN = "preset.when needs three levels, as in `when: {cv: {patient: {folds: 3}}}`."


def keys_set_by_user(name: str | None, searched: list[Path]) -> list[str]:
    """The settings that the user's own preset file spells out."""
    files = [path for f in searched if (path := f / "experiment" / f"{name}.yaml").is_file()]
    if not files or files[0].is_relative_to(BUILT_IN):
        return []
    written: Any = OmegaConf.to_container(OmegaConf.load(files[0]))
    own = {k: v for k, v in written.items() if k not in ("defaults", "preset", "hydra")}
    return [key for key, _ in leaves(own)]


def apply_when(config: DictConfig, choices: dict[str, str], settled: list[str]) -> None:
    """Sets what `preset.when.<group>.<options>` holds for the chosen options, but for `settled`."""
    written: Any = OmegaConf.to_container(config)
    for group, by_options in _section(_section(written.get("preset", {})).get("when", {})).items():
        if group not in (*GROUPS, "cv.dataset"):
            raise IctalError(f"preset.when.{group}: that is not a group. {_WHEN}")
        for names, values in _section(by_options).items():
            applies = choices.get(group) in [name.strip() for name in str(names).split(",")]
            for key, value in _section(values).items():
                path = f"{group}.{key}"
                if applies and not any(f"{own}.".startswith(f"{path}.") for own in settled):
                    OmegaConf.update(config, path, value, merge=False, force_add=True)


def _section(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise IctalError(_WHEN)
    return value
