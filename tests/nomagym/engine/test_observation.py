"""The running counts in the observation, against counting pair by pair."""

import gymnasium as gym
import oracle
import pytest
from cells import SEEDS, random_episode, ttis
from hypothesis import given

from nomagym import CELL_COLUMNS, REQUEST_COLUMNS


def squash(value, scale):
    return value / (abs(value) + scale)


def most_pairs(hosts, partners):
    """A maximum matching, by augmenting paths."""
    matched = {}

    def seat(host, seen):
        for guest in partners[host]:
            if guest not in seen:
                seen.add(guest)
                if guest not in matched or seat(matched[guest], seen):
                    matched[guest] = host
                    return True
        return False

    return sum(seat(host, set()) for host in hosts)


@given(ttis(most=5), SEEDS)
def test_counts_of_partners_and_pairs(tti, seed):
    env, requests, granted = gym.make("NomaSlice-v0", tti=tti), tti.requests, set()
    shares = {(a, b) for a in requests for b in requests if oracle.grants(tti, "given", [a, b])}
    for action, observation, _, done in random_episode(env, seed):
        if done:
            break
        granted |= set(requests[action : action + 1] if action is not None else [])
        spent_w = sum(oracle.power_w(tti, "given", *r) for r in granted if r[1] == "downlink")
        left_w = oracle.EASE * tti.bs_power_w - spent_w
        viable = [
            (device, link)
            for device, link in requests
            if (device, link) not in granted
            and oracle.servable(tti, "given", device)
            and (
                device.slice == "B"
                or (device, "downlink") in granted
                or oracle.power_w(tti, "given", device, "downlink") <= left_w
            )
        ]
        partners = {a: [b for b in viable if (a, b) in shares] for a in viable}
        for request, values in zip(requests, observation["requests"], strict=True):
            row = dict(zip(REQUEST_COLUMNS, values, strict=True))
            assert row["viable"] == (request in viable)
            if request in viable:
                device, link = request
                other = (device, "downlink" if link == "uplink" else "uplink")
                assert (row["uplink"], row["started"]) == (link == "uplink", other in granted)
                assert row["partners"] == pytest.approx(squash(len(partners[request]), 3))
                in_a = sum(partner.slice == "A" for partner, _ in partners[request])
                assert row["a_partners"] == pytest.approx(squash(in_a, 3))
                assert row["other_partners"] == pytest.approx(
                    squash(len(partners.get(other, [])), 3)
                )
        cell = dict(zip(CELL_COLUMNS, observation["cell"], strict=True))
        left = round(cell["subcarrier_share"] * tti.subcarriers)
        assert cell["power_share"] == pytest.approx(left_w / tti.bs_power_w, abs=1e-6)
        for link in ("uplink", "downlink"):
            pairs = most_pairs([r for r in viable if r[1] == link and r[0].strong], partners)
            assert cell[f"{link}_pairs"] == pytest.approx(squash(pairs, left / 2))
