"""Colour quantization. Hue is an angle, so a pixel's hue and value are a point on the cylinder."""

import os
from typing import Any, Literal, get_args

import numpy as np
import xarray as xr
from matplotlib.colors import hsv_to_rgb, rgb_to_hsv
from PIL import Image, ImageOps

from cylgeo import core
from cylgeo._util import checks
from cylgeo._util.arrays import TURN, Array, Floats
from cylgeo._util.errors import CylgeoError, Message

__all__ = ["METHODS", "quantize", "to_dataset"]

_Method = Literal["geodesic", "chordal", "euclidean", "mixture", "rgb"]
METHODS: tuple[str, ...] = get_args(_Method)

Picture = str | os.PathLike[str] | Image.Image | Array


def quantize(
    image: Picture,
    k: int = 3,
    *,
    method: _Method = "geodesic",
    radius: float | Literal["auto"] = 1.0,
    n_init: int = 50,
    max_iter: int = 300,
    seed: int | None = 0,
) -> Any:
    """Repaint an image in `k` colours.

    Pixels are clustered by hue and value. Each cluster is painted with its centre's hue and value
    and its members' mean saturation (Pandolfo, Coraggio and D'Ambrosio). Transparency is kept, and
    a pixel counts in proportion to its opacity. An image with fewer colours keeps fewer.

    Parameters
    ----------
    image
        A file, a Pillow image, or an array (grey, RGB or RGBA) of bytes or of floats from 0 to 1.
    method
        `"geodesic"`, `"chordal"` or `"euclidean"` k-means; `"mixture"`, the shared Mardia-Sutton
        model; or `"rgb"`, plain k-means on red, green and blue, which needs the `image` extra.
    radius, n_init, max_iter, seed
        As for `cylgeo.core.kmeans`. The radius applies to the first three methods.

    Returns
    -------
    PIL.Image.Image or numpy.ndarray
        RGB, or RGBA if the input has transparency. An array gives an array: bytes, or floats for floats.

    Examples
    --------
    >>> reds = np.array([[[250, 0, 10], [250, 10, 0], [0, 0, 200]]], dtype=np.uint8)
    >>> quantize(reds, 2).tolist()
    [[[250, 0, 0], [250, 0, 0], [0, 0, 200]]]
    """
    k = checks.integer("k", k)
    checks.choice("method", method, METHODS)
    checks.radius(radius)
    search: dict[str, Any] = {
        "n_init": checks.integer("n_init", n_init),
        "max_iter": checks.integer("max_iter", max_iter),
        "seed": checks.seed(seed),
    }
    pixels = _pixels(image)
    colours, weights, colour_of_pixel = _distinct_colours(pixels)
    if weights.any():
        if method == "rgb":
            labels, palette = _rgb_palette(colours, weights, k, **search)
        else:
            labels, palette = _hsv_palette(colours, weights, k, method, radius, search)
        pixels[..., :3] = np.rint(255 * palette).astype(np.uint8)[labels][colour_of_pixel]
    if isinstance(image, str | os.PathLike | Image.Image):
        return Image.fromarray(pixels)
    return pixels / 255 if np.asarray(image).dtype.kind == "f" else pixels


def to_dataset(image: Picture) -> xr.Dataset:
    """An image's `hue` in degrees, and `value` and `saturation` from 0 to 1, along `pixel`.

    Wholly transparent pixels are NaN. Use it with `ds.cyl.describe("hue", "value")` and the like.
    """
    pixels = _pixels(image)
    pixels = pixels.reshape(-1, pixels.shape[-1])
    hsv = rgb_to_hsv(pixels[:, :3] / 255) * (360, 1, 1)
    if pixels.shape[-1] == 4:
        hsv[pixels[:, 3] == 0] = np.nan
    units = {"hue": "degree", "saturation": "1", "value": "1"}
    return xr.Dataset(
        {name: ("pixel", hsv[:, i], {"units": unit}) for i, (name, unit) in enumerate(units.items())}
    )


def _distinct_colours(pixels: Array) -> tuple[Floats, Array, Array]:
    """The colours as rows of RGB from 0 to 1, the total opacity of each, and each pixel's row."""
    packed = pixels[..., :3].astype(np.int32) @ [1 << 16, 1 << 8, 1]
    distinct, rows = np.unique(packed, return_inverse=True)
    colours = ((distinct[:, None] >> [16, 8, 0]) & 255) / 255
    opacity = pixels[..., 3].ravel() / 255 if pixels.shape[-1] == 4 else np.ones(rows.size)
    return colours, np.bincount(rows.ravel(), opacity), rows.reshape(pixels.shape[:2])


def _hsv_palette(
    colours: Floats, weights: Floats, k: int, method: Any, radius: Any, search: dict[str, Any]
) -> tuple[Array, Floats]:
    """Each colour's cluster by hue and value, and each cluster's colour as RGB from 0 to 1."""
    hue, saturation, value = rgb_to_hsv(colours).T
    theta = hue * TURN
    n_points = len(np.unique((theta + 1j * value)[weights > 0]))  # colours may differ in saturation alone
    k = min(k, n_points)
    if method == "mixture":
        fit: Any = core.mixture(theta, value, k, model="shared", weights=weights, **search)
    else:
        fit = core.kmeans(theta, value, k, metric=method, radius=radius, weights=weights, **search)
    sizes = np.maximum(np.bincount(fit.labels, weights, k), 1e-9)  # a component may have no members
    mean_saturation = np.bincount(fit.labels, weights * saturation, k) / sizes
    palette = np.column_stack([fit.centers[:, 0] / TURN, mean_saturation, fit.centers[:, 1]])
    return fit.labels, hsv_to_rgb(palette.clip(0, 1))


def _rgb_palette(
    colours: Floats, weights: Floats, k: int, n_init: int, max_iter: int, seed: int
) -> tuple[Array, Floats]:
    """Each colour's cluster by plain k-means, and each cluster's colour as RGB from 0 to 1."""
    try:
        from sklearn.cluster import KMeans
    except ImportError:
        cause = Message("{method} needs scikit-learn:", method="rgb")
        raise CylgeoError(cause, "pip install scikit-learn.") from None
    seen = weights > 0
    model = KMeans(min(k, int(seen.sum())), n_init=n_init, max_iter=max_iter, random_state=seed % 2**32)
    model.fit(colours[seen], sample_weight=weights[seen])
    return model.predict(colours), model.cluster_centers_.clip(0, 1)


def _pixels(image: Picture) -> Array:
    """A new array of bytes: (height, width, 3), or 4 with transparency."""
    if isinstance(image, str | os.PathLike):
        try:
            with Image.open(os.path.expanduser(image)) as opened:
                return _pixels(ImageOps.exif_transpose(opened))
        except (OSError, SyntaxError, Image.DecompressionBombError) as error:
            cause = getattr(error, "strerror", None) or error
            raise CylgeoError(
                f"Could not read {image} as an image ({cause}): give a whole PNG or JPEG."
            ) from None
    if isinstance(image, Image.Image):
        if not image.mode.startswith(("I", "F")):  # Pillow would clip those, not scale them
            return np.array(image.convert("RGBA" if image.has_transparency_data else "RGB"))
        image = np.asarray(image).astype(np.float64 if image.mode == "F" else np.uint16)
    return _as_bytes(np.asarray(image))


def _as_bytes(array: Array) -> Array:
    """Grey or coloured pixels of any numeric type, checked and scaled to RGB or RGBA from 0 to 255."""
    array = array[..., None] if array.ndim == 2 else array
    if array.ndim != 3 or array.shape[-1] > 4 or not array.size or array.dtype.kind not in "biuf":
        raise CylgeoError(
            f"An image of shape {array.shape} is not valid: give (height, width) with 1 to 4 channels."
        )
    top = 1 if array.dtype.kind in "bf" else 65535 if array.dtype == np.uint16 else 255
    if not (array.min() >= 0 and array.max() <= top):
        raise CylgeoError(
            f"An image of {array.dtype} must run from 0 to {top}: rescale it, and fill any NaN."
        )
    array = np.rint(array * (255 / top)).astype(np.uint8)
    if array.shape[-1] == 1:  # grey
        return array[..., [0, 0, 0]]
    if array.shape[-1] == 2:  # grey and opacity
        return array[..., [0, 0, 0, 1]]
    return array
