"""What `help()` says of the keywords that several calls share."""

import inspect
from collections.abc import Callable
from typing import TypeVar

Call = TypeVar("Call", bound=Callable[..., object])

CHAIN = """Keywords of the chain:
    iterations: The length of the chain, burn-in included; or "auto", which runs until there are
        enough effective samples. The default is "auto", but 5000 for total variation and with
        `burn_in` or `save_samples`.
    burn_in: How many first iterations no estimate uses. The default is two fifths of all, or
        under "auto" as many as the chain takes to settle.
    seed: A whole number, by default 0. One seed gives the same bits wherever the chain runs.
    level: The probability inside each credible interval, between 0 and 1. The default is 0.95.
    thin: The intervals and regions use one sample in this many iterations, by default 5.
    step_scale: The step as a share of its stability limit, by default 0.99. Smaller is less
        biased and slower.
    sampler: For total variation: "psgla", which is the default, "myula" or "sgs2019".
"""

RESULTS = """Keywords of the results:
    regions: Whole numbers in the result's shape. The sum over the pixels of each number but 0
        goes to `Result.regions`, in the input's units. Or a file of DS9 regions, of ImageJ ROIs,
        or of circles with the columns x, y and radius.
    save_region_samples: Whether to keep each region's sum in every thinned sample, as
        `Result.region_samples`.
    estimates: "all", or "moments" for the mean and the sd alone, in a quarter of the memory.
    map: For total variation: whether to find the posterior's mode too.
    truth: The true scene in the result's units. It adds SNR in dB, SSIM and coverage to the
        summary.
    save_samples: Whether to keep the thinned samples, as `Result.samples`.
    format: The format of the arrays in `out`: "npy", "tiff" or "fits". By default it follows the input.
    out: A folder to write in, from which a run that was interrupted can be resumed.
    overwrite: Whether to replace earlier results in `out`.
    checkpoint_every: When to save the chain: a number of iterations, a time such as "60s" or a
        `timedelta`, "never", or "auto", which is about once a minute.
"""

PLACEMENT = """Keywords of the workers, none of which changes the result:
    progress: True or False to force or hide the bar, or a function that takes each `Progress`.
    mode: "local" for threads, "spmd" for a mesh, or "client-server". The default is "local", or
        "spmd" with `hosts` or `transport`.
    workers: How many, the server included. The default is one a core, or all of `hosts`.
    hosts: Running workers, as "a:7600,b:7600-7631", as a list, or as "@FILE".
    transport: What carries values between workers: "grpc", which is the default, "tcp" or "mpi".
    grid: The rows and columns of tiles, such as (2, 3) or "2x3".
    partition: For a model with a matrix: the worker of each unknown, counted from 0.
    split: What each client owns: "terms" or "tiles".
    halo: The iterations between two exchanges, from 1 to 64; or "paper", or "auto".
    latency: An emulated one-way delay between workers, in seconds or as in "5ms".
    jitter: The spread of the emulated delay to either side, in seconds or as in "1ms".
    bandwidth: The emulated rate of each worker's interface, in bits a second or as in "1Gbit".
    peer_timeout: How long a worker may be silent before it counts as lost, in seconds or as in
        "15s", which is the default.
    token_file: The file with the secret that `hosts` share. By default the secret is the
        environment variable DSGS_TOKEN.
    tls_ca: Use TLS, and trust the certificates that this authority signed: a PEM file.
    tls_cert: This host's certificate: a PEM file.
    tls_key: The private key of `tls_cert`: a PEM file.
    insecure: Whether to trust the network, and give no warning of a token that crosses it in clear.
"""

TROUBLE = """Raises:
    ValueError: For input that cannot be used. Its message names the cause and the cure.
    RuntimeError: If workers fail and cannot be replaced.
    OSError: If the results cannot be written.

Warns:
    DsgsWarning: For each reason to use the result with care.
"""


def also_documents(*sections: str) -> Callable[[Call], Call]:
    """Appends these sections to a call's docstring."""

    def extend(call: Call) -> Call:
        call.__doc__ = "\n".join([inspect.cleandoc(call.__doc__ or "") + "\n", *sections])
        return call

    return extend
