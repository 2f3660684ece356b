"""`python -m benchmarks [NAME …]` runs the named benchmarks, or all. Each is a `bench_NAME.py` with `measure`."""

import importlib
import os
import pkgutil
import platform
import sys

import benchmarks

for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

modules = [module.name for module in pkgutil.iter_modules(benchmarks.__path__)]
names = [name.removeprefix("bench_") for name in modules if name.startswith("bench_")]
if unknown := set(sys.argv[1:]) - set(names):
    sys.exit(f"There is no benchmark {', '.join(sorted(unknown))}. The choices are: {', '.join(names)}.")

processor = importlib.import_module("benchmarks.measuring").processor()  # only now, as NumPy reads those variables
print(f"Python {platform.python_version()}, {platform.machine()}, {os.cpu_count()} cores, {processor}")
for name in sys.argv[1:] or names:
    print(f"\n{name}")
    for figure in importlib.import_module(f"benchmarks.bench_{name}").measure():
        print(f"  {figure}", flush=True)
