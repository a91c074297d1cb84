"""A prediction in words and tables, for the terminal and the report."""

from collections.abc import Iterator

from gradnav.link.text import plain
from ground.analysis.summary import Summary
from ground.report.wording import about_body, left_out_statement, number, percent
from scenarios.prediction.budget import SOURCES, largest_source
from scenarios.sweeps.trial import toml_value

_LEAST_SHARE = 1e-4  # of the error: a smaller source is not listed


def statement(summary: Summary) -> str:
    span = f"{summary['hours']:.4g} h{about_body(summary)}, scored from hour {summary['from_hour']:.3g}"
    return f"Predicted for simulated sensors and the estimator {summary['estimator']}: {span}."


def key_figures(summary: Summary) -> dict[str, str]:
    return {
        "3-D RMS": number(summary["rms_3d_m"], "m"),
        "RMS in R, A, C": ", ".join(map(number, summary["rms_rac_m"])) + " m",
        "The filter's σ": number(summary["sigma_3d_m"], "m"),
        "NEES": number(summary["nees"]),
        "Best possible": number(summary["best_rms_3d_m"], "m"),
        "Times the best": f"{summary['times_best']:.2f}",
    }


def remarks(summary: Summary) -> Iterator[str]:
    if summary["overconfident"]:
        yield f"The filter would be overconfident: its NEES is {number(summary['nees'])}, where 1 is honest."
        if summary["estimator"] == "hls":
            yield "The HLS may then take its misfit for faults, and do several times worse than this."
    if left_out := left_out_statement(summary):
        yield left_out
    yield from summary["notes"]
    if "solve" in summary:
        yield from _answer(summary["solve"])
    elif summary["verdict"]:
        met, missed = (
            ("Some value meets", "No value meets") if "vary" in summary else ("It meets", "It misses")
        )
        yield f"{met if summary['verdict'] == 'pass' else missed} the target of {summary['max_rms_m']:g} m."


def _answer(solved: Summary) -> Iterator[str]:
    key, target, gives = solved["key"], f"{solved['max_rms_m']:g} m", number(solved["rms_3d_m"], "m")
    source = solved["limiting_source"]
    largest = f"{SOURCES[source]} ({source}), with {number(solved['budget_m'][source], 'm')}"
    if not solved["possible"]:
        best = toml_value(solved["best_value"])
        yield f"No value of {key} meets {target}. The best is {best}, which gives {gives}."
        yield f"The source that most stands in the way there: {largest}."
    elif solved["any_value_will_do"]:
        yield f"Any value of {key} meets {target}: even {toml_value(solved['value'])} gives {gives}."
    else:
        yield f"The loosest {key} that meets {target} is {toml_value(solved['value'])}, which gives {gives}."
        yield f"The largest source there: {largest}."
    if solved["overconfident"]:
        yield f"The filter would be overconfident there, with a NEES of {number(solved['nees'])}."


def listed_sources(summary: Summary) -> list[str]:
    """Largest first."""
    budget_m = summary["budget_m"]
    ranked = sorted(budget_m, key=budget_m.get, reverse=True)
    return [source for source in ranked if budget_m[source] > _LEAST_SHARE * summary["rms_3d_m"]]


def budget_table(summary: Summary) -> list[list[str]]:
    """The headings, and a row for each source."""
    rows = [["Source", "RMS, m", "Of the variance", "Radial", "Along", "Cross", "Best filter, m"]]
    for source in listed_sources(summary):
        rms_m, best_m = summary["budget_m"][source], summary["best_budget_m"][source]
        share = percent((rms_m / summary["rms_3d_m"]) ** 2)
        rows.append(
            [
                SOURCES[source],
                _metres(rms_m),
                share,
                *map(_metres, (*summary["budget_rac_m"][source], best_m)),
            ]
        )
    return rows


def vary_table(varied: Summary) -> list[list[str]]:
    rows = [[varied["key"], "RMS, m", "Radial", "Along", "Cross", "NEES", "Best, m", "Largest source"]]
    for row in varied["rows"]:
        errors = map(_metres, (row["rms_3d_m"], *row["rms_rac_m"]))
        nees = number(row["nees"]) + " (overconfident)" * row["overconfident"]
        rows.append(
            [
                toml_value(row["value"]),
                *errors,
                nees,
                _metres(row["best_rms_3d_m"]),
                SOURCES[largest_source(row)],
            ]
        )
    return rows


def vary_notes(summary: Summary) -> Iterator[str]:
    for row in summary["vary"]["rows"]:
        yield from (
            f"With {toml_value(row['value'])}: {note}"
            for note in row["notes"]
            if note not in summary["notes"]
        )


def all_remarks(summary: Summary) -> list[str]:
    return [*(vary_notes(summary) if "vary" in summary else ()), *remarks(summary)]


def _metres(value_m: float) -> str:
    return number(value_m) if value_m >= 1 else f"{value_m:.2f}"


def prediction_lines(summary: Summary) -> Iterator[str]:
    yield plain(f"{summary['name']}. {statement(summary)}")
    yield from (f"  {name:<16}{value}" for name, value in key_figures(summary).items())
    for table in [budget_table(summary), *([vary_table(summary["vary"])] if "vary" in summary else [])]:
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        yield ""
        for first, *cells in table:
            yield plain("  ".join(["", first.ljust(widths[0]), *map(str.rjust, cells, widths[1:])]))
    if said := all_remarks(summary):
        yield from ("", *map(plain, said))
