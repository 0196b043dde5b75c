"""What the tests of studies, clusters and devices share. Pieces of 17 to 64 rows use one compiled shape."""

import os

import pandas as pd

from srmjax import models, priors

MODEL = models.GoelOkumoto(priors.Gamma(10, 0.2), priors.Gamma(10, 300))
TOML = """
replicates = 240
seed = 5
level = 0.9

[[scenario]]
model = "GoelOkumoto"
priors = { omega = "Gamma(10, 0.2)", rate = "Gamma(10, 300)" }
end = 64
bins = 8
"""


def rows(folder):
    """Every stored row, read without srmjax."""
    return pd.read_parquet(folder / "parts").sort_values(
        ["cell", "replicate", "method", "parameter"], ignore_index=True
    )


def assert_same(found, expected):
    pd.testing.assert_frame_equal(found, expected, rtol=1e-9, atol=1e-12)


def host_devices(n):
    """The settings for a process that is to have so many CPU devices."""
    flags = f"{os.environ.get('XLA_FLAGS', '')} --xla_force_host_platform_device_count={n}"
    return {"XLA_FLAGS": flags.strip(), "JAX_PLATFORMS": "cpu"}


def environment(**more):
    return os.environ | more
