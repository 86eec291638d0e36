"""What a reader of a run's closing table must know before quoting its shares."""

from nomagym import Comparison
from nomagym.kinds import CLUSTERS


def remarks_on_the_baselines(comparison: Comparison, power: str, has_utility: bool) -> list[str]:
    """A gap to AS-BEP is easily taken for more than it is."""
    greedy, paper = (comparison.summaries.get(name) for name in ("greedy", "as-bep"))
    best = comparison.summaries[comparison.optimum]
    if comparison.kind is CLUSTERS or not (greedy and paper and best):
        return []
    objective = "your objective" if has_utility else "the weighted objective"
    powers = "the paper's fixed powers" if power == "given" else "free powers"
    shares = (
        f"Shares are of {objective}, under {powers}. "
        f"Plain greedy has {greedy.share.mean:.1%} on this cell."
    )
    on_the_paper = "AS-BEP is our implementation"
    if paper.devices > best.devices:
        on_the_paper += (
            f", and admits more devices than the optimum does ({paper.devices:.1f} against "
            f"{best.devices:.1f}), though fewer valuable ones"
        )
    return [shares, f"{on_the_paper}. The paper plots devices."]
