"""Which body a file is about, as far as its first lines say."""

import os
import re

from gradnav.astro.bodies import BodyName, body_called
from gradnav.errors import InputError
from gradnav.files import PathLike
from gradnav.formats.kinds import Kind, Selection
from gradnav.formats.sources import Source
from gradnav.formats.text import head_text

_CENTRE = re.compile(r"(?im)(?:^[ \t]*CENTER_NAME[ \t]*=|<(?:[\w.-]+:)?CENTER_NAME\s*>)\s*([^<\r\n]*)")


def stated_centre(source: Source) -> BodyName | None:
    """The first CENTER_NAME of a CCSDS message, if it is a body that is modelled."""
    found = _CENTRE.search(head_text(source))
    return body_called(found[1]) if found else None


def centre_of(path: PathLike) -> BodyName | None:
    """That of an OPM or an OEM. A file that cannot be read gives None, and its reader then says why."""
    if not (os.path.isfile(path) or os.path.isdir(path)):
        return None
    try:
        for source, _ in Selection(path, (Kind.OPM, Kind.OEM), "a first guess"):
            return stated_centre(source)
    except InputError:
        pass
    return None
