"""`to_actions`: the environment's actions that play a baseline's answer, for imitation learning."""

from collections import defaultdict

from nomagym import TTI, Allocation, InputError
from nomagym.basics import checks


def to_actions(
    tti: TTI, allocation: Allocation, power: str = "given", move_on: int | None = None
) -> list[int]:
    """A whole episode of legal actions that admits exactly the allocation's devices.

    `move_on` is the environment's last action, if its spaces are larger than the TTI.
    """
    from nomagym.compiled import TTIBatch

    batch = TTIBatch.of(tti, power)
    last = batch.rows if move_on is None else checks.integer("move_on", move_on, batch.rows)
    rows = {(device.id, link): row for row, (device, link) in enumerate(tti.requests)}
    bundles = defaultdict(list)
    for grant in allocation.grants:
        bundles[grant.subcarrier].append(grant)
    actions, done = [], False
    for index, subcarrier in enumerate(sorted(bundles)):
        for grant in bundles[subcarrier]:
            row = rows.get((grant.device, grant.link))
            here = batch.cells["subcarrier"][0] == index
            _, _, done, illegal = batch.play_and_observe(batch.rows if row is None else row)
            if row is None or illegal or not here:
                raise InputError(
                    f"allocation: the {grant.link} of {grant.device!r} on sub-carrier "
                    f"{subcarrier} cannot be played under {power} power"
                )
            actions.append(row)
        if batch.cells["subcarrier"][0] == index:
            done = batch.play_and_observe(batch.rows)[2]
            actions.append(last)
    while not done:
        done = batch.play_and_observe(batch.rows)[2]
        actions.append(last)
    return actions
