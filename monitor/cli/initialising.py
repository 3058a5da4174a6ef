"""The steps of `wayside init`, and what it says."""

import shlex
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from drivers.errors import InputError
from monitor.commissioning.adjustment_table import read_adjustment_tables
from monitor.commissioning.blank_sheets import blank_files, blank_paths
from monitor.commissioning.findings import Findings
from monitor.commissioning.headings import KEYS
from monitor.commissioning.importing import (
    CHECK,
    Places,
    mark_doubts,
    refuse_renamed,
    take_circuits,
    take_sheets,
    try_out,
)
from monitor.commissioning.losses import losses
from monitor.commissioning.merging import Merge, Record, Said, by_id
from monitor.commissioning.site_editing import SiteFile
from monitor.commissioning.site_text import DEFAULT_PORT, site_text, wiring_by_hand
from monitor.config.site import Site
from monitor.kinds import KINDS
from monitor.presentation.wording import Wording
from monitor.storage.backup_copy import back_up
from monitor.storage.output_file import OutputFile
from rules.catalogue import Language

_SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls")
_MOST_KEPT_SHOWN = 10


@dataclass(frozen=True, slots=True)
class Request:
    file: Path
    tables: list[Path]
    sheets: dict[str, list[Path]]
    """The wiring and the layout, by those names."""
    blank: Path | None
    sheet_names: list[str]
    columns: list[str]
    site_id: str | None
    language: Language | None
    port: str | None
    dry_run: bool
    force: bool
    allow_removal: bool

    @property
    def inputs(self) -> list[Path]:
        return [*self.tables, *(path for own in self.sheets.values() for path in own)]


def initialise(request: Request) -> None:
    path, w = request.file, Wording(request.language or "en")
    updating = path.exists() and not request.force
    _refuse_slips(request, updating, w)
    output = OutputFile(path, request.inputs)
    if updating:
        file = SiteFile.open(path)
        own_language = file.site().site.language
        w = Wording(request.language or own_language)
    else:
        file = SiteFile(path, site_text(path.stem, w.language))
    merge = Merge(file, Record.beside(path, w) if updating else Record())
    marks_before = set(merge.record.comments())
    before, said = by_id(file.values()), merge.record.tables()
    _fill(merge, request, updating, Findings(w))
    lost = [] if request.allow_removal else list(losses(before, by_id(file.values()), said, w))
    refusal = (
        "\n  ".join([w("The sheets would remove:"), *lost])
        + "\n"
        + w(
            "Check that you named every sheet, filled in and saved. "
            "To remove all this, add --allow-removal."
        )
    )
    if lost and not request.dry_run:
        raise InputError(f"{w('Nothing was written.')} {refusal}")
    site, difference = file.site(), file.difference()
    blanks = _blanks(request, site, updating, w)

    if updating and difference:
        print(difference, end="\n\n")
    _list(w("The sheets have replaced these values, which were set by hand:"), merge.replaced)
    kept = merge.kept()
    _list(w("These differ from the sheets, and were kept:"), kept, _MOST_KEPT_SHOWN)
    _print_marks([each for each in merge.record.comments() if each not in marks_before])
    if request.dry_run:
        print(*[refusal] * bool(lost), w("Nothing was written, as this is a dry run."), sep="\n")
        return
    # All are opened first: a folder that refuses one file must not get only the others.
    written = {OutputFile(each, request.inputs): content for each, content in blanks.items()}
    if difference or not updating:
        written[output] = file.text.encode()
    written[OutputFile(Record.path_of(path))] = merge.record.model_dump_json(indent=1).encode()
    if output in written and path.exists():
        back_up(path)
    for target, content in written.items():
        target.write(content)
    _print_summary(file, site, changed=output in written, w=w)
    _print_next_step(path, merge.record, list(blanks), w)


def _refuse_slips(request: Request, updating: bool, w: Wording) -> None:
    path, blank = request.file, request.blank
    if path.suffix.lower() in _SHEET_SUFFIXES:
        raise InputError(
            w("{file} would be written. To import it: wayside init --table {file}", file=path)
        )
    if updating and not (request.inputs or blank):
        raise InputError(
            w("{file}: exists already. Name another file, or replace it with --force", file=path)
        )
    if (request.sheet_names or request.columns) and not request.tables:
        raise InputError(w("--sheet and --column need --table"))
    if blank and blank.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(w("--blank: the file's name should end in .csv or .xlsx"))
    for each in filter(Path.exists, blank_paths(blank) if blank else ()):
        raise InputError(w("{file}: exists already, and may be filled. Name another", file=each))


def _fill(merge: Merge, request: Request, updating: bool, found: Findings) -> None:
    file, circuits = merge.file, []
    earlier = list(merge.record.sheets.get("table", Said()).tables.get("track_circuits", ()))
    for key, value in (("id", request.site_id), ("language", request.language)):
        if value is not None:
            file.set(("site", key), value)
    if request.tables:
        named = _named(request.columns, found.words)
        circuits = read_adjustment_tables(request.tables, found, request.sheet_names, named)
    if not updating:
        merge.take({"wiring": wiring_by_hand(request.port or DEFAULT_PORT, [])})
    elif request.port:
        file.set(("sources", "rack", "driver"), "ad7714")
        file.set(("sources", "rack", "port"), request.port)
    if circuits:
        take_circuits(merge, circuits, found)
    else:
        found.raise_problems()
    if not updating and "wiring" not in request.sheets:
        merge.take({"wiring": wiring_by_hand(request.port or DEFAULT_PORT, circuits)})
    places: Places = {circuit.id: {"": circuit.place} for circuit in circuits}
    if request.sheets:
        places = {**places, **take_sheets(merge, request.sheets, found)}
    if circuits and not request.allow_removal:
        refuse_renamed(merge, earlier, circuits, found)
    if request.sheets or not found.problems:
        try_out(merge, places, found, build=bool(request.sheets))
    found.raise_problems()
    mark_doubts(merge, found)


def _named(pairs: list[str], w: Wording) -> dict[str, str]:
    named = {column.strip(): key.strip() for column, _, key in (p.rpartition("=") for p in pairs)}
    if "" in named or not set(named.values()) <= {*KEYS, "skip"}:
        keys = ", ".join(("skip", *KEYS))
        raise InputError(w("--column: should be COLUMN=KEY, with one of: {keys}", keys=keys))
    return named


def _blanks(request: Request, site: Site, updating: bool, w: Wording) -> dict[Path, bytes]:
    """Those asked for. A new station that has no wiring sheet yet gets them unasked."""
    if request.blank:
        return blank_files(site, request.blank, w)
    if updating or "wiring" in request.sheets or not request.inputs:
        return {}
    suffix = ".xlsx" if request.inputs[0].suffix.lower() == ".xlsx" else ".csv"
    blanks = blank_files(site, request.file.with_name(f"{request.file.stem}-wiring{suffix}"), w)
    wanted = list(blanks.items())[: 1 if "layout" in request.sheets else None]
    return {path: content for path, content in wanted if not path.exists()}


def _list(title: str, lines: Sequence[str], most: int | None = None) -> None:
    if lines:
        more = [f"… (+{len(lines) - most})"] if most and len(lines) > most else []
        print(title, *lines[:most], *more, sep="\n  ")


def _print_marks(comments: Sequence[tuple[tuple[str, ...], str]]) -> None:
    assets: dict[str, list[str]] = defaultdict(list)
    for key, text in comments:
        if text.startswith(CHECK):
            assets[text] += key[1:]
    for text, names in assets.items():
        print(text + (f" [{', '.join(names)}]" if names else ""))


def _print_summary(file: SiteFile, site: Site, *, changed: bool, w: Wording) -> None:
    path = file.path
    print(w("Wrote {file}.", file=path) if changed else w("{file} is up to date.", file=path))
    for kind in KINDS:
        if own := [asset for table, asset in site.assets() if table == kind.table]:
            wired = sum(bool(asset.wired()) for asset in own)
            print(
                " ",
                w(
                    "{kinds}: {n}, wired: {wired}",
                    kinds=w.kinds(kind.name),
                    n=len(own),
                    wired=wired,
                ),
            )
    if marks := file.text.count(f"\n# {CHECK}"):
        print(" ", w("Lines marked CHECK: {n}. Read each, then remove it.", n=marks))


def _print_next_step(path: Path, record: Record, blanks: Sequence[Path], w: Wording) -> None:
    if not blanks:
        print(w("Next: run `{command}`.", command=shlex.join(["wayside", "check", str(path)])))
        return
    command = ["wayside", "init", str(path)]
    # A sheet that is left out takes its inputs with it, so the earlier ones are named too.
    for name, blank in zip(("wiring", "layout"), blanks, strict=False):
        for each in (*record.sheets.get(name, Said()).files, str(blank)):
            command += [f"--{name}", each]
    files = ", ".join(map(str, blanks))
    print(
        w("Next: fill in {files}, and run `{command}`.", files=files, command=shlex.join(command))
    )
