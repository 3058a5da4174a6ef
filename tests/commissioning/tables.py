"""One adjustment table, in the ways that people write it."""

import io
from datetime import date

import openpyxl

from monitor.commissioning.adjustment_table import read_adjustment_tables
from monitor.commissioning.findings import Findings
from monitor.presentation.wording import Wording

EXPECTED = {
    "1П": (0.65, 480, 8, 4.0, 30, 0.4, 1.2, 100),
    "2-4СП": (0.2, 720, 12, 3.5, 28.5, 0.45, 1.15, 100),
    "1/3": (1.0, 580, 8, 4.0, 32, 0.4, 1.25, 110),
}
KEYS = (
    *("length_km", "carrier_hz", "modulation_hz", "generator_max_v", "filter_max_v"),
    *("receiver_min_v", "receiver_max_v", "code_min_v"),
)
HEAD = "Рейкове коло;Довжина, м;Fн/Fмод, Гц;Uг, В;Uф, В;Uпп min, В;Uпп max, В;Uкт, В\n"
BODY = (
    "1П;650;480/8;4,0;30;0,4;1,2;100\n"
    "2-4СП;200;720/12;3,5;28,5;0,45;1,15;100\n"
    "1/3;1000;580/8;4,0;32;0,4;1,25;110\n"
)
CLEAN = HEAD + BODY
TWO_TIERS = "РЦ;L, м;Fн/Fмод;Uг;Uф;Uпп, В;;Uкт\n;;;;;мин.;макс.;\n"
MILLIVOLTS = BODY.replace("0,45;1,15", "450;1150").replace("0,4;1,25", "400;1250")
MILLIVOLTS = MILLIVOLTS.replace("0,4;1,2", "400;1200")


def ranged(mark):
    head = HEAD.replace("Uпп min, В;Uпп max, В", "Uпп, В")
    return head + BODY.replace("0,4;", f"0,4{mark}").replace("0,45;", f"0,45{mark}")


def workbook(text, merged=(), edit=lambda sheet: None):
    """Numbers are stored as numbers, as a spreadsheet stores them."""
    book, saved = openpyxl.Workbook(), io.BytesIO()
    for line in text.splitlines():
        book.active.append([_stored(cell) for cell in line.split(";")])
    for cells in merged:
        book.active.merge_cells(cells)
    edit(book.active)
    book.save(saved)
    return saved.getvalue()


def _stored(cell):
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return cell or None


SAME = {
    "clean": CLEAN,
    **{encoding: CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1251")},
    "tabs": CLEAN.replace(";", "\t"),
    "sep line": "sep=;\r\n" + CLEAN.replace("\n", "\r\n"),
    "english": "Circuit,Length (m),Carrier/modulation,Generator max,Filter max,Receiver min (V),"
    "Receiver max (V),Code min\n" + BODY.replace(",", ".").replace(";", ","),
    "russian": "Наименование рельсовой цепи;Длина рельсовой цепи;Частота, Гц;"
    "Напряжение на выходе генератора, не более;Напряжение фильтра;"
    "Напряжение на входе приёмника при мокром балласте;"
    "Напряжение на входе приёмника при сухом балласте;Напряжение кодового трансформатора\n" + BODY,
    "bare symbols": "circuit;length;Fн/Fмод;Uг;Uф;Uпп min;Uпп max;Uкт\n" + BODY,
    "capitals, no spaces": "РК;L;FН/FМОД;UГ;UФ;UППMIN;UППMAX;UКТ\n" + BODY,
    "site file keys": ";".join(("id", "length", *KEYS[1:])) + "\n" + BODY.replace("0/", "0;"),
    "frequencies apart": HEAD.replace("Fн/", "Fн;") + BODY.replace("0/", "0;"),
    "short english": "Track;Len;Freq;Gen;Filt;Rx min;Rx max;Cab signal\n" + BODY,
    "mixed alphabets": "PЦ;Длина;FH/Fмoд;Uг;Uф;Uпп mіn;Uпп mах;UKT\n" + BODY,
    "signs for bounds": "РЦ;Дл., м;Fн/Fмод;Uг max;Uф max;Uпп ≥;Uпп ≤;Uк.т.\n" + BODY,
    "bound left to its neighbour": CLEAN.replace("Uпп max, В", "max"),
    "names under any heading": CLEAN.replace("Рейкове коло", "Позначення"),
    "names kept as text": CLEAN.replace("1/3", '="1/3"').replace("1П", "'1П"),
    "footnote": CLEAN.replace("3,5", "3,5*"),
    "raised footnote": CLEAN.replace("3,5", "3,5¹").replace("Uф", "Uф²") + "¹ Взимку 3,8 В\n",
    "broken words": CLEAN.replace("Uг, В", '"Напруга гене-\nратора"'),
    "header on each page": HEAD + BODY.replace("1/3", "Продовження таблиці\n" + HEAD + "1/3"),
    "equipment columns": HEAD[:-1]
    + ";Довжина кабелю, м;Виводи фільтра;Струм АЛСН;Код, А\n"
    + BODY.replace("\n", ";2500;12-61;1,4;1,4\n"),
    "kilometres": HEAD.replace(", м", ", км")
    + BODY.replace("650", "0,65").replace("200", "0,2").replace("1000", "1"),
    "millivolts": HEAD.replace("n, В", "n, мВ").replace("x, В", "x [mV]") + MILLIVOLTS,
    "unit row": "РК;L;Fн/Fмод;Uг;Uф;Uпп min;Uпп max;Uкт\n;м;Гц;В;В;мВ;мВ;В\n" + MILLIVOLTS,
    "units in cells": CLEAN.replace("0,45", "450 мВ").replace("650", "0,65 км"),
    "inequalities": CLEAN.replace("4,0", "≤ 4,0").replace(";110", ";не менше 110"),
    "spaced thousands": CLEAN.replace("1000", "1\xa0000").replace("480/8", "480 / 8"),
    **{f"range with {mark}": ranged(mark) for mark in ("-", " – ", "...", "÷", "/")},
    "two tiers": TWO_TIERS + BODY,
    "three tiers": "РК;L;Fн/Fмод;Напруга, В;;;;\n;;;Uг;Uф;Uпп, мВ;;Uкт\n;;;;;від;до;\n"
    + MILLIVOLTS,
    "titles": "Регулювальна таблиця рейкових кіл\nСтанція;Південна\nРік;2026\n\n" + CLEAN,
    "numbered columns": HEAD + "1;2;3;4;5;6;7;8\n" + BODY,
    "numbered columns, moved": HEAD + "1;3.0;2;4;5;6;7;8\n" + BODY,
    "quoted cell that ends in a separator": HEAD + '"Парк;";;\n' + BODY,
    "exponent": CLEAN.replace("650", "6.50E+02"),
    "numbered rows": "№ п/п;" + HEAD + "".join(f"7;{row}\n" for row in BODY.splitlines()),
    "measured column": HEAD[:-1] + ";Uпп фактична\n" + BODY.replace("\n", ";0,8\n"),
    "sections, footer": HEAD + "Непарна горловина\n" + BODY + "\nРазом;1850\nСклав;;ШН\n",
    "columns reversed": "\n".join(";".join(row.split(";")[::-1]) for row in CLEAN.splitlines()),
    "xlsx": workbook(CLEAN),
    "xlsx merged": workbook("Таблиця\n" + TWO_TIERS + BODY, ["A1:H1", "A2:A3", "F2:G2", "H4:H5"]),
    "xlsx with notes": workbook(CLEAN, edit=lambda s: s.parent.create_sheet("n").append(["x"])),
}
REFUSED = {
    "empty": ("", "is empty"),
    "unknown headings": ("a;b;c\n1;2;3\n", "--column"),
    "no names": (CLEAN.replace("1П", "1/3").replace("Рейкове коло", "Що"), "no column names"),
    "header only": (HEAD, "found no rows"),
    "cell missing": (CLEAN.replace("28,5;", ""), "row 3 .* is a cell or a decimal mark missing"),
    "name saved as a date": (CLEAN.replace("1/3", "01.бер"), "row 4: .* into a date"),
    "xlsx far row": (workbook(CLEAN, edit=lambda s: s.cell(20000, 1, "9П")), "limit of 10000"),
    "twice": (CLEAN + BODY, "row 5: 1П is listed twice"),
    "two columns": (CLEAN.replace("Uф", "Uг"), "both give generator_max_v"),
    "word": (CLEAN.replace("3,5", "3,5x"), r"row 3, column D \(Uг, В\): '3,5x' is not a number"),
    "swapped": (CLEAN.replace("0,4;1,2;", "1,2;0,4;"), "row 2 .* should be below"),
    "unit lost": (HEAD + MILLIVOLTS, "the unit in the heading"),
    "one bound": (ranged("-").replace("0,4-1,2;", "0,4;"), "should be a range"),
    "generator type": (CLEAN.replace("480/8", "8/8"), "carrier_hz = 8"),
    "xlsx date": (workbook(CLEAN, edit=lambda s: s.cell(4, 1, date(2026, 3, 1))), "into a date"),
    "xlsx formula": (workbook(CLEAN, edit=lambda s: s.cell(2, 4, "=2*2")), "no saved values"),
    "xlsx two sheets": (workbook(CLEAN, edit=lambda s: s.parent.copy_worksheet(s)), "--sheet"),
    "xlsx cut short": (workbook(CLEAN)[:900], "not a readable XLSX"),
    "xls": (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as XLSX"),
    "too many rows": (HEAD + BODY * 4000, "limit of 10000 rows"),
}


def imported(path, *options, **named):
    """The circuits, and the texts of the CHECK marks by circuit. Raises as `init` does."""
    found = Findings(Wording("en"))
    circuits = read_adjustment_tables([path], found, *options, **named)
    found.raise_problems()
    marks = {}
    for name, text in found.checks:
        marks[name] = marks.get(name, "") + text + "\n"
    return circuits, marks


def by_id(circuits):
    return {c.id: tuple((c.settings | c.limits).get(key) for key in KEYS) for c in circuits}
