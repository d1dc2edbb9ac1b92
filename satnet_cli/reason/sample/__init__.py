"""New rows that keep the rules and resemble the examples."""

from satnet_cli.reason.sample.result import Samples
from satnet_cli.reason.sample.sampler import sample

__all__ = ["Samples", "sample"]
