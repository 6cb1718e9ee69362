from ._grid import common_k as common_k
from ._page import write_report as write_report
