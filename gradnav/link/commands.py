"""The commands that the flight process accepts, and their arguments."""

from typing import Annotated, Any

from gradnav.link.fields import GpsNs, Real3, Real21
from gradnav.link.settings import Settings, about


class SetState(Settings):
    """Acquire from this orbit; or, with a good one in hand, test and use it. A first guess is the same."""

    gps_ns: Annotated[GpsNs, about("Its epoch, within a day of the flight clock")]
    position_m: Annotated[Real3, about("GCRF")]
    velocity_m_s: Annotated[Real3, about("GCRF")]
    position_sigma_m: Annotated[float, about("On each axis, if no covariance is given", gt=0, le=1e6)] = 1e4
    velocity_sigma_m_s: Annotated[float, about("Likewise", gt=0, le=1e3)] = 10.0
    covariance: Annotated[Real21, about("The lower triangle by rows, GCRF, m and m/s")] | None = None


class ResetState(Settings):
    """Forget the orbit and start cold."""


class AnnounceManoeuvre(Settings):
    """Tell the estimator of a burn to come."""

    delta_v_rac_m_s: Annotated[Real3, about("Radial, along-track, cross-track; 100 m/s at most")]
    delay_s: Annotated[float, about("From this command's frame to the burn's start", ge=0, le=86400)] = 0.0
    duration_s: Annotated[float, about("0 for an impulse", ge=0, le=3600)] = 0.0
    execution_error: Annotated[float, about("1σ on each axis, as a share of the burn", ge=0, le=1)] = 0.05


class SetBudget(Settings):
    """Change the processor's speed, or the share of each frame that navigation may use."""

    mflops: Annotated[float, about("MFLOP/s", gt=0, le=1e6)] | None = None
    share: Annotated[float, about("Of each frame", gt=0, le=1)] | None = None


class LoadTable(Settings):
    """Change flight settings. A table that would resize memory is rejected whole."""

    settings: Annotated[
        dict[str, Any], about("Part of the `[fsw]` table, such as `{health = {sigma_limit_m = 3000}}`")
    ]


COMMANDS: dict[str, type[Settings]] = {
    "set_state": SetState,
    "reset_state": ResetState,
    "announce_manoeuvre": AnnounceManoeuvre,
    "set_budget": SetBudget,
    "load_table": LoadTable,
}
