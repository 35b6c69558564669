"""`python -m fuzz [SECONDS [TARGET...]]`. The corpus, and any input that fails, go to fuzz/findings/."""

import logging
import subprocess
import sys
from pathlib import Path

import atheris

with atheris.instrument_imports(include=["zodiac_gateway", "zodiac_plugins"]):
    from .targets import TARGETS

FINDINGS = Path(__file__).with_name("findings")


def fuzz(name: str, seconds: str) -> None:
    """Ends the process."""
    target, seeds = TARGETS[name]
    corpus = FINDINGS / name
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    logging.disable()
    flags = [f"-max_total_time={seconds}", "-timeout=5", "-max_len=4096", "-verbosity=0", "-print_final_stats=1"]
    atheris.Setup([name, *flags, f"-artifact_prefix={corpus}-", str(corpus)], target)
    atheris.Fuzz()


def main(seconds: str = "60", *names: str) -> None:
    if len(names) == 1:
        fuzz(names[0], seconds)
    # Atheris runs one target in a process, so each gets its own.
    failed = False
    for name in names or TARGETS:
        run = subprocess.run([sys.executable, "-m", "fuzz", seconds, name], capture_output=True, errors="replace")
        inputs = run.stderr.partition("number_of_executed_units:")[2].split()[:1]
        verdict = "passed"
        if run.returncode:
            verdict = f"FAILED\n{run.stdout}{run.stderr[-2000:]}"
            failed = True
        print(name, *inputs, "inputs:", verdict, flush=True)
    sys.exit(1 if failed else 0)


main(*sys.argv[1:])
