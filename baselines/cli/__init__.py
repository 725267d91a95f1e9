"""The `coop-mab` command. Each command imports what it needs, so that `--help` is instant."""

import atexit
import functools
import gc
import logging
import os
import sys
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any

try:
    import typer
    from typer.core import TyperCommand
except ModuleNotFoundError as error:
    sys.exit(f"Error: coop-mab needs the package {error.name}. Install again without --no-deps.")

from baselines.cli import benchmark, catalog, check, run, searches, show, sweeps, train
from baselines.cli.printing import Notes, note
from baselines.errors import PolicyError, explain, is_the_games, users_line

app = typer.Typer(
    help="Cooperative adversarial bandits on a network with delays.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from coop_mab_env import __version__

        print(__version__)
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for `--policy module:Class`


def _without_traceback(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            with warnings.catch_warnings():
                warnings.showwarning = _once_each()
                command(**options)
        except KeyboardInterrupt:
            note("Interrupted. What was finished is saved.")
            raise typer.Exit(130) from None
        except (BrokenPipeError, typer.Exit):
            raise
        except Exception as error:
            if (text := _explained(error)) is None:
                raise
            note(f"Error: {text}")
            raise typer.Exit(2 if isinstance(error, ValueError) else 1) from None

    return guarded


def _once_each() -> Callable[..., None]:
    shown = functools.cache(lambda text: note(f"Warning: {text}"))
    return lambda message, *_: shown(str(message))


def _explained(error: Exception) -> str | None:
    """None for a fault of this package, whose traceback should be reported."""
    if is_the_games(error):
        return f"The game failed {explain(error)}"
    if isinstance(error, MemoryError):
        return "Out of memory. Use a smaller game, or fewer --jobs."
    if isinstance(error, OSError) and error.strerror:
        return (
            f"{error.strerror}: {error.filename}. Check the path, its permissions and the free "
            "space, then repeat the command. What was finished is saved."
        )
    if isinstance(error, ValueError | ImportError | OSError | PolicyError):
        return str(error)
    return f"Your code failed {explain(error)}" if users_line(error) else None


class _Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """A bare `--collisions` means true. typer has no option whose value may be left out."""
        values = ("true", "false", "sensed")
        spelled = [
            f"{word}=true" if word == "--collisions" and after.lower() not in values else word
            for word, after in pairwise([*args, "-"])
        ]
        return super().parse_args(ctx, spelled)


_COMMANDS: dict[str, Callable[..., None]] = {
    "run": run.run,
    "list": catalog.list_names,
    "show": show.show,
    "check": check.check,
    "train": train.train,
    "benchmark": benchmark.benchmark,
    "stress": searches.stress,
    "tune": searches.tune,
    "sweep": sweeps.sweep,
    "rerun": sweeps.rerun,
    "reproduce": sweeps.reproduce,
    "report": sweeps.report,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=_Command)(_without_traceback(_command))


def main() -> None:
    for package in ("baselines", "coop_mab_env"):
        logging.getLogger(package).addHandler(Notes())
        logging.getLogger(package).setLevel(logging.INFO)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail on a narrow code page
            stream.reconfigure(errors="replace")
    # Importing and compiling make millions of objects that last, and scanning them takes seconds.
    gc.set_threshold(20_000)
    atexit.register(gc.freeze)
    app(prog_name="coop-mab")
