"""On the path, it makes each Python process add its seconds in transforms to the file TRANSFORM_LOG."""

import atexit
import os
from pathlib import Path

from transform_time import spent


@atexit.register
def _record() -> None:
    with Path(os.environ["TRANSFORM_LOG"]).open("a") as log:
        print(spent[0], file=log)
