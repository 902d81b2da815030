import numpy as np
import pytest

from edgegym import InputError
from edgegym.data.positions import read_positions


@pytest.mark.parametrize(
    ("rows", "east_m", "north_m"),
    [  # from the lengths of a degree on WGS 84
        ("0,10\n0.01,10.01", 1113.2, 1105.7),
        ("60,10\n60.01,10.01", 558.0, 1114.1),
        ("-45,179.995\n-44.99,-179.995", 788.5, 1111.3),
    ],
)
def test_degrees_become_metres(write, rows, east_m, north_m):
    first, second = read_positions(write("sites.csv", f"lat,lon\n{rows}")).sites_m
    assert second - first == pytest.approx([east_m, north_m], abs=0.2)


def test_users_share_the_plane_of_the_sites(write):
    sites = write("sites.csv", "lat,lon\n48.1,11.5\n48.2,11.6\n")
    positions = read_positions(sites, write("users.csv", "Longitude;Latitude\n11,6;48,2\n"))
    assert np.array_equal(positions.users_m[0], positions.sites_m[1])


@pytest.mark.parametrize(
    "text",
    [
        "x,y\n1200.5,-3\n0,40\n",
        "name;X (m);Y (m)\na;1200,5;-3\nb;0;40\n",
        "easting;northing\n1.200,5;\u22123\n0;40\n",
        'x,y\n"1,200.5",-3\n0,40\n',
    ],
)
def test_metres_as_people_write_them(write, text):
    assert read_positions(write("sites.csv", text)).sites_m.tolist() == [[1200.5, -3], [0, 40]]


def test_columns_settle_a_file_without_a_header(write):
    positions = read_positions(
        write("sites.csv", "a 1 2 South\nb 3 4 North\n"), site_columns={"x": 2, "y": 3}
    )
    assert positions.sites_m.tolist() == [[1, 2], [3, 4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("lat,lon\n-37.8,144.9\n144.97,-37.8\n", "line 3: latitude '144.97' is outside.*swapped"),
        ("lat,lon\n-37.8,144.9\n-37.8,144.8\n0,0\n", "line 4: .* over 500 km"),
        ("lat,lon\n-37.8,nan\n", "line 2: longitude 'nan' is not a finite number"),
        ("lat,lon\n-37.8,\n", "line 2: longitude '' is not"),
        ("x,y\n144.96,-37.81\n144.97,-37.82\n", "If they are degrees"),
        ("x;y\n1,200;5\n300;7\n", "line 2: .* decimal comma or a thousands separator"),
        ("x;y\n1.200;5\n950;7\n", "line 2: .* decimal point or a thousands separator"),
        ("-37.8,144.9\n-37.9,144.8\n", "site_columns.latitude=1"),
    ],
)
def test_a_bad_file_is_explained(write, text, message):
    with pytest.raises(InputError, match=f"sites.csv.*{message}"):
        read_positions(write("sites.csv", text))


def test_a_typing_error_in_the_first_row_is_no_header(write):
    with pytest.raises(InputError, match="line 1: x '1l'"):
        read_positions(write("sites.csv", "1l,2\n3,4\n"), site_columns={"x": 1, "y": 2})


def test_degrees_and_metres_do_not_mix(write):
    with pytest.raises(InputError, match="one is in degrees"):
        read_positions(write("sites.csv", "lat,lon\n1,2\n"), write("users.csv", "x,y\n1,2\n"))
