"""What a steady solve saves: positions at each new point, and the forces along the old part of its orbit."""

from dataclasses import replace

import numpy as np
import pytest

from fsw.dynamics.kept_forces import KeptForces
from fsw.dynamics.locations import Locations
from fsw.dynamics.orbit_state import NODE_NS
from fsw.dynamics.reference import ReferenceOrbit
from fsw.gradiometer.linearise import BATCH_POSITIONS, Lineariser
from fsw.intake.window import Window
from fsw.state.rows import Innovation
from gradnav.astro.coefficients import Coefficients
from gradnav.astro.earth import earth
from gradnav.astro.ephemeris import Ephemeris
from gradnav.astro.gradiometry import GradientModel
from gradnav.astro.orbit import Propagator

GPS_NS, POINTS, DEGREE = 10**18, 40, 120
EARTH, FIELD = earth(), Coefficients.egm2008().truncated(DEGREE)
SKY = Ephemeris(EARTH, 2)
SKY.cover(GPS_NS, GPS_NS + 400 * NODE_NS)
ORBIT = np.array([6.63e6, 0, 0, 150, -900, 7750, 0, 0, 0.0])  # it climbs, and the ground moves across it


def reference_orbit():
    return ReferenceOrbit(EARTH, Propagator(FIELD, SKY), 200)


def linearised(covariance, spread_s, shift_m=0.0, field=FIELD):
    window, reference = Window(POINTS), reference_orbit()
    points, window.count = window.points, POINTS
    points["gps_ns"], points["spread_s"] = GPS_NS + 4 * NODE_NS * np.arange(1, POINTS + 1), spread_s
    points["quaternion"] = np.random.default_rng(0).normal(size=(POINTS, 4))
    locations, model = Locations(window), GradientModel(field, SKY, BATCH_POSITIONS)
    lineariser = Lineariser(EARTH, model, window, locations, window.attach(Innovation, channels=6))
    reference.integrate(GPS_NS, ORBIT, 200, 20)
    locations.locate(reference, 1e-12 * np.eye(9), 0, POINTS)
    locations.table["state"][:, :3] += shift_m
    lineariser.refresh(POINTS, True, POINTS, covariance, DEGREE, 1e-3)
    return lineariser.table


@pytest.mark.parametrize("spread_s", [0.0, 1.41])
def test_four_positions_give_the_mean_that_nine_do(spread_s):
    four, nine = (linearised(covariance, spread_s) for covariance in (None, np.zeros((9, 9))))
    np.testing.assert_allclose(four["tensor_e"], nine["tensor_e"], rtol=0, atol=1e-6)


@pytest.mark.parametrize(("spread_s", "tolerance"), [(0.0, 1e-5), (1.41, 0.01)])
def test_four_positions_give_the_slope_of_that_mean_in_every_direction(spread_s, tolerance):
    """The low degrees are left out, as they would hide an error in the short waves."""
    waves = replace(FIELD, c=FIELD.c * (np.arange(DEGREE + 1) > 30)[:, None])
    ahead, behind = (
        np.stack([linearised(None, spread_s, shift_m, waves)["tensor_e"] for shift_m in side * np.eye(3)], -1)
        for side in (5, -5)
    )
    expected, found = (ahead - behind) / 10, linearised(None, spread_s, field=waves)["slope_e_m"]
    assert np.abs(found - expected).max() < tolerance * np.abs(expected).max()


def test_kept_forces_give_a_nearby_orbit_with_no_field_and_are_dropped_where_it_has_moved_too_far():
    fresh, reference = reference_orbit(), reference_orbit()
    forces, change = KeptForces(reference, 200), np.array([0, 0, 0, 0, 0.1, 0, 0, 0, 0])
    forces.integrate(GPS_NS, ORBIT, 180, DEGREE)
    assert (forces.count(GPS_NS, 180), forces.count(GPS_NS + 12 * NODE_NS, 180)) == (181, 169)
    fresh.integrate(GPS_NS, ORBIT + change, 180, DEGREE)
    moved_m = np.linalg.norm((fresh.states - reference.states)[:181, :3], axis=1)
    forces.integrate(GPS_NS, ORBIT + change, 180, 2)  # an evaluation at this degree would be 100 m off
    assert np.abs(fresh.states - reference.states)[:, :3].max() < 0.02
    forces.release_moved(np.zeros(9), 50.0)
    assert 0 < forces.count(GPS_NS, 180) == np.count_nonzero(moved_m < 50) < 100
