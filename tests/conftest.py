import os

from hypothesis import Phase, settings

# Tests already run side by side, so BLAS threads would only fight over the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Shrinking would run a failing simulation for minutes.
settings.register_profile(
    "seeded", phases=[Phase.explicit, Phase.generate], derandomize=True, deadline=None, database=None, max_examples=50
)
settings.load_profile("seeded")
