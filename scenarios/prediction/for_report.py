"""The prediction that a run's report sets beside its errors.

`python -m scenarios.prediction.for_report SCENARIO OUT` makes it while the run goes, in a process of its own.
"""

import json
import os
import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING

from gradnav.errors import InputError
from gradnav.files import write_text
from gradnav.link.process import PASSED, collect_seldom, run_process
from scenarios.definition.loading import make_scenario
from scenarios.definition.schema import Scenario
from scenarios.prediction.scope import refusal

if TYPE_CHECKING:  # it loads numpy, for which the runner would wait before it starts a process
    from ground.analysis.summary import Summary


def is_wanted(scenario: Scenario) -> bool:
    """Only for a run that is long enough to be scored, and flies our own flight program."""
    scored_hours = scenario.synthetic_hours - scenario.requirements.from_hour
    is_scored = scored_hours >= max(scenario.requirements.min_scored_hours, 0.5)
    return is_scored and not scenario.provenance.fsw_command and refusal(scenario) is None


def prediction_for(scenario_toml: str) -> "Summary | None":
    """None if there is none to be had: a report is made all the same."""
    try:
        if not is_wanted(scenario := make_scenario(tomllib.loads(scenario_toml))):
            return None
        from scenarios.prediction.analysis import Predictor  # loads numba
        from scenarios.prediction.summary import summarise

        summary = summarise(scenario, Predictor().analyse(scenario, with_best=False))
    except (InputError, tomllib.TOMLDecodeError):
        return None
    # Its last digits depend on the host, and a report that is made again elsewhere should be the same.
    return json.loads(json.dumps(summary), parse_float=lambda text: float(f"{float(text):.4g}"))


def _main(scenario_file: str, out: str) -> int:
    if hasattr(os, "nice"):
        os.nice(10)  # the run comes first
    write_text(Path(out), json.dumps(prediction_for(Path(scenario_file).read_text(encoding="utf-8"))))
    return PASSED


if __name__ == "__main__":
    collect_seldom()
    sys.exit(run_process(lambda: _main(*sys.argv[1:])))
