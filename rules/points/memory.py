"""The throws that a point remembers, and the references that follow from them."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from rules.points.diagnosis import Verdict, diagnose
from rules.points.failures import FAILURES, Evidence
from rules.points.gathering import Gathered, gather
from rules.points.humps import HARD_CODES, PASSED
from rules.points.reference import Reference
from rules.points.shapes import alternation, coordinates, has_kin, two_shapes
from rules.points.signature import Measured, Signature
from rules.points.trace import Machine
from rules.points.wear import Entry, drifts, entry_of, extended

LEARNING_THROWS = 20
_ROUGH_THROWS = 3
FIRM_THROWS = 8
_FIRM_THROWS_UNDIRECTED = 14
_RECENT_THROWS = 30
_GATHERED_THROWS = 4
_ALIKE_DIRECTIONS = 0.03


@dataclass(slots=True)
class Course:
    """What has happened to one reference since it was learned."""

    recent: list[dict[str, float]] = field(default_factory=list)
    history: list[Entry] = field(default_factory=list)
    worn: bool = False
    gathered: Gathered | None = None


@dataclass(slots=True)
class LaneRecord:
    """The stored form of a lane."""

    directed: bool = False
    """Contacts or polarity keep the other direction's throws out."""
    throws: list[Signature] = field(default_factory=list)
    sides: list[bool] = field(default_factory=list)
    """Which throws have a second shape; empty where there is one."""
    doubtful: bool = False
    """A second shape may yet emerge, so learning lasts as long as it would with two."""
    courses: list[Course] = field(default_factory=list)
    """One for each reference, once learning has ended."""


class Lane:
    """The throws that contacts, polarity and their place in a pair cannot tell apart."""

    def __init__(self, record: LaneRecord, machine: Machine) -> None:
        self.record = record
        self._machine = machine
        self._last_shape: int | None = None
        self.references: list[Reference] = []
        self._fit()

    @property
    def yardsticks(self) -> list[Reference | None]:
        """The references, or None in their place before there is any."""
        return [*self.references] if self.references else [None]

    def judge(
        self,
        throw: Measured,
        *,
        detected: bool | None,
        after_failure: bool,
        stroke_s: float | None = None,
    ) -> Verdict:
        """A throw is sound if it suits either shape."""
        first = None
        for reference in self._likeliest_first(throw.signature):
            verdict = diagnose(
                throw,
                self._machine,
                reference,
                detected=detected,
                after_failure=after_failure,
                stroke_s=stroke_s,
            )
            if not verdict.findings:
                first = verdict
                break
            if first is None or self._is_next(reference):
                first = verdict
        assert first is not None
        self._last_shape = self.shape_of(first)
        return self._with_mild_faults(first)

    def _with_mild_faults(self, verdict: Verdict) -> Verdict:
        """Hold a throw that is sound by itself together with the last ones."""
        reference, indicators = verdict.reference, verdict.indicators
        if verdict.findings or not (indicators and reference and self.record.courses):
            return verdict
        course = self.record.courses[self.shape_of(verdict) or 0]
        one_way = self.record.directed or bool(self.record.sides)
        run = _GATHERED_THROWS * (1 if one_way else 2)
        if course.gathered is None and len(course.recent) >= run - 1:
            # The throws just before the run may have shown the fault already.
            earlier = [*reference.anchor, *course.recent[: -run - 1]]
            loads = sorted(load for _, load, _ in course.history[: -run - 1])
            heaviest = loads[int(0.9 * len(loads))] if loads else reference.level
            if (
                self._machine.unit == "W"
                and len(self.record.throws) + len(course.recent) < 30 + run
            ):
                # Power wanders, and the first throws may all lie at its low end.
                heaviest = math.inf
            lately = [*course.recent[1 - run :], indicators]
            if found := gather(verdict, reference, earlier, lately, heaviest):
                course.gathered = found
                del course.recent[1 - run :]
        if (gathered := course.gathered) is None:
            return verdict
        findings = gathered.follow(indicators, reference)
        if gathered.absent >= 2:
            course.gathered = None
        return replace(verdict, findings=findings, mild=course.gathered is not None)

    def borrow(self, other: "Lane") -> None:
        """While it learns, a direction that is like the other is judged by the throws of both."""
        own, others = self.record.throws, other.record.throws
        if self.record.courses or self.record.sides or min(len(own), len(others)) < 5:
            return
        centres = [np.median(coordinates(throws), axis=0) for throws in (own, others)]
        alike = np.abs(centres[0] - centres[1]).mean() < _ALIKE_DIRECTIONS
        if alike and len(own) + len(others) >= _FIRM_THROWS_UNDIRECTED:
            first = sorted([*own, *others], key=lambda throw: throw.time)[:LEARNING_THROWS]
            self.references = [Reference(first, self._machine, firm=True)]

    def shape_of(self, verdict: Verdict) -> int | None:
        """Which of two shapes a throw was judged against; None where there is only one."""
        two = len(self.references) == 2
        return self.references.index(verdict.reference) if two and verdict.reference else None

    def learn(self, verdict: Verdict) -> Evidence | None:
        """Remember a throw, and return the evidence of wear if it shows any."""
        failed = not verdict.findings.keys().isdisjoint(FAILURES)
        # A gauge among the first throws must not make its hump usual.
        placed = (PASSED, *HARD_CODES) if verdict.reference and not verdict.compared else (PASSED,)
        if failed or verdict.partial or not verdict.findings.keys().isdisjoint(placed):
            return None
        signature = verdict.throw.signature
        if not self.record.courses:
            if not (verdict.compared and verdict.findings):
                self._add(signature)
            elif not self.record.directed and has_kin(signature, self.record.throws):
                # Where throws go unrecorded, one direction may be rare among the first.
                self.record.doubtful = True
                self._add(signature)
            return None
        shape = self.shape_of(verdict) or 0
        course, reference = self.record.courses[shape], self.references[shape]
        indicators = verdict.indicators or reference.indicators(signature)
        if not (verdict.findings or verdict.mild):
            course.recent[:] = [*course.recent, indicators][-_RECENT_THROWS:]
        # A sudden fault has its own alarm, and is no wear.
        if not verdict.findings or verdict.mild or course.worn:
            course.history = extended(course.history, entry_of(signature.time, indicators))
        warnings = (d.warning(standing=course.worn) for d in drifts(course.history, reference))
        evidence = next(filter(None, warnings), None)
        course.worn = evidence is not None
        return evidence

    def _add(self, signature: Signature) -> None:
        record = self.record
        record.throws.append(replace(signature, time=round(signature.time, 1)))
        if len(record.throws) >= (FIRM_THROWS if record.directed else _FIRM_THROWS_UNDIRECTED):
            # Within one direction, only strict turns (a pair with a long pause) are two shapes.
            sides = two_shapes(record.throws, 0.8 if record.directed else 0.25)
            record.sides = [] if sides is None else sides.tolist()
            self._last_shape = int(record.sides[-1]) if record.sides else None
        self._fit()
        if len(record.throws) >= LEARNING_THROWS * (2 if record.sides or record.doubtful else 1):
            for reference in self.references:
                history = [entry_of(t.time, reference.indicators(t)) for t in reference.throws]
                record.courses.append(Course(reference.recent, history))

    def _fit(self) -> None:
        record = self.record
        if len(record.throws) < _ROUGH_THROWS:
            return
        groups = [record.throws]
        if record.sides:
            sided = list(zip(record.throws, record.sides, strict=True))
            groups = [[throw for throw, side in sided if side == shape] for shape in (False, True)]
        needed = FIRM_THROWS if record.directed else _FIRM_THROWS_UNDIRECTED
        firm = len(record.throws) >= needed or bool(record.courses)
        self.references = [
            Reference(group, self._machine, firm=firm and len(group) >= 5) for group in groups
        ]
        if record.courses:
            for reference, course in zip(self.references, record.courses, strict=True):
                reference.recent = course.recent

    def _likeliest_first(self, signature: Signature) -> list[Reference | None]:
        def distance(reference: Reference) -> float:
            points = coordinates([signature, *reference.throws])
            return float(np.abs(points[0] - np.median(points[1:], axis=0)).mean())

        if len(self.references) < 2:
            return self.yardsticks
        # A heavy throw of the quicker direction must not pass for a quick one of the heavier.
        quick, slow = sorted(self.references, key=lambda reference: reference.duration_s)
        if 0.92 * quick.duration_s < signature.duration_s < 0.8 * slow.duration_s:
            return [quick]
        return [*sorted(self.references, key=distance)]

    def _is_next(self, reference: Reference | None) -> bool:
        """A fault distorts the shape, so where throws take turns, the turn is the better guide."""
        if self._last_shape is None or alternation(np.array(self.record.sides)) < 0.8:
            return False
        return reference is self.references[1 - self._last_shape]
