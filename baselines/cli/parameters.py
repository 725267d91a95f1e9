"""`--param`, and the values that it and `--space` take."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, Any

from typer import Option

Params = Annotated[
    list[str] | None,
    Option(
        metavar="LABEL.NAME=VALUE",
        help="Set a policy's parameter. With one policy, NAME=VALUE is enough. Repeatable.",
    ),
]


def params_by_label(
    texts: Sequence[str] | None, labels: Sequence[str]
) -> dict[str, dict[str, Any]]:
    """A label may hold dots, as in mine.py:Mine, so a parameter's name follows the last."""
    from coop_mab_env import checks

    given: dict[str, list[str]] = {label: [] for label in labels}
    for text in texts or ():
        left, equals, value = text.partition("=")
        label, _, name = left.strip().rpartition(".")
        if not labels:
            raise ValueError(f"--param {text} belongs to a policy. Name that with --policy.")
        if not equals:
            raise ValueError(f"Cannot read {text!r}. Give each parameter once, as NAME=VALUE.")
        if not label and len(labels) > 1:
            raise ValueError(
                f"There are several policies, so say whose {name} it is, as in "
                f"--param {labels[0]}.{text}."
            )
        checks.known_names("label in --param:", [label or labels[0]], labels)
        given[label or labels[0]].append(f"{name}={value}")
    return {
        label: {name: value_of(text) for name, text in pairs(own).items()}
        for label, own in given.items()
    }


def entry_with(policy: str, params: dict[str, Any], keeps_label: bool = True) -> Any:
    """As a sweep file lists a policy."""
    for name in params.keys() & {"name", "label"}:
        raise ValueError(f"{name} says which policy it is. Rename the policy's parameter.")
    label = {"label": policy} if keeps_label else {}
    return {"name": policy, **label, **params} if params else policy


def pairs(texts: Sequence[str]) -> dict[str, str]:
    found = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.partition("="))
        name = name.replace("-", "_")
        if not value or not name.isidentifier() or name in found:
            raise ValueError(f"Cannot read {text!r}. Give each parameter once, as NAME=VALUE.")
        found[name] = value
    return found


def value_of(text: str) -> Any:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return {"true": True, "false": False, "none": None}.get(text.strip().lower(), text.strip())
