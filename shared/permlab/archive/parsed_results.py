"""The services all read a new result at once. One of thousands of points is parsed once, and shared among them."""

import hashlib
import threading
from weakref import WeakValueDictionary

from permlab.messages.state import ResultMessage

_LARGE_BYTES = 2**20
_in_use: WeakValueDictionary[bytes, ResultMessage] = WeakValueDictionary()
_parsing = threading.Lock()


def parse_result(message: bytes) -> ResultMessage:
    if len(message) < _LARGE_BYTES:
        return ResultMessage.model_validate_json(message)
    key = hashlib.blake2b(message).digest()
    with _parsing:
        if (result := _in_use.get(key)) is None:
            result = _in_use[key] = ResultMessage.model_validate_json(message)
    return result
