"""The manual's reference tables, written from the code: `python -m tests.support.manual`.

A page holds a table between `<!-- table: NAME LANGUAGE -->` and `<!-- end -->`.
"""

import re
from pathlib import Path

from monitor.kinds import KINDS
from rules.catalogue import entries
from rules.fault_functions import FAULT_FUNCTIONS, HEALTHY_ROWS
from rules.track_criteria import Criteria

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"(<!-- table: (\w+) (en|uk) -->\n).*?(<!-- end -->)", re.DOTALL)

PRIORITIES = {
    "en": {"critical": "critical", "high": "high", "low": "low"},
    "uk": {"critical": "критичний", "high": "високий", "low": "низький"},
}
HEADS = {
    "en": ["Code", "Priority", "Delays", "Meaning, and what to do"],
    "uk": ["Код", "Пріоритет", "Що сталося, і що робити"],
}
THE_MONITOR = {"en": "The monitor itself", "uk": "Сам монітор"}


def table(head, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
    return "".join([lines[0], "|---" * len(head) + "|\n", *lines[1:]])


def natural(code):
    return [int(part) if part.isdigit() else part for part in re.split(r"(\d+)", code)]


def delays(entry):
    return f"{entry.on_delay_s:g}/{entry.off_delay_s:g}" + "†" * (entry.episode_s is not None)


def alarm_row(entry, language):
    cells = [f"`{entry.code}`", PRIORITIES[language][entry.priority]]
    meaning = f"**{entry.text[language]}.** {entry.action[language]}"
    return [*cells, delays(entry), meaning] if language == "en" else [*cells, meaning]


def alarms(language):
    families = [(kind.load("view:VIEW").many[language], kind.code_prefixes) for kind in KINDS]
    families.sort(key=lambda family: family[1][0] not in ("FR", "PT_"))
    sections = []
    for title, prefixes in (*families, (THE_MONITOR[language], ("SYS_",))):
        codes = sorted((code for code in entries() if code.startswith(prefixes)), key=natural)
        rows = [alarm_row(entries()[code], language) for code in codes]
        sections.append(f"\n### {title}\n\n{table(HEADS[language], rows)}")
    return "".join(sections) + "\n"


def criterion(name, wanted):
    """As the paper table writes it."""
    if wanted is None:
        return "–"
    states = [state for state in type(wanted) if state & wanted]
    numbers = sorted(Criteria(**{name: state}).numbered().popitem()[1] for state in states)
    shown = [f"k{number}" if number > 1 else str(number) for number in numbers]
    return shown[0] if len(shown) == 1 else f"{shown[0]}–{shown[-1]}"


def fault_functions(_language):
    rows = [(f"`{function.code}`", function.row) for function in FAULT_FUNCTIONS]
    rows += zip(("FK, clear", "FK, occupied"), HEALTHY_ROWS, strict=True)
    cells = [
        [label, *(criterion(name, row.get(name)) for name in Criteria._fields)]
        for label, row in rows
    ]
    return "\n" + table(["Function", *(f"k{n}" for n in range(1, 10))], cells) + "\n"


TABLES = {"alarms": alarms, "fault_functions": fault_functions}


def regenerated(text):
    return BLOCK.sub(lambda found: found[1] + TABLES[found[2]](found[3]) + found[4], text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(regenerated(page.read_text(encoding="utf-8")), encoding="utf-8")
