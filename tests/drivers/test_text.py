import pytest

from drivers.errors import InputError
from drivers.text import decode_text

RUSSIAN = 'name = "Станция Южная"\nid = "2-4СП"  # Uпп, В\n'


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251", "cp866", "koi8-u"],
)
def test_text_reads_the_same_in_every_usual_encoding(encoding):
    assert decode_text(RUSSIAN.encode(encoding), "a") == RUSSIAN


@pytest.mark.parametrize("text", ['id = "1П"', "t;Uг;Uф;Uкт", "Їжакевич, ґрунт, є", "ТРК № 3"])
def test_a_few_cyrillic_letters_are_cp1251(text):
    assert decode_text(text.encode("cp1251"), "a") == text


def test_accents_among_latin_letters_are_cp1252():
    assert decode_text("Süd, durée, °C".encode("cp1252"), "a") == "Süd, durée, °C"


def test_a_stray_byte_in_utf8_is_refused_by_line():
    with pytest.raises(InputError, match=r"site\.toml: line 3 is not valid UTF-8"):
        decode_text(RUSSIAN.encode() + b"# caf\xe9\n", "site.toml")
