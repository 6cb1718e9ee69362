"""`cylgeo quantize`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from cylgeo._util import checks
from cylgeo._util.errors import CylgeoError
from cylgeo._util.files import atomic_write, check_not_inputs
from cylgeo._util.options import number_or_word
from cylgeo.cli._flags import as_bad_usage, flag


def quantize(
    image: Annotated[Path, typer.Argument(help="A PNG, JPEG or other picture.")],
    output: Annotated[
        Path, flag("The repainted picture. PNG keeps its colours exact.", "FILE", "-o", "--output")
    ],
    k: Annotated[int, typer.Option("-k", "--k", min=1, help="Colours.")] = 3,
    method: Annotated[
        str, typer.Option("--method", "--metric", help="geodesic, chordal, euclidean, mixture or rgb.")
    ] = "geodesic",
    radius: Annotated[str, typer.Option(help="Weight of the hue against the value, or auto.")] = "1",
    n_init: Annotated[int, typer.Option(min=1, help="Restarts.")] = 50,
    max_iter: Annotated[int, typer.Option(min=1, help="The most steps in a restart.")] = 300,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the restarts.")] = 0,
) -> None:
    """Repaint a picture in k colours, clustered by hue and value."""
    from PIL import Image

    from cylgeo import image as images

    with as_bad_usage():
        chosen = checks.choice("method", method, images.METHODS)
        weight: Any = checks.radius(number_or_word(radius))
    if Image.registered_extensions().get(output.suffix.lower()) not in Image.SAVE:
        raise typer.BadParameter("give a name that ends in .png or another picture format.", param_hint="-o")
    check_not_inputs([output], [image])
    painted = images.quantize(
        image, k, method=chosen, radius=weight, n_init=n_init, max_iter=max_iter, seed=seed
    )
    if painted.mode == "RGBA" and output.suffix.lower() in (".jpg", ".jpeg"):
        raise CylgeoError(f"{image} has transparency, which JPEG cannot hold: write a .png.")
    with atomic_write(output) as partial:
        painted.save(partial)
    colours = sorted(painted.convert("RGB").getcolors(1 << 24 if k > 256 else 256) or [], reverse=True)
    for count, colour in colours:
        typer.echo(f"#{bytes(colour).hex()}  {count / (painted.width * painted.height):6.1%}")
    typer.echo(f"Wrote {output}")
