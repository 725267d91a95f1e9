"""`coop-mab list`."""

import inspect
from typing import Annotated

from typer import Option

from baselines.cli.options import POLICY_FORMS
from baselines.cli.printing import print_table, say
from baselines.policies.catalog import POLICIES


def list_names(
    topozoo: Annotated[bool, Option("--topozoo", help="List the Topology Zoo instead.")] = False,
) -> None:
    """Name the policies, adversaries and graphs."""
    from coop_mab_env.graphs.named import FAMILIES
    from coop_mab_env.graphs.topozoo import topozoo_files
    from coop_mab_env.losses import NAMED

    if topozoo:
        for name in topozoo_files():
            say(f"topozoo:{name}")
        return
    tables = {
        "Policies (--policy)": {name: entry.about for name, entry in POLICIES.items()},
        "Adversaries (--losses)": {
            name: (inspect.getdoc(kind) or "").partition("\n")[0].rstrip(".")
            for name, kind in NAMED.items()
        },
        "Graphs (--graph)": {family.form: family.about for family in FAMILIES.values()},
    }
    for title, table in tables.items():
        print_table([{title: name, "": about} for name, about in table.items()])
        say()
    say(f"--policy: {POLICY_FORMS} --losses and --graph also take a file.")
