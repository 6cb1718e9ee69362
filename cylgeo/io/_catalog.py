"""Catalogs: named sources with their provenance, units and overrides. A catalog is only ever data."""

import functools
import hashlib
import os
import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

import xarray as xr

from cylgeo._conventions.variables import ROLE_ATTRIBUTE
from cylgeo._util.errors import CylgeoError
from cylgeo._util.names import find_variable, match_name
from cylgeo.io import _limits
from cylgeo.io._demo import SIMULATIONS
from cylgeo.io._notes import count
from cylgeo.io._options import OPTION_NAMES, Options
from cylgeo.io._sources import expand_sources
from cylgeo.io.combine import station_coords

# The keys whose value is a mapping, with the names allowed in it; None allows any.
_NESTED = {
    "variables": ("direction", "speed", "linear"),
    "station": ("name", "latitude", "longitude"),
    "units": None,
    "long_names": None,
}


@dataclass(frozen=True)
class Entry:
    """One source in a catalog."""

    name: str
    folder: Path  # of the catalog, to which a relative location refers
    location: str = ""
    description: str = ""
    sha256: str = ""
    size: str = ""
    licence: str = ""
    citation: str = ""
    wind: str = ""
    variables: dict[str, str] = field(default_factory=dict)
    station: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    long_names: dict[str, str] = field(default_factory=dict)
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def is_remote(self) -> bool:
        return bool(re.match(r"https?://", self.location))

    @property
    def file_name(self) -> str:
        return re.split(r"[/\\]", re.split("[?#]", self.location)[0])[-1].strip(".") or self.name

    def cached_path(self) -> Path:
        """Where a remote entry's file is kept once it is downloaded."""
        import pooch

        cache = Path(os.environ.get("CYLGEO_CACHE_DIR") or pooch.os_cache("cylgeo"))
        return cache / self.sha256[:16] / self.file_name

    def local_path(self) -> Path | None:
        """Where a remote entry's file is, if it need not be downloaded."""
        folder = os.environ.get("CYLGEO_DATA_DIR")
        if folder and (given := Path(folder).expanduser() / self.file_name).is_file():
            return given
        return cached if (cached := self.cached_path()).is_file() else None

    @property
    def is_simulated(self) -> bool:
        return self.location in SIMULATIONS

    def status(self) -> str:
        """Where the entry's data are, in a few words for `cylgeo catalog`."""
        if self.is_simulated:
            return "made on demand, with no download"
        if self.is_remote:
            path = self.local_path()
            return f"at {path}" if path else "downloaded on first use"
        try:
            return count(len(expand_sources(self.folder / Path(self.location).expanduser())), "file")
        except CylgeoError:
            return "not found"


def load_catalog(catalog: str | os.PathLike[str] | None = None) -> dict[str, Entry]:
    """The built-in entries, with those of the user's catalog over them."""
    return _built_in() | ({} if catalog is None else _read_catalog(Path(catalog).expanduser()))


@functools.cache
def _built_in() -> dict[str, Entry]:
    package = Path(__file__).parents[1]
    # A wheel has the file inside the package, and a checkout has it at the root.
    inside = package / "data_catalog.yaml"
    return _read_catalog(inside if inside.exists() else package.parent / inside.name)


def _read_catalog(path: Path) -> dict[str, Entry]:
    import yaml

    # The base loader builds only strings, lists and mappings: it runs nothing, and NO stays nitric oxide.
    loader = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
    try:
        if path.stat().st_size > _limits.CATALOG_BYTES:
            raise ValueError(f"it is larger than the limit of {_limits.CATALOG_BYTES:,} bytes")
        text = path.read_bytes()
        depth = 0
        for event in yaml.parse(text, loader):
            depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
            if getattr(event, "tag", None) or depth > 10:
                raise ValueError("it has tags or deep nesting, and a catalog is plain data")
        content = yaml.load(text, loader)
    except (OSError, ValueError, yaml.YAMLError) as error:
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())
        raise CylgeoError(f"The catalog {path} cannot be read: {cause}.") from None
    if not isinstance(content, dict) or not isinstance(content.get("sources"), dict):
        raise CylgeoError(f"The catalog {path} needs a mapping `sources`, from names to entries.")
    entries = {}
    for name, given in content["sources"].items():
        try:
            entries[name] = _parse_entry(name, path.resolve().parent, given)
        except CylgeoError as error:
            raise CylgeoError(
                f"In the catalog {path}, entry {name!r}: " + error.cause, error.remedy
            ) from None
    return entries


def _parse_entry(name: str, folder: Path, given: object) -> Entry:
    """An entry from its mapping in the YAML, with every key and value checked."""
    if not isinstance(given, dict) or not given.get("location"):
        raise CylgeoError("give it a `location`: a path, a glob or a URL.")
    keys = [each.name for each in fields(Entry) if each.name not in ("name", "folder")]
    checked: dict[str, Any] = {}
    for key, value in given.items():
        if key not in keys and key in OPTION_NAMES:
            raise CylgeoError(f"put the override `{key}` under `options`.")
        key = match_name(keys, "licence" if key == "license" else key, "key", "key")
        checked[key] = _checked_value(key, value)
    checked["sha256"] = checked.get("sha256", "").lower()
    entry = Entry(name, folder, **checked)
    Options.parse(entry.options)
    if (entry.sha256 or entry.is_remote) and not re.fullmatch("[0-9a-f]{64}", entry.sha256):
        raise CylgeoError("give the file's `sha256`, as 64 hexadecimal digits. A URL must have one.")
    if not all(re.fullmatch(r"[-+]?\d+\.?\d*", text) for key, text in entry.station.items() if key != "name"):
        raise CylgeoError("a station's latitude and longitude must be numbers, in degrees.")
    return entry


def _checked_value(key: str, value: object) -> object:
    """The value of one of an entry's keys, if it has the form that the key needs."""
    if key != "options" and key not in _NESTED:
        if not isinstance(value, str):
            raise CylgeoError(f"`{key}` must be text.")
        return value
    if not isinstance(value, dict) or not all(_is_plain(each, key == "options") for each in value.values()):
        hint = " To name the stations' column, use `options: {station: ...}`." if key == "station" else ""
        raise CylgeoError(f"`{key}` must map names to values.{hint}")
    if allowed := _NESTED.get(key):
        return {match_name(allowed, inner, key, "key"): text for inner, text in value.items()}
    return value


def _is_plain(value: object, may_nest: bool) -> bool:
    """Text; or, for an override, a list of texts or a mapping to such lists."""
    if may_nest and isinstance(value, dict):
        return all(not isinstance(each, dict) and _is_plain(each, True) for each in value.values())
    return all(isinstance(each, str) for each in (value if may_nest and isinstance(value, list) else [value]))


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_built_in(entry: Entry | None) -> bool:
    """Whether an entry has the checksum of a file in the built-in catalog, which is known to be sound."""
    if entry is None or not entry.sha256:
        return False
    return entry.sha256 in {each.sha256 for each in _built_in().values()}


def find_by_checksum(path: Path, entries: dict[str, Entry]) -> Entry | None:
    """The entry whose checksum a file has. Only a file of an entry's stated size is hashed."""
    size = str(path.stat().st_size) if path.is_file() else None
    alike = [entry for entry in entries.values() if entry.sha256 and entry.size == size]
    digest = _sha256(path) if alike else None
    return next((entry for entry in reversed(alike) if entry.sha256 == digest), None)


def locate(entry: Entry) -> Path:
    """An entry's path or glob, after any download and a check of its checksum."""
    if entry.is_remote:
        path = entry.local_path() or _download(entry)
    else:
        path = entry.folder / Path(entry.location).expanduser()
    if entry.sha256 and path.is_file() and (digest := _sha256(path)) != entry.sha256:
        raise CylgeoError(
            f"{path} is not the file that the catalog entry {entry.name!r} describes: its sha256 is "
            f"{digest}, not {entry.sha256}. Replace or delete it, or open it by its path."
        )
    return path


def _download(entry: Entry) -> Path:
    import pooch

    target = entry.cached_path()
    log = pooch.get_logger()
    level = log.level
    log.setLevel("WARNING")
    try:
        downloader: Any = pooch.HTTPDownloader(timeout=30)
        pooch.retrieve(
            entry.location, f"sha256:{entry.sha256}", target.name, target.parent, downloader=downloader
        )
    except (OSError, ValueError) as error:
        cause = "what arrived has the wrong sha256" if "SHA256" in str(error) else type(error).__name__
        raise CylgeoError(
            f"{entry.name!r} could not be downloaded ({cause}). Fetch {entry.location} by other means, "
            f"and put it as {entry.file_name} in the folder named by the environment variable "
            f"CYLGEO_DATA_DIR, or in {target.parent}."
        ) from None
    finally:
        log.setLevel(level)
    return target


def apply_entry(ds: xr.Dataset, entry: Entry) -> xr.Dataset:
    """Add what a catalog entry knows: units, names, roles, the station and the provenance."""
    argument = f"The catalog entry {entry.name!r} has "
    for attribute, table in (("units", entry.units), ("long_name", entry.long_names)):
        for name, text in table.items():
            ds.variables[find_variable(ds, name, argument + attribute)].attrs[attribute] = text
    for role, given in entry.variables.items():
        name = find_variable(ds, given, argument + role)
        if role != "linear":
            ds.variables[name].attrs[ROLE_ATTRIBUTE] = role
    if entry.station and "station" not in ds.dims:
        place = {axis: [float(text)] for axis, text in entry.station.items() if axis != "name"}
        names = [entry.station["name"]] if "name" in entry.station else []
        coords = station_coords(names, [([0], place)])
        ds = ds.assign_coords({name: ((), values[0], attrs) for name, (_, values, attrs) in coords.items()})
    provenance = {"title": entry.description, "license": entry.licence, "references": entry.citation}
    return ds.assign_attrs({name: text.strip() for name, text in provenance.items() if text})
