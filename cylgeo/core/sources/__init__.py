"""The mathematics of `peaks`, `locate` and `change`, on plain arrays. Directions are in degrees."""
