"""Starts the gateway with another date and shorter delays.

    python launch.py DATE CONSTANTS ARGUMENT...

DATE is a Unix time, or empty for today. CONSTANTS is a JSON object such as {"package.module.NAME": 0.1}.
"""

import importlib
import json
import sys

if __name__ == "__main__":
    _, date, constants, *arguments = sys.argv
    if date:
        import time_machine

        time_machine.travel(float(date), tick=True).start()
    for path, value in json.loads(constants).items():
        module_name, _, name = path.rpartition(".")
        module = importlib.import_module(module_name)
        assert hasattr(module, name), path
        setattr(module, name, value)

    from zodiac_gateway.cli import main

    sys.argv = ["zodiac-gateway", *arguments]
    main()
