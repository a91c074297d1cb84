"""A gravity field, from any file that holds one."""

from gradnav.astro.body import Body
from gradnav.astro.coefficients import Coefficients
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.cof import read_cof
from gradnav.formats.field_terms import FileField
from gradnav.formats.icgem import read_icgem
from gradnav.formats.kinds import Kind, Selection
from gradnav.formats.shadr import read_shadr
from gradnav.formats.sources import Source
from gradnav.formats.text import located

FIELD_KINDS = (Kind.ICGEM, Kind.SHADR, Kind.COF)
USUAL_DATE = "2010-01-01"  # for a field that varies with time, where no run gives a date


def read_gravity_field(path: PathLike, body: Body | None, gps_ns: int) -> Coefficients:
    """The field as it was at that epoch. With no `body`, it may be that of any."""
    selection = Selection(path, FIELD_KINDS, "a gravity field (ICGEM, PDS SHADR or GMAT .cof)")
    fields = [read_field(source, kind, body, gps_ns) for source, kind in selection]
    if len(fields) > 1:
        raise InputError(f"it holds {len(fields)} gravity fields: name one", path)
    return fields[0].coefficients


def read_field(source: Source, kind: Kind, body: Body | None, gps_ns: int) -> FileField:
    try:
        if kind == Kind.ICGEM:
            return read_icgem(source, body, gps_ns)
        return read_shadr(source, body) if kind == Kind.SHADR else read_cof(source, body)
    except InputError as error:
        raise located(error, source) from None
