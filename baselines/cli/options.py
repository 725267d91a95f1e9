"""Options that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Annotated, Any

from typer import Context, Option

from baselines.errors import PolicyError, failure, users_line

POLICY_FORMS = "A name, file.py:Class, module:Class or model.zip."
_NAMED_ONLY_IF_SET = (
    *("message_size", "hops", "independent", "objective", "measure"),
    *("directed", "jitter", "shuffle"),
)
_FLAGS = {"true": True, "false": False}

Runs = Annotated[int | None, Option(help="Episodes for each policy and setting.")]
Seed = Annotated[int, Option(help="Chooses the episodes. Different seeds share no run.")]
Jobs = Annotated[int | None, Option(help="Workers on this machine.  [default: all cores]")]
Out = Annotated[
    Path | None,
    Option(metavar="DIR", help="The results folder.  [default: a new one under results/]"),
]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Play on this Dask scheduler.")]
Track = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="core (the default), adaptive (suite 4), many-arms, rough, liars or messages.",
    ),
]
Json = Annotated[bool, Option("--json", help="Print only JSON to standard output.")]


def policies(more: str) -> Any:
    return Option(metavar="NAME", help=f"{POLICY_FORMS} Repeatable. {more}")


@contextmanager
def as_policy_failure() -> Iterator[None]:
    """An error from the user's own code is reported with its line, not as a traceback."""
    try:
        yield
    except (Exception, SystemExit) as error:
        if isinstance(error, ValueError | OSError | ImportError) and not users_line(error):
            raise
        raise PolicyError(failure(error)) from error


def results_folder(out: Path | None, name: str) -> Path:
    if out is not None:
        if out.suffix.lower() in (".png", ".pdf", ".svg", ".csv", ".html") and not out.is_dir():
            raise ValueError(f"--out names a folder for the tables and plots. Try {out.stem}.")
        return out
    for number in count(1):
        try:
            (folder := Path("results", f"{name}-{number}")).mkdir(parents=True)
        except FileExistsError:
            if not folder.parent.is_dir():
                raise
        else:
            break
    return folder


@dataclasses.dataclass(frozen=True)
class GameOptions:
    graph: Annotated[str, Option(help="A name from `coop-mab list`, or a file.")] = "cycle:6"
    arms: Annotated[
        int | None, Option(help="K, the number of arms.  [default: 10, or the table's]")
    ] = None
    horizon: Annotated[
        int | None,
        Option(
            help="T, the number of rounds.  [default: 1000 (train: 200, show: 40), or the file's]"
        ),
    ] = None
    delay: Annotated[
        str, Option(help="Rounds that a message takes, or the edge attribute for that.")
    ] = "1"
    delay_unit: Annotated[
        float | None, Option(help="How much of that attribute (km, ms) one round covers.")
    ] = None
    drop_probability: Annotated[float, Option(help="The chance that a message is lost.")] = 0.0
    losses: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="An adversary's name, a file, or file.py:Class.  [default: bernoulli]",
        ),
    ] = None
    shuffle: Annotated[bool, Option(help="Shuffle a named adversary's arms in each episode.")] = (
        True
    )
    message_size: Annotated[int, Option(help="Floats that an agent may write a round.")] = 0
    share: Annotated[
        str | None,
        Option(
            metavar="FACTS",
            help="What the game adds to each message, or none.  [default: arm,loss,probs]",
        ),
    ] = None
    hops: Annotated[int, Option(help="A message reaches all within this many links.")] = 1
    independent: Annotated[
        bool, Option("--independent", help="Draw each agent's losses separately.")
    ] = False
    objective: Annotated[
        str, Option(help="Measure regret on each agent's own losses, or the average.")
    ] = "own"
    measure: Annotated[
        str, Option(help="expected, or pseudo to measure regret on the arms' means.")
    ] = "expected"
    directed: Annotated[
        bool, Option("--directed", help="A link from u to v carries only u's messages.")
    ] = False
    links: Annotated[
        str | None,
        Option(
            metavar="RULE",
            help="Which links are up: a chance, one, markov:FAIL,REPAIR, a file of 0 and 1, or "
            "file.py:Class.",
        ),
    ] = None
    awake: Annotated[
        str | None, Option(metavar="RULE", help="Who is awake: a chance, or a file of 0 and 1.")
    ] = None
    jitter: Annotated[int, Option(help="A message takes up to this many further rounds.")] = 0
    liars: Annotated[
        list[str] | None,
        Option("--liars", "--liar", metavar="A,B,...", help="Agents that lie, as 0,3 or agent_0."),
    ] = None
    lie: Annotated[
        str | None,
        Option(metavar="NAME", help="flip, smear, skew or file.py:Class.  [default: flip]"),
    ] = None
    feedback: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:CLASS", help="A Feedback that changes what agents suffer or see."),
    ] = None
    collisions: Annotated[
        str | None,
        Option(metavar="[sensed]", help="Agents that draw the same arm each lose 1."),
    ] = None
    available: Annotated[
        str | None,
        Option(metavar="FILE", help="Each agent's arms: 0 and 1, in a row for each agent."),
    ] = None
    contacts: Annotated[
        str | None,
        Option(metavar="FILE", help="Timed contacts, in place of --graph and --links."),
    ] = None
    round_length: Annotated[
        float | None, Option(help="Contacts: how long a round lasts, in the file's unit.")
    ] = None
    time_column: Annotated[str | None, Option(help="Contacts: the column of the times.")] = None
    end_column: Annotated[
        str | None, Option(help="Contacts: the column of the times at which they end.")
    ] = None
    duration_column: Annotated[
        str | None, Option(help="Contacts: the column of how long they last.")
    ] = None
    pad_inbox: Annotated[bool, Option(help="Pad every inbox to the largest.")] = True
    undirected: Annotated[
        bool, Option("--undirected", help="Graph file: make one-way links two-way.")
    ] = False
    graph_format: Annotated[
        str | None,
        Option("--format", "--graph-format", help="Graph file: edgelist, adjacency, adjlist, ..."),
    ] = None
    graph_header: Annotated[
        bool | None, Option(help="Graph file: whether the first row is a header.")
    ] = None
    skip_rows: Annotated[int | None, Option(help="Graph file: lines on top to leave out.")] = None
    link_columns: Annotated[
        str | None, Option(metavar="A,B", help="Graph file: the columns with a link's ends.")
    ] = None
    delimiter: Annotated[str | None, Option(help="Graph file: the character between cells.")] = None
    graph_decimal: Annotated[str | None, Option(help="Graph file: the decimal mark.")] = None
    comments: Annotated[str | None, Option(help="Graph file: the marks of a comment.")] = None
    labels: Annotated[
        str | None, Option(help="Graph file: read the nodes' names as text, or as numbers.")
    ] = None
    rewards: Annotated[bool, Option("--rewards", help="Loss file: it holds rewards.")] = False
    rescale: Annotated[
        str | None, Option(metavar="LOW,HIGH", help="Loss file: its range, or auto.")
    ] = None
    header: Annotated[bool | None, Option(help="Loss file: whether a row names the arms.")] = None
    index_columns: Annotated[
        int | None, Option(help="Loss file: columns on the left that are not arms.")
    ] = None
    arm_columns: Annotated[
        str | None, Option(metavar="A,B,...", help="Loss file: the columns that are arms.")
    ] = None
    agent_column: Annotated[str | None, Option(help="Loss file: the column of agents.")] = None
    sheet: Annotated[str | None, Option(help="Loss file: the sheet, or the .npz array.")] = None
    decimal: Annotated[str | None, Option(help="Loss file: the decimal mark.")] = None
    encoding: Annotated[str | None, Option(help="The code page of a non-Unicode file.")] = None
    given: frozenset[str] = frozenset()
    """The options that the user typed, also those whose value is the default."""

    def env(self) -> dict[str, Any]:
        """A sweep's `[env]` table."""
        adversaries = self.adversaries()
        if len(adversaries) > 1:
            raise ValueError("Only train mixes several --losses. To compare them, use a sweep.")
        return {**self.env_without_losses(), "losses": adversaries[0]}

    def env_without_losses(self) -> dict[str, Any]:
        from coop_mab_env import graphs

        graph: Any = self.graph
        reading = {
            "format": self.graph_format,
            "header": self.graph_header,
            "skip_rows": self.skip_rows,
            "link_columns": _listed(self.link_columns),
            "delimiter": "\t" if self.delimiter in (r"\t", "tab") else self.delimiter,
            "comments": self.comments,
            "labels": self.labels,
            "decimal": self.graph_decimal,
        }
        timing = {"round_length": self.round_length, "time_column": self.time_column}
        timing |= {"end_column": self.end_column, "duration_column": self.duration_column}
        contacts = None
        if self.directed and self.undirected:
            raise ValueError("--directed and --undirected contradict each other. Give only one.")
        if self.contacts is None:
            _refuse_without_file(timing, "contact", "--contacts")
        if self.contacts is not None:
            contacts = _with_options(self.contacts, **reading, **timing, encoding=self.encoding)
            graph = graph if "graph" in self.given else None
        elif graphs.names_a_file(graph):
            reading |= {"undirected": self.undirected or None, "encoding": self.encoding}
            graph = _with_options(graph, **reading)
        else:
            _refuse_without_file(reading, "graph", "--graph")
        options = {
            "graph": graph,
            "n_arms": self.arms,
            "horizon": self.horizon,
            "delay": _number_or_name(self.delay),
            "delay_unit": self.delay_unit,
            "drop_probability": self.drop_probability,
            "pad_inbox": self.pad_inbox,
            "contacts": contacts,
            "links": self.links and _number_or_name(self.links),
            "awake": self.awake and _number_or_name(self.awake),
            "liars": [*map(_number_or_name, _words(",".join(self.liars or ())))] or None,
            "lie": self.lie,
            "feedback": self.feedback[0] if self.feedback else None,
            "collisions": _FLAGS.get(str(self.collisions).lower(), self.collisions),
            "available": self.available,
        }
        if len(self.feedback or ()) > 1:
            raise ValueError("A game has one --feedback. Write a class that does the work of both.")
        if self.lie is not None and not self.liars:
            raise ValueError("--lie says how the liars lie. Name them with --liars, as --liars 0.")
        for name in _NAMED_ONLY_IF_SET:
            if getattr(self, name) != getattr(GameOptions, name):
                options[name] = getattr(self, name)
        if self.share is not None:
            options["share"] = [fact for fact in _words(self.share) if fact != "none"]
        return {name: value for name, value in options.items() if value is not None}

    def adversaries(self) -> list[Any]:
        from baselines.experiments.sweeps.rule_files import names_a_class
        from coop_mab_env import losses

        reading = {
            "rewards": self.rewards or None,
            "rescale": _range(self.rescale),
            "header": self.header,
            "index_columns": self.index_columns,
            "arm_columns": _listed(self.arm_columns),
            "agent_column": self.agent_column,
            "decimal": self.decimal,
            "sheet": self.sheet,
        }
        names = self.losses or ["bernoulli"]
        files = [name for name in names if losses.names_a_file(name) and not names_a_class(name)]
        if not files:
            _refuse_without_file(reading, "loss", "--losses")
        reading["encoding"] = self.encoding
        return [_with_options(name, **reading) if name in files else name for name in names]


def _refuse_without_file(reading: dict[str, Any], kind: str, flag: str) -> None:
    for option, value in reading.items():
        if value is not None:
            name = (
                f"graph-{option}" if kind == "graph" and option in ("header", "decimal") else option
            )
            raise ValueError(
                f"--{name.replace('_', '-')} says how to read a {kind} file. Name one with {flag}."
            )


def _words(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _listed(text: str | None) -> list[str] | None:
    return None if text is None else [name.strip() for name in text.split(",")]


def _with_options(file: str, **options: Any) -> Any:
    given = {name: value for name, value in options.items() if value is not None}
    return {"file": file, **given} if given else file


def _number_or_name(text: str) -> float | str:
    try:
        number = float(text)
    except ValueError:
        return text
    return int(number) if number.is_integer() else number


def _range(text: str | None) -> Any:
    if text is None or text == "auto":
        return text
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise ValueError(f"--rescale takes LOW,HIGH such as 1,5, or auto; not {text!r}.") from None
    return [low, high]


def with_game_options(command: Callable[..., None]) -> Callable[..., None]:
    """Spread the command's first parameter, a `GameOptions`, into one option for each field."""
    shared = dict(inspect.signature(GameOptions).parameters)
    del shared["given"]

    @functools.wraps(command)
    def spread(context: Context, **options: Any) -> None:
        sources = {name: context.get_parameter_source(name) for name in shared}
        given = frozenset(name for name, how in sources.items() if how and how.name != "DEFAULT")
        command(GameOptions(**{name: options.pop(name) for name in shared}, given=given), **options)

    own = list(inspect.signature(command).parameters.values())[1:]
    context = inspect.Parameter("context", inspect.Parameter.KEYWORD_ONLY, annotation=Context)
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (context, *own, *shared.values())]
    spread.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    spread.__annotations__ = {p.name: p.annotation for p in parameters}
    return spread
