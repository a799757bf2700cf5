"""Flax modules only: no files, no training, no technique."""

from jaxspec.nn.context import GatedUNet
from jaxspec.nn.dncnn import DnCNN
from jaxspec.nn.regressors import InceptionNet, RegressorConfig, ShallowCNN
from jaxspec.nn.unet import UNet, UNetConfig, count_parameters

__all__ = [
    "DnCNN",
    "GatedUNet",
    "InceptionNet",
    "RegressorConfig",
    "ShallowCNN",
    "UNet",
    "UNetConfig",
    "count_parameters",
]
