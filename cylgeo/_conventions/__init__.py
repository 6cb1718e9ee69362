"""How data name and describe their variables, stations, directions, missing values and times."""
