"""The policies written the slow way, from their definitions, sharing no code with ours."""

import math
from collections import defaultdict

import networkx as nx
import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax, wrightomega


def partition(graph, n_arms):
    """Bar-On and Mansour's Algorithms 3 and 4. Returns the centers, origins and masses."""
    own = {v: min(graph.degree(v) + 1, n_arms) for v in graph}
    centers = []
    while True:
        mass = {v: own[v] if v in centers else 0 for v in graph}
        origin = {v: v for v in graph}
        for _ in graph:
            for v in set(graph) - set(centers):
                beside = [u for u in graph[v] if u in centers]
                best = max(sorted(beside or graph[v]), key=mass.get, default=v)
                if mass[best]:
                    origin[v], mass[v] = best, math.exp(-1 / 6) * mass[best]
        near = {v for c in centers for v in nx.single_source_shortest_path_length(graph, c, 2)}
        unsatisfied = [v for v in sorted(graph) if mass[v] < own[v] and v not in near]
        if not unsatisfied:
            return centers, [origin[v] for v in sorted(graph)], [mass[v] for v in sorted(graph)]
        centers.append(max(unsatisfied, key=graph.degree))


def independence_number(graph):
    return max(map(len, nx.find_cliques(nx.complement(graph))))


def ftrl(losses, eta, zeta=None):
    def probs(multiplier):
        target = eta * (losses - losses.min()) + multiplier
        if zeta is None:
            return target**-2
        c = 2 * eta / zeta
        return (c * wrightomega(target / c - math.log(c))) ** -2

    return probs(brentq(lambda multiplier: probs(multiplier).sum() - 1, 0.9, 1e6, xtol=1e-14))


class Textbook:
    def __init__(self, seat, name):
        self.name, self.seat = name, seat
        self.alone = name in ("exp3", "tsallis-inf")
        self.wait = 0 if self.alone else max(seat.delays, default=0)
        self.heard = defaultdict(list)
        self.losses = np.zeros(seat.n_arms)
        self.copied = np.full(seat.n_arms, 1 / seat.n_arms)
        _, origins, masses = partition(seat.graph, seat.n_arms)
        self.origin = origins[seat.index] if name in ("cftrl", "center-exp3") else seat.index
        self.mass = masses[seat.index]
        self.sparsity = independence_number(seat.graph) / len(seat.graph)

    def act(self, inbox):
        played = inbox["round"][0]
        for slot in np.flatnonzero(inbox["mask"][: 1 if self.alone else None]):
            message = {key: inbox[key][slot] for key in ("arm", "loss", "probs")}
            self.heard[inbox["sent_at"][slot]].append(message)
            if inbox["sender"][slot] == self.origin:
                self.copied = message["probs"]
        if self.origin != self.seat.index:
            return self.copied
        if self.name == "coop-ucb":
            return self.ucb()
        complete = self.heard[played - self.wait]
        for arm, loss in {m["arm"]: m["loss"] for m in complete}.items():
            self.losses[arm] += loss / (1 - math.prod(1 - m["probs"][arm] for m in complete))
        return self.distribution(played + 1)

    def distribution(self, t):
        K, T, d, e = self.seat.n_arms, self.seat.horizon, self.wait, math.e
        if self.name == "cftrl":
            return ftrl(self.losses, math.sqrt(self.mass / (3 * T)))
        if self.name == "tsallis-inf":
            return ftrl(self.losses, 1 / math.sqrt(t))
        if self.name == "dftrl":
            eta = (self.sparsity + 1 / K) ** -0.25 * math.sqrt(2 / T) / (1 - 1 / e)
            return ftrl(self.losses, eta, math.sqrt(math.log(K) / (max(d, 1) * t)))
        variance = e * K * self.sparsity / (2 * (1 - 1 / e)) + 3 * (d + 1)
        eta = {
            "exp3": math.sqrt(2 * math.log(K) / (K * T)),
            "center-exp3": math.sqrt(self.mass * math.log(K) / (K * T)) / 2,
            "exp3-coop": min(1 / (K * e * (d + 1)), math.sqrt(math.log(K) / (T * variance))),
        }[self.name]
        return softmax(-eta * self.losses)

    def ucb(self):
        seen = {(s, m["arm"]): m["loss"] for s, messages in self.heard.items() for m in messages}
        by_arm = [[x for key, x in seen.items() if key[1] == i] for i in range(self.seat.n_arms)]
        index = np.array(
            [
                np.mean(x) - math.sqrt(2 * math.log(len(seen)) / len(x)) if x else -np.inf
                for x in by_arm
            ]
        )
        return (index == index.min()) / (index == index.min()).sum()


def revised_totals(heard, n_arms, gamma, baseline_of):
    """From all the messages so far, by the round in which they were sent."""
    totals = np.zeros(n_arms)
    for messages in heard.values():
        seen = {m["arm"]: m["loss"] for m in messages}
        for arm in range(n_arms):
            q = 1 - math.prod(1 - m["probs"][arm] for m in messages)
            b = baseline_of(q)
            totals[arm] += (b * q + (seen[arm] - b if arm in seen else 0)) / (q + gamma)
    return totals


class ImplicitlyExploring:
    """coop-tsallis and exp3-ix, which work out every round anew."""

    def __init__(self, seat, name):
        self.alone, self.seat, self.heard = name == "exp3-ix", seat, defaultdict(list)

    def act(self, inbox):
        for slot in np.flatnonzero(inbox["mask"][: 1 if self.alone else None]):
            message = {key: inbox[key][slot] for key in ("arm", "loss", "probs")}
            self.heard[inbox["sent_at"][slot]].append(message)
        K, T = self.seat.n_arms, self.seat.horizon
        if self.alone:
            eta = math.sqrt(2 * math.log(K) / (K * T))
            return softmax(-eta * revised_totals(self.heard, K, eta / 2, lambda q: 0))
        eta, gamma = 4.6 / math.sqrt(T), 0.3 / math.sqrt(K * T)
        rare = max(eta**2 / 4, 1 / (20 * K))
        totals = revised_totals(self.heard, K, gamma, lambda q: (q + gamma >= rare) / 2)
        return ftrl(totals, eta)
