from ._request import DEFAULT_METHOD as DEFAULT_METHOD
from ._request import METHODS as METHODS
from ._request import Request as Request
from ._request import call_text as call_text
from ._request import find_method as find_method
from ._request import method_of as method_of
from ._request import summary as summary
from ._sources import PEAKS as PEAKS
