"""How large a graph may be."""

MAX_AGENTS = 1_000_000
MAX_LINKS = 5_000_000
MAX_FILE_BYTES = 2**28


def check_graph_size(n_agents: int, n_links: float) -> None:
    for count, limit, what in ((n_agents, MAX_AGENTS, "agents"), (n_links, MAX_LINKS, "links")):
        if count > limit:
            raise ValueError(
                f"The graph has {int(count):,} {what}, past the limit of {limit:,}. "
                "Use a smaller or sparser graph."
            )
