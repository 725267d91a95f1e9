import math
from typing import NamedTuple
import numpy as np
from baselines.policies.builtin import BuiltinPolicy, Seats
from baselines.policies.kernels.estimator import chance_seen
from baselines.policies.kernels.jit import kernel
from baselines.policies.kernels.lanes import padded
from baselines.policies.kernels.mail import Mail, arrived, row_of, slots_of
from baselines.policies.kernels.tsallis import solve_tsallis
from coop_mab_env.arrays import Floats, Ints


class Memory(NamedTuple):
    probs: Floats
    own: Floats
    cumulative: Floats
    recent: Floats
    warm: Floats
    sc: Floats
    link: Floats
    wait: Ints
    est: Floats
    seen: Floats
    P: Floats


class AdaptiveFTRL(BuiltinPolicy):
    @staticmethod
    def prepare(
        seats,
        c=1.0,
        clip=0.5,
        brate=0.1,
        lean=2.0,
        kappa=1.0,
        floor=0.1,
        cross=0.0,
        power=2.0,
        z0=1.0,
    ):
        n, K = len(seats.agents), seats.n_arms
        sc = np.zeros((n, 4))
        sc[:, 0] = z0
        sc[:, 1] = 0.5
        return Memory(
            seats.uniform(),
            seats.uniform(),
            padded((n,), K, 0, np.inf),
            np.zeros((n, K)),
            np.tile([np.sqrt(K), 0], (n, 1)),
            sc,
            np.zeros((int(seats.network.sizes[seats.agents].sum()), 2)),
            seats.slowest,
            np.zeros(K),
            np.zeros(K),
            np.array([c, clip, brate, lean, kappa, floor, cross, power]),
        )

    @staticmethod
    @kernel
    def decide(m, mail, v, played, K):
        s = played - m.wait[v]
        if s < 1:
            return
        c, clip, brate, lean, kappa, floor, cross, power = (
            m.P[0],
            m.P[1],
            m.P[2],
            m.P[3],
            m.P[4],
            m.P[5],
            m.P[6],
            m.P[7],
        )
        row = row_of(mail, s)
        f = m.own[v]
        est = m.est
        seen = m.seen
        eta = c * K**0.25 / math.sqrt(m.sc[v, 0] + cross * max(m.sc[v, 2], 0.0))
        b = m.sc[v, 1]
        for i in range(K):
            seen[i] = -1
        tot = 0.0
        cnt = 0
        for slot in slots_of(mail, v):
            if arrived(mail, row, slot):
                u = mail.sender[slot]
                seen[mail.arm[row, u]] = mail.loss[row, u]
                tot += mail.loss[row, u]
                cnt += 1
        W = 0.0
        mean = 0.0
        for i in range(K):
            q = chance_seen(mail, v, row, i, False)
            r = math.sqrt(f[i])
            bi = min(b, clip * q / (eta * r))
            est[i] = bi - b + ((seen[i] - bi) / q if seen[i] >= 0 else 0.0)
            W += f[i] * r
            mean += f[i] * r * est[i]
        mean /= W
        m.sc[v, 1] += max(brate, 1 / (s + 1)) * (tot / cnt - b)
        d = m.wait[v]
        for i in range(K):
            dev = est[i] - mean
            w = f[i] * math.sqrt(f[i])
            m.sc[v, 0] += w * dev * dev
            m.recent[v, i] *= d / (d + 1)
            m.sc[v, 2] += 2 * w * dev * m.recent[v, i]
            m.recent[v, i] += dev
            m.cumulative[v, i] += est[i]
        p = m.probs[v]
        for i in range(K):
            p[i] = 0
        deg = mail.start[v + 1] - mail.start[v] - 1.0
        tw = 0.0
        for slot in range(mail.start[v] + 1, mail.start[v + 1]):
            if arrived(mail, row, slot):
                pu = mail.probs[row, mail.sender[slot]]
                g = 0.0
                for i in range(K):
                    g += (pu[i] - f[i]) * est[i]
                m.link[slot, 0] += g
                m.link[slot, 1] += g * g
                w = (
                    lean
                    / deg**power
                    * math.exp(min(-kappa * m.link[slot, 0] / math.sqrt(1 + m.link[slot, 1]), 30.0))
                )
                tw += w
                for i in range(K):
                    p[i] += w * pu[i]
        eta = c * K**0.25 / math.sqrt(m.sc[v, 0] + cross * max(m.sc[v, 2], 0.0))
        solve_tsallis(m.cumulative[v], eta, m.warm[v], f)
        w0 = max(1.0, tw * floor / (1 - floor))
        for i in range(K):
            p[i] = (p[i] + w0 * f[i]) / (tw + w0)
