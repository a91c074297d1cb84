import numpy as np
import pytest

from gradnav.link.messages import RunInfo
from ground.analysis.figures import Analysis
from ground.archive.reader import open_run
from ground.report import instrument
from sim import faults
from tests.support.sensor_blocks import IDEAL, RAW, fly, fuse
from tests.support.telemetry import archiving

CALIBRATION, BIAS, NOISE, RATE, OTHER, TOTAL = range(6)


def archived(folder, *overrides, given=()):
    block = fly(2000, *overrides, faults=given)
    with archiving(folder) as ingest:
        info = RunInfo(block.truth[0].gps_ns, block.truth[-1].gps_ns, "simulated", "")
        ingest.take("sim", [info, *block.truth, *block.error_terms])
        ingest.take("fsw", fuse(block, *overrides).log.outbox)
    return open_run(folder)


def test_the_four_terms_add_up_to_the_whole_error(tmp_path, monkeypatch):
    with archived(tmp_path, *RAW) as run:
        budget = instrument.ErrorBudget(run)
        page = "".join(instrument.instrument_section(Analysis(run)))
        monkeypatch.setattr(instrument, "_BATCH", 11)
        assert instrument.ErrorBudget(run).scatter_e == pytest.approx(budget.scatter_e, abs=1e-9)
    assert budget.count == 140
    assert np.abs([budget.mean_e[OTHER], budget.scatter_e[OTHER]]).max() < 1e-9
    assert budget.scatter_e[:OTHER].min() > 1e-6
    assert all(term in page for term in instrument.TERMS)


@pytest.mark.parametrize(
    ("term", "override", "given"),
    [
        (CALIBRATION, "instrument.calibration.scale_error=1e-3", ()),
        (BIAS, "instrument.accelerometers.bias_m_s2=[1e-7, 1e-6]", ()),
        (NOISE, "noise_scale=1", ()),
        (RATE, "instrument.heads.across_arcsec=3", ()),
        (OTHER, "noise_scale=0", [faults.BiasStep(at_s=0)]),
    ],
)
def test_each_cause_lands_in_its_own_term(tmp_path, term, override, given):
    with archived(tmp_path, *IDEAL, override, given=given) as run:
        budget = instrument.ErrorBudget(run)
    rms_e = np.linalg.norm(np.hypot(budget.mean_e, budget.scatter_e), axis=1)
    assert rms_e[term] == pytest.approx(rms_e[TOTAL], rel=0.1)
    assert rms_e[:TOTAL].argmax() == term
