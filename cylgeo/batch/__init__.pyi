from ._format import Batch as Batch
from ._format import BatchResult as BatchResult
from ._format import is_batch as is_batch
from ._format import open_batch as open_batch
from ._format import printable as printable
from ._options import station_request as station_request
from ._run import run_batch as run_batch
from ._run import worker_count as worker_count
