import numpy as np
import pytest
from pyproj import Proj

from stockade.geo.projection import Plane


@pytest.mark.parametrize("count", [0, 1, 5])
@pytest.mark.parametrize("ellipsoid", [False, True])
def test_plane_is_the_azimuthal_equidistant_projection_across_the_date_line(count, ellipsoid):
    places = np.array([[179.99, 60], [-179.9, 60.1], [179.5, 59], [-179, 61], [180, 60]])[:count]
    earth = {"ellps": "WGS84"} if ellipsoid else {"R": 6371008.8}
    twin = Proj(proj="aeqd", lon_0=179.9, lat_0=60, **earth)
    plane = Plane((179.9, 60), ellipsoid)
    expected = np.reshape([twin(*place) for place in places], (-1, 2))
    assert plane.flatten(places) == pytest.approx(expected, abs=1e-4)
    assert plane.restore(plane.flatten(places)) % 360 == pytest.approx(places % 360, abs=1e-9)
