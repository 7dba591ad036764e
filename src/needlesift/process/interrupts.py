"""Ctrl-C always ends the program, even where a library catches the exception or Python drops it."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_pressed = threading.Event()


def pressed() -> bool:
    return _pressed.is_set()


def raise_if_pressed() -> None:
    if pressed():
        raise KeyboardInterrupt


def _on_signal(*_: Any) -> None:
    _pressed.set()
    raise KeyboardInterrupt


@contextmanager
def honoured() -> Iterator[None]:
    """After Ctrl-C this raises KeyboardInterrupt, however its block has ended."""
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not (in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler):
        yield
        return
    # Python only reports an exception in a finaliser, as Matplotlib has many of, and goes on.
    report = sys.unraisablehook
    sys.unraisablehook = lambda dropped: None if pressed() else report(dropped)
    signal.signal(signal.SIGINT, _on_signal)
    try:
        yield
    except BaseException:
        raise_if_pressed()
        raise
    else:
        raise_if_pressed()
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        sys.unraisablehook = report
        _pressed.clear()
