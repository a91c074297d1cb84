"""Two runs side by side, for the terminal."""

from collections.abc import Iterator, Sequence

from gradnav.link.text import plain
from ground.analysis.summary import Summary
from ground.report.comparison import LABELS, Conditions
from ground.report.wording import (
    command_counts,
    detection,
    duration,
    estimator_name,
    key_figures,
    meanwhile,
    recovery,
    verdict_word,
)


def comparison_lines(summaries: Sequence[Summary], conditions: Conditions) -> list[str]:
    ours, theirs = map(_figures, summaries)
    rows = [("", *LABELS), *((name, ours[name], theirs[name]) for name in ours)]
    for fault, outcomes in conditions.faults:
        rows.append((f"{fault.kind} at {fault.at_s:g} s", "", ""))
        for name, word in (("  detected", detection), ("  meanwhile", meanwhile), ("  recovered", recovery)):
            a, b = (
                word(one) if one else conditions.absence(fault, k) * (word is detection)
                for k, one in enumerate(outcomes)
            )
            rows.append((name, a, b))
    first_width = 2 + max(len(name) for name, a, _ in rows if a)
    width = max(24, *(len(a) + 2 for _, a, _ in rows))
    lines = [f"  {name:<{first_width}}{a:<{width}}{b}".rstrip() for name, a, b in rows]
    lines += [line for run in zip(LABELS, summaries, strict=True) for line in _causes(*run)]
    return [plain(line) for line in lines]


def _figures(summary: Summary) -> dict[str, str]:
    unstated = summary["data"] == "recorded" and not summary["from_flight"]
    return {
        "Estimator": estimator_name(summary["flight"]["estimator"]),
        "Verdict": verdict_word(summary),
        "Data": "origin not stated" if unstated else summary["data"] or "–",
        **compared_figures(summary),
    }


def compared_figures(summary: Summary) -> dict[str, str]:
    """With the times that they cover, which a run that broke off does not share with the other."""
    outages = summary["outages"]
    return {
        "Length": f"{summary['hours']:.4g} h",
        "Scored from": f"hour {summary['accuracy']['from_hour']:.3g}",
        **key_figures(summary),
        "Outages": duration(outages and outages["total_s"]),
        "Commands": command_counts(summary) or "none",
    }


def _causes(label: str, summary: Summary) -> Iterator[str]:
    yield from (f"{label} failed: {reason}" for reason in summary["reasons"])
    if summary["likely_cause"] and summary["flight"]["estimator_traceback"] is None:  # a reason names that
        yield f"{label}'s likely cause: {summary['likely_cause']}"
