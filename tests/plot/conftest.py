import matplotlib.pyplot as plt
import pytest
from made import network, station


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def ds():
    return station(1500, freq="7h")


@pytest.fixture(scope="session")
def fit(ds):
    return ds.cyl.kmeans("wd", "nox", k=[2, 3], n_init=3)


@pytest.fixture(scope="session")
def fits():
    return network(3, 600).cyl.kmeans("wd", "nox", k=2, n_init=3)
