"""The messages that staff read."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal
from zoneinfo import ZoneInfo

from monitor.config.outputs import FeedSettings
from monitor.events import Alarm
from monitor.hub.feeds.calls import Call
from monitor.presentation.wording import Wording
from rules.catalogue import PRIORITIES, Language, Priority, entries

Tone = Literal["failure", "warning", "info", "success"]

_TONES: dict[Priority, Tone] = {"critical": "failure", "high": "warning", "low": "info"}
_DIGEST_LINES = 20
_CRITICAL_LINES = 100
_EVIDENCE_LINES = 8
_LONGEST_TEXT = 320


@dataclass(frozen=True)
class Message:
    """Plain text."""

    title: str
    body: str
    tone: Tone


def trial_message(feed: FeedSettings) -> Message:
    words = Wording(feed.language or "en")
    body = words("The feed {name} works. There is nothing to do.", name=flat(feed.name))
    return Message(words("Wayside Monitor: test message"), body, "info")


def message_of(
    calls: Sequence[Call],
    feed: FeedSettings,
    zone: ZoneInfo | None,
    fits: Callable[[Message], bool] = lambda message: True,
) -> Message:
    """One call in full, or a digest of several with the worst first: as many lines as fit."""
    calls = sorted(calls, key=urgency)
    worst = calls[0]
    words = Wording(feed.language or _language_of(worst.alarm), zone)
    tone = _TONES[worst.alarm.priority] if worst.cleared_at is None else "success"
    bodies: Iterator[str]
    if len(calls) == 1:
        title, lines = _heading(worst, feed, words), list(map(flat, _details(worst, feed, words)))
        bodies = ("\n".join(lines[:count]) for count in range(len(lines), 0, -1))
    else:
        active = sum(call.cleared_at is None for call in calls)
        title = words(
            "Alarms: {active} active, {over} cleared", active=active, over=len(calls) - active
        )
        bodies = _digests(calls, feed, words)
    for body in bodies:
        if fits(message := Message(title, body, tone)):
            break
    return message


def _digests(calls: Sequence[Call], feed: FeedSettings, words: Wording) -> Iterator[str]:
    """Ever shorter ones. Texts and times go first, so that more alarms can be named."""
    critical = sum(urgency(call) == (False, 0) for call in calls)
    named = calls[: max(_DIGEST_LINES, min(critical, _CRITICAL_LINES))]

    def counting_the_rest(lines: list[str]) -> str:
        more = len(calls) - len(lines)
        rest = [words("And {n} more: see the dashboard.", n=more)] if more else []
        return "\n".join([*lines, *rest])

    headings = [_heading(call, feed, words) for call in named]
    yield counting_the_rest(
        [
            f"{heading}: {flat(_texts(call.alarm, feed)[0])} ({_moment(call.alarm.time, words)})"
            for heading, call in zip(headings, named, strict=True)
        ]
    )
    for count in range(len(headings), -1, -1):
        yield counting_the_rest(headings[:count])


def urgency(call: Call) -> tuple[bool, int]:
    """Sorts active alarms first, and by priority."""
    return call.cleared_at is not None, PRIORITIES.index(call.alarm.priority)


def _language_of(alarm: Alarm) -> Language:
    """That of the station which raised it."""
    return "uk" if re.match("[А-ЯІЇЄҐ]", alarm.text) else "en"


def _heading(call: Call, feed: FeedSettings, words: Wording) -> str:
    marks = {
        words.name("priority", call.alarm.priority): call.raises > 0,
        words("Not acknowledged"): call.raises > 0 and feed.escalate_after_s is not None,
        words("Reported late"): call.raises > 0 and call.late,
        words("Cleared"): call.cleared_at is not None,
    }
    state = ", ".join(mark.upper() for mark, applies in marks.items() if applies)
    return flat(f"[{state}] {call.alarm.site} / {call.alarm.asset} / {call.alarm.code}", 700)


def _texts(alarm: Alarm, feed: FeedSettings) -> tuple[str, str]:
    """The text and the action, in the feed's language if it has one."""
    if feed.language and (entry := entries().get(alarm.code)):
        return entry.text[feed.language], entry.action[feed.language]
    return alarm.text, alarm.action


def _details(call: Call, feed: FeedSettings, words: Wording) -> Iterator[str]:
    """The most needed first, as an SMS gateway may cut the rest."""
    alarm = call.alarm
    text, action = _texts(alarm, feed)
    yield text
    yield f"{words('Raised')}: {_moment(alarm.time, words)}"
    if call.cleared_at is not None:
        yield f"{words('Cleared')}: {_moment(call.cleared_at, words)}"
    if call.raises > 1:
        yield f"{words('Times raised')}: {call.raises}"
    if not call.raises:
        return
    if alarm.cause:
        yield f"{words('Likely cause')}: {words.term(alarm.cause)}"
    yield f"{words('What to do')}: {action}"
    if call.records and call.records.code.total:
        scope, record = call.records.nearest
        yield f"{words('Track record')}, {words.name('record', scope)}: {record.worded(words)}"
    known = [(name, value) for name, value in alarm.evidence.items() if value is not None]
    for name, value in known[:_EVIDENCE_LINES]:
        yield f"{words.term(name)}: {words.value(value)}"


def _moment(unix_s: float, words: Wording) -> str:
    return f"{words.local(unix_s):%Y-%m-%d %H:%M:%S %Z}"


def flat(text: str, longest: int = _LONGEST_TEXT) -> str:
    """One line, so that an id can pass neither for a header nor for another alarm."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
