"""Sphinx extension: how the build runs the chapters, or for ``make read`` does not.

On Linux they run side by side, each in a kernel forked from the build. That spares
it two seconds of imports. nbval runs the same chapters in ordinary kernels.
"""

import asyncio
import gc
import os
import sys
from importlib import import_module
from multiprocessing.context import ForkProcess
from typing import Any

import matplotlib
from ipykernel.kernelapp import IPKernelApp
from joblib import cpu_count
from jupyter_client import KernelManager
from jupyter_client.provisioning import local_provisioner
from matplotlib.mathtext import MathTextParser
from nbclient import NotebookClient
from numba.core.registry import cpu_target
from sphinx import builders
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.environment import BuildEnvironment
from sphinx.util.parallel import make_chunks

# The slowest chapters begin first. The first few need different kernels, or none, so
# that Numba compiles nothing twice.
FIRST = [
    "book/hppc/experiments",
    "book/beyond/real-data",
    "book/relatives/apriori",
    "book/points/mean",
    "book/hppc/stopping",
    "book/beyond/auto",
    "book/hppc/extensions",
    "book/kplane/table-1",
    "book/hppc/searching",
    "book/relatives/oriented",
    "book/points/kmeans",
]
IMPORTED = ["flatclust.companion", "sklearn.cluster", "sklearn.datasets"]
# These keep no state while pages are read, but do not tell Sphinx so.
UNDECLARED = [
    "sphinx-mathjax-offline",
    "sphinx_jupyterbook_latex",
    "sphinx_multitoc_numbering",
]


class ForkedKernel(ForkProcess):
    """A kernel with as much of ``subprocess.Popen`` as Jupyter uses."""

    stdin = stdout = stderr = None

    def __init__(self, command: list[str], **options: Any) -> None:
        super().__init__()
        self.arguments = command[command.index("-f") :]
        self.folder = options["cwd"]
        self.start()
        # Jupyter ends a kernel's whole group, which must not be the build's.
        os.setpgid(self.pid or 0, 0)

    def run(self) -> None:
        os.chdir(self.folder)
        os.environ["LOKY_MAX_CPU_COUNT"] = "1"  # The other cores have other chapters.
        asyncio.set_event_loop(asyncio.new_event_loop())
        # Named but not loaded: on loading it must find the kernel, or shows nothing.
        matplotlib.rcParams["backend"] = "module://matplotlib_inline.backend_inline"
        IPKernelApp.launch_instance(self.arguments, parent_handle=os.getppid())

    def poll(self) -> int | None:
        return self.exitcode

    def wait(self) -> int | None:
        self.join()
        return self.exitcode


def one_by_one(arguments: Any, nproc: int, maxbatch: int = 10) -> list[Any]:
    """Replaces Sphinx's batches, so that a free process takes the next page."""
    # Once every process is busy, Sphinx takes what is waiting from the end.
    return [[page] for page in [*arguments[:nproc], *reversed(arguments[nproc:])]]


def in_batches(app: Sphinx, env: BuildEnvironment) -> None:
    builders.make_chunks = make_chunks


def prepare() -> None:
    """Do once what every chapter would."""
    for name in IMPORTED:
        import_module(name)
    cpu_target.target_context.refresh()
    MathTextParser("path").parse("$x_1$")
    gc.freeze()  # Or each kernel's collector would walk, and so copy, all of this.
    gc.set_threshold(50_000)


def share_out(app: Sphinx, env: BuildEnvironment, pages: list[str]) -> None:
    """Read several pages at once. Jupyter Book has no option for Sphinx's ``-j``."""
    if sys.platform != "linux":  # Forking is not safe elsewhere.
        return
    app.parallel = cpu_count() + 1  # A kernel idles as it starts and ends.
    for name in UNDECLARED:
        app.extensions[name].parallel_read_safe = True
    if app.config.nb_execution_mode != "off":
        pages.sort(key=[*FIRST, *pages].index)
        builders.make_chunks = one_by_one
        app.connect("env-updated", in_batches)
        local_provisioner.launch_kernel = ForkedKernel  # type: ignore[assignment]
        prepare()


def use_stored(app: Sphinx, config: Config) -> None:
    """For ``make read``: run nothing, and say so on every page."""
    if os.environ.get("FLATBOOK_STORED"):
        config.nb_execution_mode = "off"
        config.html_theme_options["announcement"] = (
            "Built from the stored outputs. Nothing was rerun."
        )


def announce(app: Sphinx, page: str, source: list[str]) -> None:
    running = app.config.nb_execution_mode != "off"
    if running and str(app.env.doc2path(page)).endswith(".ipynb"):
        # Sphinx holds back the log of a parallel reader until it has finished.
        print(f"Running {page}.ipynb", flush=True)
        if app.parallel > 1 and page != FIRST[0]:
            os.nice(5)  # The longest chapter needs a core to itself.


def setup(app: Sphinx) -> dict[str, Any]:
    # Otherwise each chapter's kernel warns that its loopback socket is unencrypted.
    KernelManager.transport_encryption.default_value = "auto"
    # A graceful end takes each kernel most of a second.
    NotebookClient.shutdown_kernel.default_value = "immediate"
    app.connect("config-inited", use_stored)
    app.connect("env-before-read-docs", share_out)
    app.connect("source-read", announce)
    return {"parallel_read_safe": True}
