"""The hecbridge command. Jobs are imported only when they run, so that help is quick."""

import _thread
import gc
import io
import os
import signal
import stat
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, TextIO

import typer
from typer.core import TyperArgument, TyperCommand

import hecbridge
from hecbridge._notices import wait_listeners
from hecbridge.cli import _between, _projects, _site, _study, _windows
from hecbridge.cli._output import BAD_INPUT, complain
from hecbridge.files._disk import NO_ROOM, refusal


class _Command(TyperCommand):
    """A command whose usage line gives its arguments' metavars, without Typer's brackets."""

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = (one for one in self.params if isinstance(one, TyperArgument))
        return ["[OPTIONS]", *(str(one.metavar) for one in arguments)]


app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    _study.init,
    _study.table,
    _study.route,
    _study.review,
    _site.site,
    _projects.preview,
    _projects.export,
    _between.transfer,
    _projects.read,
    _projects.check,
    _between.compare,
    _study.size,
    _study.sweep,
    _study.sensitivity,
    _study.calibrate,
    _study.frequency,
    _study.damping,
):
    app.command(cls=_Command)(_windows.expanding_paths(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"hecbridge {hecbridge.__version__}")
        raise typer.Exit


@app.callback()
def _top(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Floods carried between HEC-HMS and HEC-RAS, rockfill dams put in, all checked.

    \b
    Example:
      hecbridge init creek.toml
      hecbridge export creek.toml -o out

    Exit code 0: done. 1: a check, a limit or one input of a batch failed. 2: bad input, or
    nothing could be checked.
    """


def _prepared(stream: TextIO) -> TextIO:
    """Return the stream, made safe for any letters and for a pipe whose reader leaves."""
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
        if _windows.IS_WINDOWS and stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
            return _windows.with_broken_pipes(stream)
    return stream


def main() -> None:
    sys.stdout, sys.stderr = _prepared(sys.stdout), _prepared(sys.stderr)
    if sys.stderr.isatty():
        wait_listeners.append(lambda message: print(message, file=sys.stderr, flush=True))
    # Nothing here needs threaded linear algebra, and starting its threads is slow.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many lasting objects. Searching them for cycles, as they arrive and again
    # at exit, would take a fifth of a short command's time.
    gc.set_threshold(200_000)
    try:
        with _ending_on_ctrl_c(), _ending_on_a_full_disk():
            app(prog_name="hecbridge", windows_expand_args=False)  # it would expand --element "*"
    finally:
        gc.freeze()


# --- Two endings that can come at any point of any command: Ctrl+C, and a full disk


_INTERRUPTED = 130
_PATIENCE_SECONDS = 0.3


@contextmanager
def _ending_on_ctrl_c() -> Iterator[None]:
    """Exit with 130 and no traceback, once the command has taken back what is half written."""
    is_pressed = False

    def on_interrupt(*_: object) -> None:
        nonlocal is_pressed
        is_pressed = True
        raise KeyboardInterrupt

    def on_unraisable(error: "sys.UnraisableHookArgs") -> None:
        if error.exc_type is KeyboardInterrupt:  # it fell into a finaliser, so press again
            threading.Timer(_PATIENCE_SECONDS, _thread.interrupt_main).start()
        elif not is_pressed:
            sys.__unraisablehook__(error)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, on_interrupt)
        sys.unraisablehook = on_unraisable
    try:
        yield
    finally:
        if is_pressed:  # whatever was raised: an import may turn Ctrl+C into any error
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            # Python's own exit waits for every thread, and one may be solving or compiling.
            last_resort = threading.Timer(_PATIENCE_SECONDS, os._exit, [_INTERRUPTED])
            last_resort.daemon = True
            last_resort.start()
            sys.exit(_INTERRUPTED)


@contextmanager
def _ending_on_a_full_disk() -> Iterator[None]:
    """Exit with 2 and one message, where what is printed goes to a file that cannot take it."""
    try:
        try:
            yield
        finally:
            sys.stdout.flush()
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        with suppress(OSError):
            complain("error", str(refusal(error.filename or "The output", error)))
            sys.stderr.flush()
        os._exit(BAD_INPUT)  # Python's own exit would try the stream again
