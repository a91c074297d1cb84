"""The terms that a report explains, as its reader may have nothing but that one file."""

import re

# Each with the words that show a page to use it.
_TERMS = (
    ("Allowance, load", "allowance|Mean load", "The arithmetic that navigation may do in one second, and the "
     "share of it that was used."),
    ("Available", "Available", "The share of the scored time that had a valid state."),
    ("Bias", "[Bb]ias", "An offset in a sensor's output."),
    ("E, mE", "mE", "The eötvös, 1e-9/s², which is the unit of gravity gradients; and a thousandth of it."),
    ("EGM2008", "EGM2008", "The model of the Earth's gravity field that is on board."),
    ("EKF", "EKF|ekf", "Extended Kalman filter: an estimator that takes each measurement once."),
    ("Fixed tasks", "[Ff]ixed tasks", "The work of every second, which comes before the estimator's."),
    ("Frame", "Late frames", "One second of the flight's clock, with the work that falls in it."),
    ("GNSS", "GNSS", "Satellite navigation, such as GPS. A fix is one position from a receiver."),
    ("GRF", "GRF|gradiometer frame", "The gradiometer reference frame: the instrument's own axes."),
    ("HLS", "HLS|hls", "Hybrid least squares: the default estimator, which fits a sliding window of data."),
    ("Host, modelled", "Host", "Host times were measured on the computer that ran the simulation. Modelled "
     "times are those of the flight processor, worked out from the operations that were counted."),
    ("Lockstep", "lockstep", "Running as fast as the processes can, each waiting for the others."),
    ("NEES", "NEES", "Normalised estimation error squared: the squared position error over the variance that "
     "the estimator claims. It is near 1 if σ is honest, and far above 1 if σ is too small. The trimmed NEES "
     "leaves out the worst few checks."),
    ("Normal point", "normal point", "The mean of a few seconds of samples, taken as one measurement."),
    ("Overrun", "[Oo]verrun", "A missed deadline."),
    ("R, A, C", "R, A, C|Along-track", "Radial, along-track and cross-track: up, forward, and at right "
     "angles to the orbit's plane."),
    ("Residual", "[Rr]esidual", "A measurement less the estimator's model of it. It is whitened when divided "
     "by its expected size."),
    ("RMS", "RMS", "Root mean square. The 3-D RMS is that of the distance from the true position."),
    ("Shedding", "shedding level", "Planning less work, so that a solve fits a slow processor. 0 is none."),
    ("Solution age", "[Ss]olution age", "The time since the newest measurement that is in the state."),
    ("Solve, margin", "solve's margin", "A solve is one pass of the estimator over its window, the recent "
     "data. Its margin is what it left of the time until the next was due."),
    ("σ", "σ", "The standard deviation: how large the estimator itself takes its error to be."),
    ("Truth", "truth", "The simulator's real orbit, or a reference orbit. The estimator never sees it."),
    ("Valid", "[Vv]alid", "Said of a state that the flight vouches for: it fits the data, and its σ is "
     "under the limit."),
    ("xx, xz and so on", "xz", "Components of the gravity gradient, on the gradiometer's own axes."),
)  # fmt: skip
_NOT_READ = re.compile(r"<details>.*?</details>|<[^>]*>", re.DOTALL)


def terms_in(html: str) -> list[tuple[str, str]]:
    """Those that the page uses outside its folded parts, each with its meaning."""
    text = _NOT_READ.sub(" ", html).replace("&#39;", "'")
    return [(term, meaning) for term, words, meaning in _TERMS if re.search(words, text)]
