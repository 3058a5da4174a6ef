"""The drivers that a `[sources.<id>]` table can name."""

from pkgutil import resolve_name
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo

from drivers.source import Source

# Named as text, so that a site loads only the libraries of the drivers it uses.
DRIVERS = {
    "ad7714": "drivers.ad7714:Board",
    "audio": "drivers.audio:AudioInput",
    "file": "drivers.file:FileSource",
    "modbus": "drivers.modbus:ModbusModule",
    "simulator": "monitor.simulation.source:SimulatedSource",
}


def _source(table: object, info: ValidationInfo) -> Source:
    if isinstance(table, Source):
        return table
    name = table.get("driver") if isinstance(table, dict) else None
    if not isinstance(name, str) or name not in DRIVERS:
        raise ValueError(f"driver should be one of {', '.join(DRIVERS)}")
    driver: type[Source] = resolve_name(DRIVERS[name])
    return driver.model_validate(table, context=info.context)


AnySource = Annotated[Source, PlainValidator(_source)]
