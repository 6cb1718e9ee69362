"""`--no-progress`, for every command that can take long."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

from cylgeo._runtime.progress import hidden
from cylgeo.cli._flags import flag

_FLAG = inspect.Parameter(
    "no_progress",
    inspect.Parameter.KEYWORD_ONLY,
    default=False,
    annotation=Annotated[bool, flag("Show no progress on the terminal.", None, "--no-progress")],
)


def with_progress_flag(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one more flag."""

    @functools.wraps(command)
    def run(*, no_progress: bool, **given: Any) -> None:
        with hidden(no_progress):
            command(**given)

    parameters = [*inspect.signature(command).parameters.values(), _FLAG]
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
