"""Shell completion for `ictal` and `python -m run`.

`ictal run -sc install=SHELL` prints a script for the shell. On each press of Tab, that script calls
`python -m run -sc query=SHELL`, which prints the possible completions.
"""

import contextlib
import glob
import os
import re
import shlex
import sys
from pathlib import Path

from ictal.base.errors import IctalError
from ictal.cli.arguments import COMMANDS, parser_of
from ictal.experiment.config.options import GROUPS, folders, options

_BASH = r"""
_ictal_complete() {
    local line=${COMP_LINE:0:$COMP_POINT} IFS=$'\n'
    [[ $line =~ ^[^\ ]*(ictal|python[0-9.]*\ +-m\ +run)\  ]] || return 0
    COMPREPLY=($(COMP_LINE=$line PYTHON -m run -sc query=SHELL 2>/dev/null))
    if [[ ${#COMPREPLY[@]} == 1 && ${COMPREPLY[*]} != *[=/] ]]; then
        COMPREPLY=("${COMPREPLY[*]} ")
    fi
}
complete -o nospace -o default -F _ictal_complete ictal python python3
"""
_SCRIPTS = {
    "bash": _BASH,
    "zsh": "autoload -U +X compinit bashcompinit && compinit -i && bashcompinit\n" + _BASH,
    "fish": r"""
for program in ictal python python3
    complete -c $program -n 'string match -qr "ictal |-m +run " -- (commandline -cp)' \
        -a "(env COMP_LINE=(commandline -cp) PYTHON -m run -sc query=SHELL 2>/dev/null)"
end
""",
}
_VALUES = {
    "kernel": ["rbf", "linear", "poly", "sigmoid"],
    "dataset.task": [
        "onset3",
        "type4",
        "type7",
        "detect",
        "continuous",
        "ABCD-E",
        "A-E",
        "A-B-C-D-E",
    ],
    "aggregate": ["mean", "median", "concat"],
    "hydra/launcher": ["joblib", "basic", "slurm"],
    **{key: ["true", "false"] for key in ("force", "diagnostics", "tuner.nested")},
}


def answer(request: list[str]) -> str:
    """The output of `-sc`: the script for `install=SHELL`, or completions for `query=SHELL`.

    The line to complete is in the environment variable `COMP_LINE`.
    """
    action, _, shell = " ".join(request).partition("=")
    if action not in ("install", "query") or shell not in _SCRIPTS:
        raise IctalError("-sc takes install=bash, install=zsh or install=fish.")
    if action == "install":
        script = _SCRIPTS[shell].replace("SHELL", shell)
        return script.replace("PYTHON", shlex.quote(sys.executable))
    line = os.environ.get("COMP_LINE", "")
    found = complete(line)
    if shell == "bash":  # bash splits words at =, so it expects only the part after that.
        typed = line.rpartition(" ")[2]
        found = [word[typed.rfind("=") + 1 :] for word in found]
    return "\n".join(found)


def complete(line: str) -> list[str]:
    """The possible completions of the last word of `line`, each as a whole word."""
    line = re.sub(r"^\S*python\S*\s+-m\s+run\b", "ictal run", line)
    *before, word = re.split(r"\s+", line)
    command = before[1] if len(before) > 1 else None
    if command is None:
        candidates = list(COMMANDS)
    elif command in COMMANDS and word.startswith("-"):
        candidates = re.findall(r"(?<= )--[\w-]+", parser_of(command).format_help())
    elif command not in ("run", "inspect", "features"):
        candidates = []
    elif "=" in word:
        key = word.partition("=")[0]
        group = key.removeprefix("cv.") if key == "cv.dataset" else key
        values = options(group, folders()) if group in GROUPS else _VALUES.get(key, [])
        if key.endswith(("root", "dir")):
            found = glob.glob(glob.escape(word.partition("=")[2]) + "*")  # noqa: PTH207
            values = [path + "/" * Path(path).is_dir() for path in found]
        head = word[: max(map(word.rfind, "=,+")) + 1]
        candidates = [head + value for value in values]
    else:
        later = () if "." in word else tuple(f"{group}." for group in GROUPS)
        keys = [*_keys(before[2:]), "hydra/launcher"]
        candidates = [f"{key}=" for key in keys if not key.startswith(later)]
    return sorted({candidate for candidate in candidates if candidate.startswith(word)})


def _keys(typed: list[str]) -> list[str]:
    """The config keys that exist with the options typed so far."""
    from ictal.base.settings import leaves
    from ictal.experiment.config.composer import Composer

    chosen = [word for word in typed if word.partition("=")[0] in (*GROUPS, "cv.dataset")]
    with contextlib.suppress(IctalError):
        keys = dict(leaves(Composer().jobs(chosen, multirun=True)[0].values))
        return [*GROUPS, *(key for key in keys if not re.search(r"_target_|^preset\.", key))]
    return list(GROUPS)
