"""The second Blender's script. Its order is a line of JSON on its input, and it ends if that input closes."""

import importlib
import json
import os
import sys
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

MARK = "ssrd says "


def tell(**news: Any) -> None:
    print(f"\n{MARK}{json.dumps(news)}", flush=True)


def end_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def main() -> None:
    order = json.loads(sys.stdin.readline())
    threading.Thread(target=end_with_parent, daemon=True).start()
    # The extension may not be enabled here, so its folder is made a package by hand.
    package = sys.modules["ssrd_extension"] = ModuleType("ssrd_extension")
    package.__path__ = [str(Path(__file__).parent)]
    try:
        importlib.import_module("ssrd_extension.tasks").TASKS[order["task"]](order, tell)
    except Exception as error:
        tell(error=str(error))
    else:
        tell(done=True)
    os._exit(0)


if __name__ == "__main__":
    main()
