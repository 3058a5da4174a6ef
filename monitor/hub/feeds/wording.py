"""The messages that staff read."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import JsonValue

from monitor.config.outputs import FeedSettings
from monitor.events import Alarm
from monitor.hub.feeds.calls import Call
from rules.catalogue import PRIORITIES, Language, Priority, entries, term

Tone = Literal["failure", "warning", "info", "success"]

_TONES: dict[Priority, Tone] = {"critical": "failure", "high": "warning", "low": "info"}
_DIGEST_LINES = 20
_EVIDENCE_LINES = 8
_LONGEST_TEXT = 300
_PHRASES: dict[str, dict[Language, str]] = {
    "critical": {"en": "CRITICAL", "uk": "КРИТИЧНА"},
    "high": {"en": "HIGH", "uk": "ВАЖЛИВА"},
    "low": {"en": "LOW", "uk": "НЕЗНАЧНА"},
    "over": {"en": "CLEARED", "uk": "ЗНЯТО"},
    "unanswered": {"en": "NOT ACKNOWLEDGED", "uk": "НЕ КВИТОВАНО"},
    "late": {"en": "REPORTED LATE", "uk": "НАДІЙШЛА ІЗ ЗАПІЗНЕННЯМ"},
    "raised": {"en": "Raised: {}", "uk": "Виникла: {}"},
    "cleared": {"en": "Cleared: {}", "uk": "Знята: {}"},
    "repeated": {"en": "Times raised: {}", "uk": "Кількість виникнень: {}"},
    "cause": {"en": "Likely cause: {}", "uk": "Імовірна причина: {}"},
    "action": {"en": "What to do: {}", "uk": "Що робити: {}"},
    "digest": {"en": "Alarms: {} active, {} cleared", "uk": "Тривоги: активних {}, знятих {}"},
    "more": {"en": "And {} more: see the dashboard.", "uk": "І ще {}: дивіться на панелі."},
    "yes": {"en": "yes", "uk": "так"},
    "no": {"en": "no", "uk": "ні"},
    "trial": {"en": "Wayside Monitor: test message", "uk": "Wayside Monitor: тестове повідомлення"},
    "trial_body": {
        "en": "The feed {} works. There is nothing to do.",
        "uk": "Канал {} працює. Нічого робити не потрібно.",
    },
}


@dataclass(frozen=True)
class Message:
    """Plain text."""

    title: str
    body: str
    tone: Tone


def trial_message(feed: FeedSettings) -> Message:
    words = _Words(feed, None, None)
    return Message(words.say("trial"), words.say("trial_body", feed.name), "info")


def message_of(calls: Sequence[Call], feed: FeedSettings, zone: ZoneInfo | None) -> Message:
    """One call in full, or a digest of several with the worst first."""
    calls = sorted(calls, key=urgency)
    worst = calls[0]
    words = _Words(feed, worst.alarm, zone)
    tone = _TONES[worst.alarm.priority] if worst.cleared_at is None else "success"
    if len(calls) == 1:
        return Message(words.heading(worst), "\n".join(words.details(worst)), tone)
    lines = [
        f"{words.heading(call)}: {words.text(call.alarm)} ({words.moment(call.alarm.time)})"
        for call in calls[:_DIGEST_LINES]
    ]
    if len(calls) > len(lines):
        lines.append(words.say("more", len(calls) - len(lines)))
    active = sum(call.cleared_at is None for call in calls)
    return Message(words.say("digest", active, len(calls) - active), "\n".join(lines), tone)


def urgency(call: Call) -> tuple[bool, int]:
    """Sorts active alarms first, and by priority."""
    return call.cleared_at is not None, PRIORITIES.index(call.alarm.priority)


class _Words:
    """Speaks a feed's language, or else that of the station which raised `sample`."""

    def __init__(self, feed: FeedSettings, sample: Alarm | None, zone: ZoneInfo | None) -> None:
        entry = entries().get(sample.code) if sample else None
        ukrainian = sample and entry and sample.text == entry.text["uk"]
        self._language: Language = feed.language or ("uk" if ukrainian else "en")
        self._feed = feed
        self._zone = zone

    def say(self, phrase: str, *values: object) -> str:
        return _PHRASES[phrase][self._language].format(*(_flat(str(value)) for value in values))

    def heading(self, call: Call) -> str:
        marks = {
            call.alarm.priority: call.raises > 0,
            "unanswered": call.raises > 0 and self._feed.escalate_after_s is not None,
            "late": call.raises > 0 and call.late,
            "over": call.cleared_at is not None,
        }
        state = ", ".join(self.say(mark) for mark, applies in marks.items() if applies)
        return _flat(f"[{state}] {call.alarm.site} / {call.alarm.asset} / {call.alarm.code}", 700)

    def text(self, alarm: Alarm) -> str:
        entry = entries().get(alarm.code) if self._feed.language else None
        return _flat(entry.text[self._language] if entry else alarm.text)

    def details(self, call: Call) -> Iterator[str]:
        """The most needed first, as an SMS gateway may cut the rest."""
        alarm = call.alarm
        yield self.text(alarm)
        yield self.say("raised", self.moment(alarm.time))
        if call.cleared_at is not None:
            yield self.say("cleared", self.moment(call.cleared_at))
        if call.raises > 1:
            yield self.say("repeated", call.raises)
        if not call.raises:
            return
        if alarm.cause:
            yield self.say("cause", term(alarm.cause, self._language))
        entry = entries().get(alarm.code) if self._feed.language else None
        yield self.say("action", entry.action[self._language] if entry else alarm.action)
        known = [(name, value) for name, value in alarm.evidence.items() if value is not None]
        for name, value in known[:_EVIDENCE_LINES]:
            yield _flat(f"{term(name, self._language)}: {self._value(value)}")

    def moment(self, unix_s: float) -> str:
        return f"{datetime.fromtimestamp(unix_s, UTC).astimezone(self._zone):%Y-%m-%d %H:%M:%S %Z}"

    def _value(self, value: JsonValue) -> str:
        match value:
            case bool():
                return self.say("yes" if value else "no")
            case str():
                return term(value, self._language)
            case float():
                return f"{value:g}"
            case list():
                return ", ".join(map(self._value, value))
            case dict():
                return ", ".join(f"{self._value(k)} {self._value(v)}" for k, v in value.items())
        return "?" if value is None else str(value)


def _flat(text: str, longest: int = _LONGEST_TEXT) -> str:
    """One line, so that an id can pass neither for a header nor for another alarm."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    return text if len(text) <= longest else text[: longest - 1] + "…"
