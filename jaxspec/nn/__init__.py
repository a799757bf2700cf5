"""Flax modules only: no files, no training, no technique."""

from jaxspec.nn.context import GatedUNet
from jaxspec.nn.unet import UNet, UNetConfig, count_parameters

__all__ = ["GatedUNet", "UNet", "UNetConfig", "count_parameters"]
