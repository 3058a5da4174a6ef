"""The steps of `wayside neighbours`, and what it says."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from drivers.errors import InputError
from drivers.file.states import TRACK_RELAY_WORDS
from drivers.source import Recording
from monitor.cli.progress import progress_bar
from monitor.cli.sources import choose_source
from monitor.commissioning.adjacency import FEWEST_TRAINS, Proposal, Spell
from monitor.commissioning.names import matching
from monitor.commissioning.occupancies import spells_of_log, spells_of_site, track_relays
from monitor.commissioning.site_editing import SiteFile
from monitor.config.site import Site
from monitor.kinds.track_circuit.table import TrackCircuit
from monitor.kinds.track_circuit.table.layout import sections_of
from monitor.presentation.wording import Wording
from monitor.storage.backup_copy import back_up

_MOST_DOUBTS, _MOST_NAMES = 10, 40


def read_spells(
    path: Path, site: Site | None, pattern: str | None, circuits: Collection[str], w: Wording
) -> dict[str, list[Spell]]:
    """`circuits` are the ids that a log's channels are known to be track relays by."""
    with progress_bar(w("Reading")) as on_progress:
        if site:
            if pattern:
                raise InputError(w("--channels is for a relay log: a site file names its inputs"))
            return spells_of_site(site, path, on_progress, w)
        try:
            log, worded = _opened(path, None, w), False
        except InputError as error:
            try:
                log, worded = _opened(path, TRACK_RELAY_WORDS, w), True
            except InputError:
                raise error from None
        channels = log.layout().channels
        if len(relays := track_relays(channels, pattern, circuits)) < 2:
            raise InputError(
                w(
                    "{file}: fewer than two channels are track relays. Choose them with "
                    "--channels, from: {names}",
                    file=path,
                    names=_listed(channels),
                )
            )
        print(w("Channels taken for track relays: {n} of {all}", n=len(relays), all=len(channels)))
        if others := [name for row, name in enumerate(channels) if row not in relays]:
            print(w("Left out: {names}. To choose others, use --channels.", names=_listed(others)))
        return spells_of_log(log, relays, on_progress, w, worded)


def _opened(path: Path, states: dict[str, float] | None, w: Wording) -> Recording:
    _, log, _ = choose_source(path, None, {"states": states}, w.language)
    if not isinstance(log, Recording):
        raise InputError(w("{file}: is a port. Capture it with `wayside record`", file=path))
    log.layout()
    return log


def _listed(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMES
    return ", ".join(names[:_MOST_NAMES]) + f" … (+{more})" * (more > 0)


def proposal_lines(proposal: Proposal, w: Wording) -> Iterator[str]:
    ends, trains = proposal.ends, proposal.trains
    if (
        trains
        and len(trains) == len(ends) - 1
        and all(len(x) < 2 for e in ends.values() for x in e)
    ):
        yield w("Order: {names}", names=", ".join(ends))
    if ends:
        yield w("The neighbours at each end, with the trains that crossed to them:")
    rows = [
        (
            ", ".join(f"{other} ({trains[other, name]})" for other in left) or "—",
            name,
            ", ".join(f"{other} ({trains[name, other]})" for other in right) or "—",
        )
        for name, (left, right) in ends.items()
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for before, name, after in rows:
        yield f"  {before:>{widths[0]}} | {name:<{widths[1]}} | {after}"
    if doubts := [f"{a} – {b} ({n})" for (a, b), n in proposal.doubtful.items()]:
        pairs = ", ".join(doubts[:_MOST_DOUBTS]) + " …" * (len(doubts) > _MOST_DOUBTS)
        yield w("The evidence is too thin for these pairs: {pairs}", pairs=pairs)
    if proposal.unplaced:
        yield w("The evidence is too thin to place: {names}", names=", ".join(proposal.unplaced))
    if doubts or proposal.unplaced:
        yield w("Record for longer: a border needs {n} trains or more.", n=FEWEST_TRAINS)
    if ends:
        yield w("Check this against the track plan. A way that few trains took may be missing.")


def write_ends(file: SiteFile, proposal: Proposal, w: Wording) -> None:
    """Only a circuit that names no neighbour yet is changed."""
    circuits = {circuit.id: circuit for circuit in file.site().assets_of(TrackCircuit)}
    ids = {name: found for name in proposal.ends if (found := matching(name, circuits))}
    if strangers := [name for name in proposal.ends if name not in ids]:
        print(w("{file} has no such circuits: {names}", file=file.path, names=", ".join(strangers)))
    sections = sections_of(list(circuits.values()))
    # Left and right are the file's own, where it has any.
    turn = sum(
        1 if stated == side else -1
        for name, own in ids.items()
        for side, end in enumerate(proposal.ends[name])
        for other in end
        if (stated := sections[own].sides.get(ids.get(other, ""))) is not None
    )
    kept, new = [], {}
    for name, own in ids.items():
        ends = [[ids[other] for other in end if other in ids] for end in proposal.ends[name]]
        if circuits[own].adjoining():
            kept += [own] * bool({*ends[0], *ends[1]} - {*sections[own].neighbours})
        elif any(ends):
            new[own] = ends[::-1] if turn < 0 else ends
    unplaced = [n for n in circuits if n not in ids.values() and not sections[n].neighbours]
    # An empty end may adjoin an unplaced circuit. Its other borders are named from the far side.
    unsure = [own for own, ends in new.items() if unplaced and not all(ends)]
    for own, ends in new.items():
        if own not in unsure or any(n in unsure or n not in new for n in (*ends[0], *ends[1])):
            file.set(("track_circuits", own, "ends"), ends)
    if unplaced and new:
        print(w("These circuits of the file got no neighbours: {names}", names=_listed(unplaced)))
    if unsure:
        print(w("One end is still unknown, and counts as open: {names}", names=_listed(unsure)))
    if kept:
        print(
            w("These have other neighbours in the file, which stay: {names}", names=", ".join(kept))
        )
    if not file.difference():
        print(w("{file} was not changed.", file=file.path))
        return
    file.site()
    back_up(file.path)
    file.save()
    print(w("Wrote {file}.", file=file.path))
