import numpy as np
import pandas as pd
import pytest
import xarray as xr

from quakesieve.errors import InputError
from quakesieve.io.velocity.models import read_velocity

LATITUDE, LONGITUDE, DEPTH = np.array([-18.0, -17.5]), np.array([179.0, 179.5, 180.0, 180.5]), np.array([-1.0, 5, 20])
VP = 5 + np.arange(24.0).reshape(3, 2, 4) / 10


def read(tmp_path, text, name="model", **options):
    (tmp_path / name).write_text(text)
    return read_velocity(tmp_path / name, **options)


@pytest.mark.parametrize(
    "text",
    [
        "depth_km,vp_km_s,vs_km_s\n0,5,2.5\n10,7,3.5\n",
        "Vs (m/s);Vp (m/s);Depth (m)\n2500;5000;0\n3500;7000;10000\n",
        "depth vp vs\n10000 7000 3500\n0 5000 2500\n",
        "Depth [km]\tVp [km/s]\tVp/Vs\n0\t5,0\t2\n10\t7,0\t2\n",
        "0 5 2.5 2.6\nmantle\n10 7 3.5 3.3 # Moho\n",
        "0,5,2.5\n10,7,3.5\n",
    ],
)
def test_nodes_in_any_units_and_layout_give_the_same_model(tmp_path, text):
    np.testing.assert_allclose(read(tmp_path, text).speeds_km_s([0, 5, 10]), [[5, 2.5], [6, 3], [7, 3.5]])


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("depth,vp,vs\n0,5,2.5\n10,7,3.5\n", {"layers": "tops"}),
        ("depth,vp,vs\n0,5,2.5\n10,5,2.5\n10,7,3.5\n", {"layers": "tops"}),
        ("top_km,vp,vs\n0,5,2.5\n10,7,3.5\n", {}),
        ("thickness,vp\n10,5\n0,7\n", {"vp_vs": 2}),
        ("LAYER 0 5 0 2.5 0 2.7 0\nVGTYPE P\nLAYER 10 7 0 3.5 0 2.7 0\n", {}),
        ("Crust 1\n 5.00 0.00\n 7.0010.00\n", {"name": "model.crh", "vp_vs": 2}),
    ],
)
def test_layer_tops_give_uniform_layers(tmp_path, text, options):
    speeds = read(tmp_path, text, **options).speeds_km_s([0, 9.9, 10.1, 50])
    np.testing.assert_allclose(speeds, [[5, 2.5], [5, 2.5], [7, 3.5], [7, 3.5]])


def test_layer_gradients_are_followed(tmp_path):
    model = read(tmp_path, "LAYER 0 5 0.1 3 0 2.7 0\nLAYER 10 7 0.01 4 0 2.7 0\n")
    np.testing.assert_allclose(model.speeds_km_s([5, 30])[:, 0], [5.5, 7.2])


def test_a_missing_s_speed_is_assumed_aloud(tmp_path, caplog):
    assert read(tmp_path, "depth,vp\n0,5.19\n").vs_km_s == pytest.approx([3])
    assert "Vp/Vs" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("depth,vp,vs\n0,3,5\n", "line 2.*order"),
        ("depth,vp,vs\n0,5,3\n9,6,3\n4,7,4\n", "line 4"),
        ("depth,vp,vs\n0,5,3\n-9,6,3\n", "positive downwards"),
        ("depth,vp,vs\n0,2000,900\n300,3000,1500\n", "depth_m or depth_km"),
        ("depth,vp_km_s,vs\n0,5000,3000\n", "unit"),
        ("depth,vp,vs\n0,5,\n", "line 2"),
        ("lat,lon,depth,vp,vs\n0,0,0,5,3\n1,1,0,5,3\n", "do not fill a grid"),
        ("", "empty"),
    ],
)
def test_a_model_that_cannot_be_used_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


@pytest.mark.parametrize("form", ["table", "scipy", "h5netcdf"])
def test_a_grid_across_180_degrees_is_read_in_any_order(tmp_path, form):
    dimensions = ("depth", "latitude", "longitude")
    grid = xr.Dataset(
        {"Vp": (dimensions, VP * 1000, {"units": "m.s-1"}), "Vs": (dimensions, VP / 2)},
        {"depth": ("depth", DEPTH, {"units": "km"}), "latitude": LATITUDE, "longitude": (LONGITUDE + 180) % 360 - 180},
    ).isel(latitude=[1, 0])
    if form == "table":
        rows = grid.to_dataframe().reset_index().rename(columns={"depth": "depth_km"})
        rows.sample(frac=1, random_state=0).to_csv(tmp_path / "model", index=False)
    else:
        grid.transpose("longitude", "depth", "latitude").to_netcdf(tmp_path / "model", engine=form)
    model = read_velocity(tmp_path / "model")
    for found, wanted in zip(vars(model).values(), (LATITUDE, LONGITUDE, DEPTH, VP, VP / 2), strict=True):
        np.testing.assert_allclose(found, wanted)


def test_empty_nodes_take_a_neighbour_at_their_own_depth(tmp_path):
    vp = np.broadcast_to(np.array([4.0, 5, 6])[:, None, None], VP.shape).copy()
    vp[0] = vp[2, :, :3] = np.nan
    grid = xr.Dataset({"vp": (("z", "lat", "lon"), vp)}, {"z": DEPTH, "lat": LATITUDE, "lon": LONGITUDE})
    grid.to_netcdf(tmp_path / "model.nc", engine="scipy")
    np.testing.assert_allclose(read_velocity(tmp_path / "model.nc", vp_vs=2).speeds_km_s(DEPTH)[:, 0], [5, 5, 6])


@pytest.mark.parametrize(
    ("transform", "place"),
    [
        ("SIMPLE LatOrig 60 LongOrig 10 RotCW 0", (60, 10.18)),
        ("SIMPLE LatOrig 60 LongOrig 10 RotCW 90", (60.09, 10)),
        ("LAMBERT RefEllipsoid WGS-84 LatOrig 60 LongOrig 10 FirstStdParal 59 SecondStdParal 61 RotCW 0", (60, 10.18)),
    ],
)
def test_a_nonlinloc_grid_lands_on_the_map(tmp_path, transform, place):
    x, _, z = np.meshgrid(np.arange(-19.0, 20, 2), np.arange(20), [1, 3], indexing="ij")
    for phase, ratio in (("P", 1), ("S", 2)):
        (2 * ratio / (6 + x / 20 + z / 10)).astype("<f4").tofile(tmp_path / f"a.{phase}.mod.buf")
        (tmp_path / f"a.{phase}.mod.hdr").write_text(f"20 20 2 -20 -20 0 2 2 2 SLOW_LEN FLOAT\nTRANSFORM {transform}\n")
    model = read_velocity(tmp_path / "a.P.mod.hdr")
    assert model.depth_km.tolist() == [1, 3]
    np.testing.assert_allclose(model.columns_km_s(*place), [[6.6, 3.3], [6.8, 3.4]], atol=0.005)


@pytest.mark.parametrize(
    "name",
    [
        "ridgecrest_2019/orig/Ridgecrest.nd",
        "assoc_italy_2016/orig/itvel.nd",
        "amatrice_2016/orig/velocity_model_P.crh",
        "bardarbunga_2014/orig/iceland_vmodel.txt",
        "ipoc_chile_meta/orig/graeber.csv",
        "nlloc_alaska_2018/run/nlloc_sample.in",
    ],
)
def test_real_models_agree_with_their_plain_copies(reference_data, name):
    plain = pd.read_csv(reference_data / "data" / name.split("/")[0] / "velocity_model.csv")
    depths = np.linspace(plain["depth_km"].min(), plain["depth_km"].max(), 500)[1:-1] + 1e-4
    wanted = [np.interp(depths, plain["depth_km"], plain[column]) for column in ("vp_km_s", "vs_km_s")]
    np.testing.assert_allclose(read_velocity(reference_data / "data" / name).speeds_km_s(depths).T, wanted, atol=1e-6)
