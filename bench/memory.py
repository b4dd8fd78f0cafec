"""This process's memory, on Linux."""

from pathlib import Path


def peak_megabytes(field="VmHWM"):
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith(field))
    return int(line.split()[1]) / 1024
