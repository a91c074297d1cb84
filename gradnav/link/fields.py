"""The value types of the link. Their limits make the decoder refuse NaN, infinities and wrong lengths."""

from typing import Annotated

from msgspec import Meta

LARGEST_REAL = 1e30
LONGEST_TEXT = 4000

GpsNs = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Real = Annotated[float, Meta(ge=-LARGEST_REAL, le=LARGEST_REAL)]
Name = Annotated[str, Meta(max_length=200)]
Text = Annotated[str, Meta(max_length=LONGEST_TEXT)]
Real3 = Annotated[list[Real], Meta(min_length=3, max_length=3)]
Real4 = Annotated[list[Real], Meta(min_length=4, max_length=4)]
Real6 = Annotated[list[Real], Meta(min_length=6, max_length=6)]
Real18 = Annotated[list[Real], Meta(min_length=18, max_length=18)]
Real21 = Annotated[list[Real], Meta(min_length=21, max_length=21)]
