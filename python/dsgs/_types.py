"""The keywords of each call, for type checkers and editors. Each is a flag's name, with underscores."""

import os
from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Literal, TypeAlias, TypedDict

from numpy.typing import ArrayLike

from ._progress import Progress

PathLike: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = ArrayLike | PathLike
Duration: TypeAlias = float | str | timedelta
Auto: TypeAlias = Literal["auto"]


class Placement(TypedDict, total=False):
    """Where a chain runs. None of this changes its result."""

    mode: Literal["local", "spmd", "client-server"] | None
    workers: int | None
    hosts: str | Sequence[str] | None
    grid: str | Sequence[int] | None
    partition: Source | None
    split: Literal["terms", "tiles"] | None
    halo: int | Literal["auto", "paper"] | None
    latency: Duration | None
    jitter: Duration | None
    bandwidth: float | str | None
    peer_timeout: Duration | None
    transport: Literal["grpc", "tcp", "mpi"] | None
    token_file: PathLike | None
    tls_ca: PathLike | None
    tls_cert: PathLike | None
    tls_key: PathLike | None
    insecure: bool
    progress: bool | Callable[[Progress], object] | None


class Saving(Placement, total=False):
    checkpoint_every: int | str | timedelta | None
    out: PathLike | None
    overwrite: bool


class ResumeKeywords(Saving, total=False):
    iterations: int | None


class SampleKeywords(Saving, total=False):
    iterations: int | Literal["auto"] | None
    sampler: Literal["psgla", "myula", "sgs2019"] | None
    burn_in: int | None
    seed: int | None
    step_scale: float | None
    level: float | None
    thin: int | None
    estimates: Literal["all", "moments"] | None
    regions: Source | None
    map: bool
    truth: Source | None
    save_samples: bool
    save_region_samples: bool
    format: Literal["npy", "tiff", "fits"] | None


class RestoreKeywords(SampleKeywords, total=False):
    boundary: Literal["open", "full"] | None
    psf_error: float | str | None
    noise: str | tuple[Literal["gaussian", "variance", "weight"], Source] | None
    mask: Source | None
    mask_good: Source | None
    missing: float | Sequence[float] | None
    upsample: int | None
    axes: str | None
    series: int | None
    channel: int | None
    pixel_size: str | Sequence[str] | None
    spacing: str | Sequence[float] | None
    gain: Source | None
    offset: Source | None
    read_noise: Source | None
    excess_noise: float | None
    saturation: float | Literal["auto", "none"] | None
    background: Source | None
    exposure: Source | None
    prior: Literal["adaptive", "tv"] | None
    roughness: float | Auto | None
    resolution: float | str | None
    sources: PathLike | Mapping[str, ArrayLike] | ArrayLike | None
    kappa: float | Auto | None
    alpha2: float | Sequence[float] | None
    beta2: float | Sequence[float] | None


class ExperimentKeywords(Placement, total=False):
    out: PathLike | None
    overwrite: bool
    quick: bool
    size: int | None
    psf_size: int | None
    prior: Literal["adaptive", "tv"] | None
    clock: Literal["wall", "virtual"] | None
    repeats: int | None
    points: str | Sequence[int | str] | None
    house: PathLike | None
    peppers: PathLike | None
