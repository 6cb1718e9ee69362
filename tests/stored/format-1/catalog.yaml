sources:
  pair:
    description: Two simulated stations
    location: simulated.nc
    licence: MIT
    citation: Simulated by the tests
    variables: {direction: wd, speed: ws, linear: nox}
    units: {nox: ppb}
    long_names: {nox: nitrogen oxides}
    options: {default_tz: UTC}
