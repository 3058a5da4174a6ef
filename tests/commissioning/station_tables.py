"""A table with branched and phase-sensitive circuits, in the ways that railways write it."""

from monitor.kinds.track_circuit.table import TrackCircuit
from tests.commissioning.tables import imported, workbook

TONAL = ("receiver_min_v", "receiver_max_v", "shunt_max_v")
PHASE = ("relay_min_v", "relay_max_v", "relay_down_max_v", "phase_deg", "phase_tolerance_deg")
EXPECTED = {
    "3П": ("tonal", 780, 5.1, {None: (0.4, 1.2, 0.23)}),
    "1-3СП": ("tonal", 780, 3.8, {"А": (0.44, 1.1, 0.23), "Б": (0.46, 1.12, 0.23)}),
    "5П": ("phase", 25, None, {None: (15, 22, 7, 90, 20)}),
}
HEAD = "РК;L, м;Fн/Fмод;Uг, В;Uпп min;Uпп max;Uкр min;Uкр max;Кут, град;Uзал, В\n"
PLAIN = "3П;850;780/8;5,1;0,40;1,20;;;;0,23\n"
FIRST = "1-3СП;210;780/8;3,8;0,44;1,10;;;;0,23\n"
SECOND = ";95;780/8;;0,46;1,12;;;;0,23\n"
SECTION = "Фазочутливі рейкові кола 25 Гц (ДСШ-13А);;;;;;;;;\n"
SENSITIVE = "5П;840;25;;;;15,0;22,0;90±20;7,0\n"
TONAL_ROWS = PLAIN + FIRST + SECOND
BODY = TONAL_ROWS + SECTION + SENSITIVE
CLEAN = HEAD + BODY
OWN_TABLE = (
    "Таблиця 2. Рейкові кола 25 Гц з реле ДСШ\n"
    "Рейкове коло;Напруга на колійному реле, В;;;Фазовий кут\n"
    ";при мокрому баласті;при промерзлому;залишкова;\n"
    "5П;15;22;7;70-110\n"
)
RUSSIAN = (
    "Регулировочная таблица\n"
    "Наименование РЦ;Длина, м;Частота, Гц;Uг, В;Напряжение на путевом приёмнике, В;;"
    "Напряжение на путевом реле, В;;Угол, град.;Остаточное напряжение, В\n"
    ";;;;не менее;не более;не менее;не более;;\n1;2;3;4;5;6;7;8;9;10\n"
)
DITTOS = (
    "-//-",
    "—//—",
    "– // –",
    '"',
    '""""',
    '-"-',
    "»",
    "—»—",
    "〃",
    "''",
    "-ІІ-",
    "то же",
    "Те саме",
    *('- " -', "--//--", "~//~", "‒//‒", "-///-", "-``-", "-11-", "-=-", "т.ж.", "те ж саме"),
)


def named(first, second):
    return CLEAN.replace(FIRST + SECOND, FIRST.replace("1-3СП", first) + second + SECOND)


def in_one_row(low, high):
    return CLEAN.replace(SECOND, "").replace("0,44;1,10", f"{low};{high}")


def with_dittos(mark):
    rows = (FIRST + SECOND).replace("780/8", mark).replace("0,23", mark)
    return HEAD + PLAIN + rows + SECTION + SENSITIVE


def second_sheet(sheet):
    other = sheet.parent.create_sheet("25 Гц")
    for line in OWN_TABLE.splitlines():
        other.append(line.split(";"))


SAME = {
    "clean": CLEAN,
    "cp1251": CLEAN.encode("cp1251"),
    "russian": RUSSIAN + BODY.replace(SECTION, "Фазочувствительные рельсовые цепи\n"),
    **{f"ditto {mark}": with_dittos(mark) for mark in DITTOS},
    **{
        f"branches {first}, {second}": named(first, second)
        for first, second in [
            ("1-3СП (А)", "1-3СП (Б)"),
            ("1-3СП(А)", "(Б)"),
            ("1-3СП-А", "1-3СП-Б"),
            ("1-3СП А", "1-3CП Б"),
            ("1-3СП (відг. А)", "1-3СП (отв. Б)"),
            ("1-3СПА", "1-3СПБ"),
            ("1-3СП", "1-3СП (Б)"),
            ("1-3СП", "відг. Б"),
            ("1-3СП", "ответвление"),
            ("1-3СП", "-//-"),
        ]
    },
    "branches under their circuit": CLEAN.replace(
        FIRST + SECOND, "1-3СП;210;780/8;3,8;;;;;;0,23\nА;;;;0,44;1,10\nБ;;;;0,46;1,12\n"
    ),
    "branches under a bare name": named("1-3СП\nА", "Б"),
    "column of branches": HEAD[:-1]
    + ";Відгалуження\n"
    + (PLAIN + FIRST[:-1] + ";А\n1-3СП" + SECOND[:-1] + ";Б\n" + SENSITIVE),
    "branches in a cell": in_one_row("0,44/0,46", "1,10/1,12"),
    "branches on two lines": in_one_row('"0,44\n0,46"', '"1,10\n1,12"'),
    "branches in millivolts": in_one_row("440/460 мВ", "1100/1120 мВ"),
    "letters after the values": in_one_row("0,44 (А) 0,46 (Б)", "1,10(А)/1,12(Б)"),
    "letters before the values": in_one_row("А-0,44 Б-0,46", "А: 1,10, Б: 1,12"),
    "lengths of the branches": in_one_row("0,44/0,46", "1,10/1,12").replace("210", "210+95"),
    "page ends in a circuit": HEAD
    + PLAIN
    + FIRST
    + "Аркуш 2\n"
    + HEAD
    + SECOND.replace("0,23", "-//-")
    + SECTION
    + SENSITIVE,
    "section in every cell": CLEAN.replace(SECTION, "Фазочутливі 25 Гц;" * 10 + "\n"),
    "nominal beside the limits": HEAD[:-1] + ";Uкр норма\n" + BODY.replace("7,0", "7,0;18"),
    "signatures": CLEAN + "Ст. електромеханік;;;ШН;12.03.2020\nНачальник дистанції;;;2020\n",
    "heading with a number": CLEAN.replace(SECTION, SECTION + "Колії 5-8\n"),
    "frozen ballast": HEAD + TONAL_ROWS + OWN_TABLE.replace("промерзлому", "промёрзшем"),
    "branches as ranges": in_one_row("0,44-1,10 / 0,46-1,12", ""),
    "no section row": CLEAN.replace(SECTION, ""),
    "section off the margin": CLEAN.replace(SECTION, ";;;" + SECTION[:-4] + "\n"),
    "carrier in the section": CLEAN.replace("840;25", "840;"),
    "dashes for nothing": CLEAN.replace(";;;;0,23", ";—;-;–;0,23"),
    **{f"relay as {u}": CLEAN.replace("Uкр", u) for u in ("Uпр", "Ukp", "Uкp", "U п.р.", "Uпэ")},
    "relay in the receiver's columns": CLEAN.replace(";;;15,0;22,0", ";15,0;22,0;;"),
    "relay as a middle": CLEAN.replace("15,0;22,0", "18,5±3,5;"),
    **{
        f"angle {a}": CLEAN.replace("90±20", a)
        for a in ("90° ± 20°", "90+/-20", "70…110", "90º±20º", "(90±20)°")
    },
    "angle headed φ": CLEAN.replace("Кут, град", "φ, °"),
    "a table for each type": HEAD + TONAL_ROWS + "\n" + OWN_TABLE,
    "xlsx": workbook(CLEAN),
    "xlsx merged": workbook(CLEAN, ["A3:A4", "C2:C4", "D3:D4", "J2:J4", "A5:J5"]),
    "xlsx range over two columns": workbook(CLEAN.replace("15,0;22,0", "15-22;"), ["G6:H6"]),
    "xlsx sheet for each type": workbook(HEAD + TONAL_ROWS, edit=second_sheet),
}
REFUSED = {
    "ditto at the top": (CLEAN.replace("850;780/8", "850;-//-"), "no value above it"),
    "name forgotten": (CLEAN.replace(";95;780/8", ";95;420/8"), "row 4: it has no name"),
    "name twice": (named("1-3СП", "1-3CП"), r"row 4: .* name branches as in"),
    "letter twice": (named("1-3СП (А)", "1-3СП (A)"), "two of its branches have one name"),
    "letters out of order": (in_one_row("Б-0,46 А-0,44", "1,1/1,12"), "row 3, column E"),
    "uneven branches": (in_one_row("0,44/0,46", "1,1/1,12/1,2"), "different numbers of branches"),
    "range or branches": ("РК;Uг;Uпп\n1-3СП;3,8;0,44/0,46\n", "a range or two branches"),
    "footnote in a number": (CLEAN.replace("0,46", "0,4¹6"), "is not a number"),
    "branch upside down": (CLEAN.replace("0,46;1,12", "1,12;0,46"), "should be below"),
    "residual too high": (CLEAN.replace("7,0", "17,0"), "relay_down_max_v .* should be below"),
}


def facts(path):
    found = {}
    for each in imported(path)[0]:
        circuit = TrackCircuit.model_validate({"id": each.id} | each.table())
        keys = PHASE if circuit.type == "phase" else TONAL
        ends = {
            name: tuple(map(circuit.limits_of(name).model_dump().get, keys))
            for name in circuit.branches or [None]
        }
        found[each.id] = (circuit.type, circuit.carrier_hz, circuit.limits.generator_max_v, ends)
    return found
