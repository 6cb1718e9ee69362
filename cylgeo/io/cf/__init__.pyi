from ._ahead import StoreOpener as StoreOpener
from ._read import read_store as read_store
from ._store import Store as Store
from ._store import open_store as open_store
from ._store import store_in_memory as store_in_memory
from ._structure import find_structure as find_structure
from ._time import INTERVAL_ATTRIBUTE as INTERVAL_ATTRIBUTE
from ._time import TimeReader as TimeReader
