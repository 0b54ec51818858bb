"""The command's entry point, which sets the process up before NumPy and SciPy are imported."""

import gc
import importlib.util
import os
import signal
import sys

# SciPy asks NumPy for all of its names, and so would import these, which most runs never use.
_DEFERRED_OF_NUMPY = ("ctypeslib", "f2py", "fft", "ma", "polynomial", "random", "testing")


def _defer_unused_modules() -> None:
    """Make the submodules of NumPy that SciPy imports without need load only at their first use."""
    import numpy

    for name in _DEFERRED_OF_NUMPY:
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def _import_and_run() -> None:
    """Import the command line with garbage collection paused, and then run it."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    if on_interrupt is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # there is nothing to clear away yet
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # --jobs says how many cores to use
    gc.disable()  # imports make many objects, and no garbage
    if "serve" not in sys.argv:  # the server has threads, and `LazyLoader` is not safe in them
        _defer_unused_modules()
    from designkit import cli

    gc.freeze()
    gc.enable()
    signal.signal(signal.SIGINT, on_interrupt)
    cli.main()


def main() -> None:
    """Run the command, and exit with a one-line error if memory runs out or an import fails."""
    try:
        return _import_and_run()
    except MemoryError:
        message = "there is not enough memory. Allow more, or run fewer scenarios at once."
    except ImportError as error:  # under a cap on memory, a library may not fit
        cause = str(error.__cause__ or error).strip().rpartition("\n")[2]
        message = f"a package fails to import ({cause}). Allow more memory, or install it again."
    print(f"Error: {message}", file=sys.stderr)
    sys.exit(2)


if __name__ == "__main__":
    main()
