"""Measure your own scheduler against the optimum.

The command does the same: nomagym compare examples/own_heuristic.py:first_fit greedy
"""

from nomagym import TTI, Allocation, Problem


def first_fit(tti: TTI) -> Allocation:
    """Take devices by weight, and seat each request beside the first partner that allows it."""
    problem = Problem(tti)
    devices: dict[str, list] = {}
    for request in sorted(problem.requests, key=lambda request: -request.weight):
        if request.servable:
            devices.setdefault(request.device.id, []).append(request)
    columns: list[list] = []
    for requests in devices.values():
        trial = [list(column) for column in columns]
        for request in requests:
            seats = [c for c in trial if len(c) == 1 and problem.may_share(c[0], request)]
            if seats:
                seats[0].append(request)
            else:
                trial.append([request])
        if len(trial) <= tti.subcarriers and sum(map(problem.cost_w, trial)) <= problem.budget_w:
            columns = trial
    return problem.allocation(columns)


if __name__ == "__main__":
    import agents

    print(agents.compare([first_fit, "greedy"], "paper", ttis=20))
