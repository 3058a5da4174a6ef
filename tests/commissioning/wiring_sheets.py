"""One wiring sheet, in the ways that people write it."""

import contextlib
import io

from monitor.cli.main import build_app
from monitor.config.site import load_site
from tests.commissioning import station_tables
from tests.commissioning.tables import workbook
from tests.drivers.recordings import written

HEAD = "Kind;Asset;Signal;Device;Unit;Terminal;Range;Output;Settings\n"
BODY = (
    "Circuit;3П;receiver;/dev/ttyUSB3;;0;0-2 V;0-10 V;\n"
    "Circuit;1-3СП;receiver.Б;/dev/ttyUSB3;;1;0-2 V;4-20 mA 250 Ω;\n"
    "Circuit;5П;relay;192.0.2.10;1;IR 2;0-30 V;0-10000;\n"
    "Point;1/3;current;/dev/ttyUSB3;;2;±20 A;±10 V;\n"
    "Point;1/3;normal;192.0.2.10;2;DI 0;;;\n"
    "Point;1/3;reverse;192.0.2.10;2;DI 1;;;\n"
    "Point;5;current;;;;;;\n"
)
CLEAN = HEAD + BODY
# 4-20 mA over 250 Ω is 1 to 5 V, so 0-2 V is 0.5 * sample - 0.5.
EXPECTED = {
    "3П": {"receiver": ("/dev/ttyUSB3", 0, 0.2, 0)},
    "1-3СП": {"receiver.Б": ("/dev/ttyUSB3", 1, 0.5, -0.5)},
    "5П": {"relay": ("192.0.2.10", (1, "input", 2), 0.003, 0)},
    "1/3": {
        "current": ("/dev/ttyUSB3", 2, 2, 0),
        "normal": ("192.0.2.10", (2, "discrete", 0), 1, 0),
        "reverse": ("192.0.2.10", (2, "discrete", 1), 1, 0),
    },
    "5": {},
}


def changed(*pairs, text=CLEAN):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert old in text, old
        text = text.replace(old, new)
    return text


def in_words(head, *words):
    keys = ("Circuit", "Point", "receiver.Б", "receiver", "relay", "current", "normal", "reverse")
    pairs = (part for pair in zip(keys, words, strict=True) for part in pair)
    return head + changed(*pairs, " V", " В", "0 A", "0 А", "mA 250 Ω", "мА, 250 Ом", text=BODY)


SAME = {
    "clean": CLEAN,
    "utf-16 tabs": CLEAN.replace(";", "\t").encode("utf-16"),
    "commas": CLEAN.replace(";", ","),
    "ukrainian, cp1251": in_words(
        "Тип;Об’єкт;Сигнал;Пристрій;Адреса Modbus;Клема;Діапазон;Вихід;Параметри\n",
        *("Рейкове коло", "Стрілка", "Приймач (Б)", "Приймач", "Колійне реле", "Струм двигуна"),
        *("Плюсове положення", "Мінусове положення"),
    ).encode("cp1251"),
    "russian": in_words(
        "Тип объекта;Объект;Сигнал;Устройство;Адрес;Клемма;Диапазон;Выход;Настройки\n",
        *("РЦ", "стрелка", "Uпп Б", "приемник", "Uкр", "ток", "ПК", "МК"),
    ),
    "capitals": changed(HEAD, HEAD.upper(), "receiver", "RECEIVER", "IR", "ir"),
    "titles and sections": "Схема підключення\n\n"
    + changed("Point;1/3;cu", "Стрілки\nPoint;1/3;cu"),
    "header on each page": changed("Point;5", HEAD + "Point;5"),
    "columns reversed": "\n".join(";".join(row.split(";")[::-1]) for row in CLEAN.splitlines()),
    "notes": changed("Settings\n", "Settings;Note\n", "0-10 V;\n", "0-10 V;;X2:14\n"),
    "kinds left to tell": changed("Circuit;", ";", "Point;1/3", ";1/3"),
    "latin letters": changed("1-3СП", "1–3 CП"),
    "branch with the asset": changed("1-3СП;receiver.Б", "1-3СП (Б);receiver"),
    "dittos": changed("Point;1/3;reverse;192.0.2.10;2", '-//-;-//-;reverse;";»'),
    "name once": changed("Point;1/3;normal", ";;normal", "Point;1/3;reverse", ";;reverse"),
    "dashes for nothing": changed("USB3;;", "USB3;—;", "DI 0;;", "DI 0;-;-"),
    "millivolts": changed("0-2 V;0-10 V", "0…2000 mV;0..10 000 мВ"),
    "decimal commas": changed("0-2 V;0-10 V", "0,0 – 1,0 В;0÷5,0 В"),
    "top of the range alone": changed("0-2 V;0-10 V", "2V;10V"),
    "usual output": changed("0-2 V;0-10 V", "0-2 V;"),
    "signed ends": changed("±20 A;±10 V", "-20..+20 A;−10 - 10 V"),
    "volts over the resistor": changed("4-20 mA 250 Ω", "1-5 V"),
    "modicon numbers": changed("IR 2", "30003", "DI 0", "10001", "DI 1", "100002"),
    "bare addresses": changed("IR 2", "2", "DI ", ""),
    "drivers named": changed("/dev/", "board /dev/", "192.0.2.10", "Modbus TCP 192.0.2.10:502"),
    "port in one row": changed("192.0.2.10;1", "192.0.2.10:502;1"),
    "own source name": changed(
        *("/dev/ttyUSB3;;0", "ttyUSB3 id=left;;0", "/dev/ttyUSB3", "left"),
    ),
    "longer headings": "Тип;Назва об'єкта;Вимірюваний сигнал;Пристрій (порт);Адреса модуля;"
    "№ клеми;Діапазон вимірювання;Вихідний сигнал;Параметри\n" + BODY,
    "output in the range's cell": changed(
        *(";Output", "", " V;0-1", " V / 0-1", "V;4-20", "V → 4-20", "A;±", "A/±", ";;;\n", ";;\n")
    ),
    "numbers as floats": changed(
        ";2;DI", ";2.0;DI", "USB3;;1;", "USB3;;1,0;", ";1;IR", ";1E+00;IR"
    ),
    "sort of current": changed("0-2 V", "~0-2 V", "±20 A", "±20 A DC"),
    "xlsx": workbook(CLEAN),
    "xlsx merged": workbook(CLEAN, ["A2:A4", "A5:A8", "B5:B7", "D2:D3", "D6:D8", "E6:E7"]),
}
REFUSED = {
    "no headings": (BODY, "made by --blank"),
    "misspelt name": (changed("Circuit;1-3СП", ";1-3СР"), r"row 3: 1-3СР is not known \(1-3СП\?\)"),
    "kind in doubt": (changed("Point;5", ";5"), "row 8: 5 is not known.* give its kind"),
    "headings alone": (HEAD, "no rows under its headings"),
    "name alone": (CLEAN + ";7\n", "row 9: 7 is not known"),
    "unknown kind": (changed("Point;5", "Gate;5"), "row 8: 'Gate' is no kind: choose from"),
    "setting lacking": (CLEAN + "Battery;GB\n", "row 9 .GB.: .* as cells=… under Settings"),
    "wrong kind": (changed("Circuit;3П", "Point;3П"), "is of the kind Circuit"),
    "no such input": (changed("relay", "voltage"), "row 4 .* choose from Generator, Track relay"),
    "branch not named": (changed("receiver.Б", "receiver"), "from Receiver \\(А\\), Receiver"),
    "wired twice": (CLEAN + BODY, "row 9 .* another row wires receiver too"),
    "channel from 1": (changed("USB3;;2", "USB3;;4"), "count from 0 to 3"),
    "no terminal": (changed("USB3;;2", "USB3;;"), "fill all three"),
    "no unit": (changed(";1;IR 2", ";;IR 2"), "fill the unit's cell"),
    "volts as the unit": (changed(";1;IR 2", ";V;IR 2"), "no Modbus unit"),
    "board and bus on a port": (changed("USB3;;2", "USB3;1;2"), "give a unit in all"),
    "unknown device": (changed("192.0.2.10;1", "шафа 2;1"), "is no device"),
    "no resistor": (changed(" 250 Ω", ""), "with its resistor"),
    "past the board": (changed("0-2 V;0-10 V", "0-2 V;0-24 V"), "up to 10"),
    "no counts": (changed("0-10000", "4-20 mA"), "such as 0-27648"),
    "amperes for volts": (changed("0-30 V", "0-30 A"), "relay cannot be in A"),
    "two ranges in a cell": (changed("0-30 V", "0-30 V = 0-10 V"), "is not a range"),
    "range as a date": (changed("0-30 V", "01.тра"), "into a date"),
    "level on a bit": (changed("IR 2", "DI 2"), "a bit is only a contact"),
    "registers overlap": (
        CLEAN + "Circuit;5П;phase;192.0.2.10;1;IR 1 float32;;;\n",
        "as another type",
    ),
    "unknown setting": (changed("±10 V;", "±10 V;motr=dc"), r"row 5 .1/3.: .*did you mean motor"),
    "not a setting": (changed("±10 V;", "±10 V;dc"), "key=value"),
    "limits lacking": (CLEAN + "Circuit;3П;code;ttyUSB3;;3;;;\n", "needs limits.code_min_v"),
    "cell too many": (changed("0-10000;", "0;10000;5"), "more values than headings"),
}


def init(site, *flags):
    """`wayside init` in this process. Gives what it printed."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        build_app()(["init", str(site), *map(str, flags)], standalone_mode=False)
    return printed.getvalue()


def commissioned(sheet, *flags):
    """The site file of the usual table and this wiring sheet."""
    site, table = sheet.parent / "south.toml", written(sheet.parent, station_tables.CLEAN, "t.csv")
    init(site, "--table", table, "--wiring", sheet, "--force", *flags)
    return site


def facts(site_file):
    """Each input's device, its channel or register, its scale and its offset."""
    site = load_site(site_file)

    def traced(wire):
        source = site.sources[wire.source]
        index = source.layout().index(wire.channel)
        if source.driver != "modbus":
            return str(source.port), index, wire.scale, wire.offset
        registers = [
            (read.unit, read.table, read.address + n * read.length // read.count)
            for read in source.reads
            for n in range(read.count)
        ]
        return source.host, registers[index], wire.scale, wire.offset

    return {
        asset.id: {name: traced(wire) for name, wire in asset.wired().items()}
        for _, asset in site.assets()
    }
