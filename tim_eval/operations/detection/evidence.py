import numpy as np

from tim_eval.operations.detection.habits import Habit
from tim_eval.operations.detection.traffic_state import State
from tim_eval.traffic.compiled import compiled

P = dict(k=.2, w=.2, unseen=.8, prior=.02, p0=.3, a=.25, floor=.001, calm=.5, busy=.7, hs=1., b=2., drift=.25, dis=.85, loss=.2, beta=.7, tau=600., lossh=9., free=.75, lp0=.02, mix=1.)


class Evidence:
    def __init__(self, position_mi, interval_s):
        n = len(position_mi)
        self.pos, self.dt = position_mi, float(interval_s)
        self.heads = Habit(n, interval_s, 3600, P["prior"])
        self.discharge = Habit(n, interval_s, 3600, np.nan)
        self.losses = Habit(n, interval_s, 900, 0.0)
        self.mem = np.zeros((8, n))
        self.wv = np.zeros(n)
        self.sum = np.zeros(n)

    def score(self, state: State):
        def below(x):
            return np.where(state.downstream >= 0, np.take_along_axis(x, state.downstream, 1), np.nan)

        minutes = self.dt / 60
        pd_ = np.where(state.downstream >= 0, below(state.pace), P["unseen"])
        head = np.clip((pd_ - state.pace - P["k"]) / P["w"], 0, 1)
        novelty = np.maximum(0, np.log(P["p0"] / (P["floor"] + self.heads.usual(state.time_s, head))))
        waves = np.empty_like(head)
        _ew(state.restart, (pd_ < .6) * 1., self.dt / 600, self.wv, waves)
        novelty *= 1 - P["calm"] * np.minimum(1, 2 * waves)
        cd = below(state.count)
        usual = self.discharge.usual(state.time_s, np.where(head > .5, cd, np.nan))
        cap = P["dis"] * below(state.capacity)
        usual = np.where(usual >= 0, np.minimum(usual, cap / P["dis"]), cap)
        with np.errstate(all="ignore"):
            starved = np.nan_to_num(np.clip(1 - cd / usual, -.3, .3))
        rate = np.nan_to_num(head * (P["a"] * novelty + P["b"] * starved)) - P["drift"]
        A = np.empty_like(rate)
        _cusum(state.restart, rate * minutes, self.sum, A)
        B = np.empty_like(rate)
        _loss(state.restart, state.count, state.pace, state.downstream, self.pos, self.dt, P["loss"], P["beta"], P["tau"], P["free"], P["lossh"], state.capacity, P["busy"], self.mem, B)
        B *= 1 / (1 + self.losses.usual(state.time_s, (B >= 1) * 1.0) / P["lp0"])
        self.A, self.B = A, B
        return np.maximum(A, B) + P["mix"] * np.minimum(A, B)


@compiled
def _cusum(restart, step, total, out):
    for t in range(len(restart)):
        for s in range(len(total)):
            total[s] = out[t, s] = min(4.0, max(0.0, (0.0 if restart[t] else total[s]) + step[t, s]))


@compiled
def _loss(restart, count, pace, downstream, pos, dt, loss, beta, tau, free, h, cap, busy, mem, out):
    level, seen, before, total, squares, n = mem[0], mem[1], mem[2], mem[3], mem[4], mem[5]
    for t in range(len(restart)):
        for s in range(len(pos)):
            if restart[t]:
                seen[s] = total[s] = 0.0
                before[s] = np.nan
        for s in range(len(pos)):
            d = downstream[t, s]
            step = -1.0
            if d >= 0 and pace[t, d] >= free and min(seen[s], seen[d]) * dt >= 300 and min(level[s], level[d]) > 2:
                lag = min(1.0, (pos[d] - pos[s]) / 63 * 3600 / dt)
                up = lag * before[s] + (1 - lag) * count[t, s]
                follow = beta if pace[t, s] >= free else 0.0
                lost = level[d] * (1 + follow * (up / level[s] - 1)) - count[t, d]
                if lost == lost:
                    var = level[d] * (squares[s] + 15) / (n[s] + 10) * (1.0 if follow else 1.8)
                    shift = loss * level[d]
                    step = min(h / 2, shift * (lost - shift / 2) / var)
                    if step > 0: step *= min(1.0, level[d] / cap[t, d] / busy)
                    if follow:
                        r = min(lost**2, 9 * var) / level[d]
                        squares[s] = squares[s] * (1 - dt / 3600) + r
                        n[s] = n[s] * (1 - dt / 3600) + 1
            total[s] = min(3 * h, max(0.0, total[s] + step))
            out[t, s] = total[s] / h
        for s in range(len(pos)):
            before[s] = count[t, s]
            if count[t, s] >= 0:
                seen[s] += 1
                level[s] += (count[t, s] - level[s]) * max(dt / tau, 1 / seen[s])


@compiled
def _ew(restart, x, step, m, out):
    for t in range(len(restart)):
        for s in range(len(m)):
            if restart[t]: m[s] = 0.
            m[s] += step * (x[t, s] - m[s])
            out[t, s] = m[s]
