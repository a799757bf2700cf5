"""Scores of an estimate against a reference."""

from jaxspec.metrics.peaks import peak_errors
from jaxspec.metrics.scores import mae, pcc, rmse, sam, snr_db

__all__ = ["mae", "pcc", "peak_errors", "rmse", "sam", "snr_db"]
