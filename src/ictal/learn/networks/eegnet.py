"""The EEGNet architecture, from Table 2 of Lawhern et al. 2018 (doi:10.1088/1741-2552/aace8c)."""

from typing import Self

import torch
from torch import nn

from ictal.base.errors import IctalError
from ictal.base.settings import is_number, require, require_whole

_POOLS = 4, 8
_SEPARABLE_LENGTH = 16
_SPATIAL_NORM, _DENSE_NORM = 1.0, 0.25


class EegNet(nn.Module):
    """EEGNet as a PyTorch module. `ictal.learn.eegnet` describes its layers and arguments."""

    def __init__(
        self,
        n_channels: int,
        n_times: int,
        n_classes: int,
        filters: int = 8,
        depth: int = 2,
        kernel: int = 64,
        dropout: float = 0.25,
    ) -> None:
        super().__init__()
        for key, value in {"filters": filters, "depth": depth, "kernel": kernel}.items():
            require_whole(f"model.module.{key}", value, 1)
        valid = is_number(dropout) and 0 <= dropout < 1
        require(valid, "model.module.dropout", dropout, "a share from 0 to below 1")
        if n_times < (pooled := _POOLS[0] * _POOLS[1]):
            raise IctalError(
                f"model: EEGNet needs spans of {pooled} samples, and these have {n_times}. Use "
                "longer spans, or a higher preprocess.sfreq."
            )
        maps = filters * depth
        self.temporal = nn.Sequential(*_along_time(1, filters, kernel), nn.BatchNorm2d(filters))
        self.spatial = nn.Conv2d(filters, maps, (n_channels, 1), groups=filters, bias=False)
        self.separable = nn.Sequential(
            *_condense(maps, _POOLS[0], dropout),
            *_along_time(maps, maps, _SEPARABLE_LENGTH),
            nn.Conv2d(maps, maps, 1, bias=False),
            *_condense(maps, _POOLS[1], dropout),
        )
        self.dense = nn.Linear(maps * (n_times // pooled), n_classes)
        self.to(memory_format=torch.channels_last)  # nearly twice as fast on a CPU

    def forward(self, spans: torch.Tensor) -> torch.Tensor:
        if self.training:
            self._limit_norms()
        maps = self.separable(self.spatial(self.temporal(spans[:, None])))
        return self.dense(maps.flatten(1))

    def train(self, mode: bool = True) -> Self:
        if self.training and not mode:  # The last training step may have exceeded the limits.
            self._limit_norms()
        return super().train(mode)

    @torch.no_grad()
    def _limit_norms(self) -> None:
        """Applies the paper's max-norm constraints to the spatial and the dense weights."""
        self.spatial.weight.renorm_(2, 0, _SPATIAL_NORM)
        self.dense.weight.renorm_(2, 0, _DENSE_NORM)


def _along_time(inputs: int, outputs: int, length: int) -> list[nn.Module]:
    """Layers that filter each feature map separately over time, padded to keep its length."""
    return [
        nn.ZeroPad2d(((length - 1) // 2, length // 2, 0, 0)),
        nn.Conv2d(inputs, outputs, (1, length), groups=inputs, bias=False),
    ]


def _condense(maps: int, pool: int, dropout: float) -> list[nn.Module]:
    return [nn.BatchNorm2d(maps), nn.ELU(), nn.AvgPool2d((1, pool)), nn.Dropout(dropout)]
