"""Writing the folder of `ictal report --paper`, without overwriting what the author has edited."""

import hashlib
import json
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from ictal.analysis.matrix import Matrix
from ictal.analysis.paper import citations, prose, tables
from ictal.analysis.paper.citations import Citations
from ictal.analysis.paper.figures import write_figures
from ictal.analysis.paper.methods import Experiment, methods
from ictal.analysis.paper.parts import Stored
from ictal.analysis.ranking import Findings, Ranking
from ictal.base.errors import IctalError, counted, some
from ictal.base.progress import track
from ictal.tracking.artifacts.explanation import stored_explanation
from ictal.tracking.store.connection import Store
from ictal.tracking.stored_run import StoredRun

RECORD = ".ictal-paper.json"  # the digest of each file as it was written
_FORMAT_VERSION = 1


def write_paper(
    findings: Findings, store: Store, folder: Path, sweep: str | None, config: Sequence[Path]
) -> list[str]:
    """Writes a manuscript's files to `folder`, and returns what is left for the author to do.

    `config` lists the folders of the options' YAML files, with the built-in one first.
    """
    sources = Citations(config)
    experiments = [_experiment(ranking, store, sweep, sources) for ranking in findings.rankings]
    with tempfile.TemporaryDirectory() as temporary:
        to_do = _write(findings, experiments, sources, Path(temporary))
        try:
            _move(Path(temporary), folder)
        except OSError as error:
            cause = error.strerror or error
            raise IctalError(f"--paper {folder}: {cause}. Write somewhere else.") from None
    return to_do


def _experiment(
    ranking: Ranking, store: Store, sweep: str | None, sources: Citations
) -> Experiment:
    stored = {
        entry.rank: Stored.read(StoredRun(store, entry.run), entry.result, sources)
        for entry in ranking.entries
    }
    explained = (
        (entry, found)
        for entry in ranking.entries
        for seed in entry.seeds
        if (found := stored_explanation(StoredRun(store, seed.result.run)))
    )
    return Experiment(ranking, ranking.effects(sweep), stored, next(explained, None))


def _write(
    findings: Findings, experiments: list[Experiment], sources: Citations, folder: Path
) -> list[str]:
    (folder / "figures").mkdir()
    (folder / "tables").mkdir()
    files: dict[str, str] = {}
    floats, has_head = [], False
    for number, experiment in enumerate(track(experiments, "Drawing", len(experiments)), 1):
        ending = f"-{number}" * (len(experiments) > 1)
        own = dict(_tables(experiment, ending))
        captions = write_figures(experiment, folder / "figures", ending)
        own |= {f"figures/{name}.tex": _figure(name, words) for name, words in captions.items()}
        has_head |= f"head{ending}" in captions
        floats += [*(rf"\input{{{name}}}" for name in own), r"\clearpage"]
        files |= own
    if len(experiments) > 1:
        files["tables/matrix.tex"] = tables.matrix_table(Matrix.of(findings.rankings), "matrix")
        floats.insert(0, r"\input{tables/matrix.tex}")
    sections = methods(experiments, findings.notes, has_head)
    entries = sources.entries(prose.cited_keys(sections))
    files["methods.tex"] = prose.as_latex(sections)
    files["references.bib"] = citations.bibliography(entries.values())
    unprintable = sorted(filter(prose.lacks_glyph, set("".join(files.values()))))
    files |= {"main.tex": _main(floats, unprintable), "methods.md": prose.as_markdown(sections)}
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return list(_to_do(sections, entries, unprintable))


def _to_do(
    sections: Sequence[prose.Section], entries: dict[str, str], unprintable: Sequence[str]
) -> Iterator[str]:
    if places := sum(isinstance(piece, prose.ToFill) for piece in prose.pieces(sections)):
        yield f"The methods have {counted(places, 'place')} marked {prose.TO_FILL}."
    if keys := [key for key, entry in entries.items() if citations.lacks_title(entry)]:
        yield f"In references.bib, add the title and the authors' full names of {', '.join(keys)}."
    if unprintable:
        yield (
            f"pdfLaTeX cannot print {some(unprintable, 8)}, so main.tex shows a code for each. "
            "Replace them, or use LuaLaTeX with a font that has them."
        )


def _tables(experiment: Experiment, ending: str) -> Iterator[tuple[str, str]]:
    ranking, effects = experiment.ranking, experiment.effects
    yield f"tables/ranking{ending}.tex", tables.ranking_table(ranking, f"ranking{ending}")
    if effects:
        text = tables.effects_table(ranking, effects, f"effects{ending}")
        yield f"tables/effects{ending}.tex", text
    if ranking.event_rows:
        yield f"tables/events{ending}.tex", tables.events_table(ranking, f"events{ending}")


def _figure(name: str, caption: str) -> str:
    lines = [
        r"\begin{figure}[tp]",
        r"\centering",
        rf"\includegraphics[width=\ifdim\linewidth<3.5in\linewidth\else3.5in\fi]{{figures/{name}.pdf}}",
        rf"\caption{{{prose.latex(caption)}}}",
        rf"\label{{fig:{name}}}",
        r"\end{figure}",
    ]
    return "\n".join(lines) + "\n"


def _main(floats: Sequence[str], unprintable: Sequence[str]) -> str:
    codes = [f"{ord(character):04X}" for character in unprintable]
    lines = [
        "% Shows all the files together. Run: pdflatex main, bibtex main, and pdflatex main twice.",
        r"\documentclass[a4paper]{article}",
        r"\usepackage[margin=2.5cm]{geometry}",
        r"\usepackage{array,graphicx,lmodern}",
        r"\ifdefined\pdftexversion",
        r"  \usepackage[T1]{fontenc}",
        *(rf"  \DeclareUnicodeCharacter{{{code}}}{{{{[U+{code}]}}}}" for code in codes),
        r"\fi",
        r"\sloppy",
        r"\begin{document}",
        r"\input{methods.tex}",
        r"\bibliographystyle{unsrt}",
        r"\bibliography{references}",
        r"\clearpage",
        *floats,
        r"\end{document}",
    ]
    return "\n".join(lines) + "\n"


def _move(made: Path, folder: Path) -> None:
    """Copies the new files to `folder`, and deletes outdated ones unless the author edited them."""
    new = _digests(made, [file for file in made.rglob("*") if file.is_file()])
    try:
        before = dict(json.loads((folder / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        before = {}
    places = (folder, folder / "tables", folder / "figures")
    present = (file for place in places for file in place.glob("*") if file.is_file())
    known = new.keys() | before.keys()
    now = _digests(folder, [f for f in present if f.relative_to(folder).as_posix() in known])
    changed = [name for name in new if now.get(name) not in (None, new[name], before.get(name))]
    if changed:
        raise IctalError(
            f"--paper {folder}: writing would replace {some(sorted(changed))}, which you have "
            "written or changed. Move that away, or name another folder."
        )
    for place in places:
        place.mkdir(parents=True, exist_ok=True)
    for name, digest in now.items():
        if name not in new and digest == before[name]:
            (folder / name).unlink()
    for name in new:
        shutil.copyfile(made / name, folder / name)
    record = {"format_version": _FORMAT_VERSION, "files": new}
    (folder / RECORD).write_text(json.dumps(record, indent=1), encoding="utf-8")


def _digests(folder: Path, files: Sequence[Path]) -> dict[str, str]:
    return {
        file.relative_to(folder).as_posix(): hashlib.sha256(file.read_bytes()).hexdigest()
        for file in sorted(files)
    }
