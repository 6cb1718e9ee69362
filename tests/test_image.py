import numpy as np
import pytest
from matplotlib.colors import hsv_to_rgb, rgb_to_hsv
from PIL import Image
from typer.testing import CliRunner

from cylgeo import CylgeoError, image
from cylgeo.cli import app

TABLE = {
    118035: (0.80, 1.21, 0.78, 0.18),
    25098: (0.06, 1.03, 0.26, 0.02),
    124084: (0.17, 10.37, 0.32, 0.00),
    299091: (0.35, 1.13, 0.40, 0.00),
    113044: (0.15, 1.09, 0.03, 0.00),
    12003: (0.12, 1.06, 0.43, 0.01),
}


def bands():
    """Rows of red (across the cut), green and blue, with noise."""
    rng = np.random.default_rng(0)
    hsv = np.array([[0, 0.9, 0.8], [1 / 3, 0.5, 0.5], [2 / 3, 0.7, 0.3]])[:, None] + rng.normal(
        0, 0.01, (3, 200, 3)
    )
    return np.rint(255 * hsv_to_rgb(hsv % 1)).astype(np.uint8)


def hues(picture):
    """Sorted hues of a picture's colours, in degrees from -60."""
    colours = np.unique(np.asarray(picture).reshape(-1, 3), axis=0)
    return np.sort((rgb_to_hsv(colours / 255)[:, 0] * 360 + 60) % 360 - 60)


@pytest.mark.parametrize("number", TABLE)
def test_the_photograph_table(real_file, number):
    ds = image.to_dataset(real_file(f"bsds_{number}.jpg"))
    told = ds.cyl.describe("hue", "value")
    found = [told.circular_variance, told.wrap_ratio, told.r_squared, (ds.saturation < 0.15).mean()]
    np.testing.assert_allclose(found, TABLE[number], atol=0.005)


def test_flowers_keep_their_centres_unless_the_hue_is_cut(real_file):
    path = real_file("bsds_124084.jpg")
    for method in ("geodesic", "chordal"):
        petals, centres, leaves = hues(image.quantize(path, 3, method=method))
        assert abs(petals) < 10 and 35 < centres < 65 and 70 < leaves < 150
    assert (np.abs(hues(image.quantize(path, 3, method="euclidean"))) < 15).sum() == 2


@pytest.mark.parametrize("method", ["geodesic", "chordal", "mixture", "rgb"])
def test_each_band_gets_its_own_colour_with_its_saturation(method):
    painted = image.quantize(bands(), 3, method=method, n_init=5)
    assert (painted == painted[:, :1]).all()
    np.testing.assert_allclose(
        rgb_to_hsv(painted[:, 0] / 255)[:, 1:], [[0.9, 0.8], [0.5, 0.5], [0.7, 0.3]], atol=0.02
    )


@pytest.mark.parametrize("mode", ["L", "1", "P", "LA", "RGBA", "CMYK", "I;16"])
def test_other_modes(mode):
    if mode == "I;16":
        picture = Image.fromarray(np.array([[0, 257 * 100, 65535]], np.uint16))
        assert np.asarray(image.quantize(picture))[0, :, 0].tolist() == [0, 100, 255]
        return
    picture = Image.fromarray(bands()).convert(mode)
    painted = image.quantize(picture, 3, n_init=3)
    assert (painted.size, painted.mode) == (picture.size, "RGBA" if "A" in mode else "RGB")
    assert 2 <= len(painted.getcolors()) <= 3


def test_transparent_pixels_stay_so_and_take_no_colour():
    pixels = np.dstack([bands(), np.repeat([[255], [255], [0]], 200, axis=1).astype(np.uint8)])
    painted = image.quantize(pixels, 2)
    np.testing.assert_array_equal(painted[..., 3], pixels[..., 3])
    np.testing.assert_allclose(hues(painted[..., :3]), [0, 120], atol=2)


def test_bad_images(tmp_path):
    (tmp_path / "notes.png").write_text("not a picture")
    for bad in (tmp_path / "notes.png", tmp_path / "absent.png", np.zeros(5), np.full((2, 2, 3), 255.0)):
        with pytest.raises(CylgeoError, match="image"):
            image.quantize(bad)


def test_command(tmp_path):
    source, output = str(tmp_path / "in.png"), str(tmp_path / "out.png")
    Image.fromarray(bands()).save(source)
    result = CliRunner().invoke(app, ["quantize", source, "-k", "3", "-o", output])
    assert (result.exit_code, result.output.count("33.3%")) == (0, 3)
    with Image.open(output) as painted:
        np.testing.assert_allclose(hues(painted), [0, 120, 240], atol=2)
    assert CliRunner().invoke(app, ["quantize", source, "-o", source]).exit_code == 1
    assert CliRunner().invoke(app, ["quantize", source, "-o", output, "--method", "hsv"]).exit_code == 2
