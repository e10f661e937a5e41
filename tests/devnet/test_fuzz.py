import os
import subprocess
import sys

import pytest

from grassroots.devnet.fuzz import runs
from grassroots.devnet.fuzz.planted import BUGS


@pytest.mark.parametrize("first", range(0, 100, 20))
def test_a_fixed_batch_of_seeds_keeps_every_invariant(first):
    assert [run for run in runs.play_all(range(first, first + 20), 1) if run.failure] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(251, id="a newcomer is answered before it has a part"),
        pytest.param(2315, id="a light member gets news before its own rows"),
        pytest.param(2412, id="an equivocator holds a vote that its block will never bring"),
        pytest.param(4285, id="an idle orderer's clock is put right"),
        pytest.param(6044, id="a light member is brought past its own leaving"),
    ],
)
def test_a_rare_story_keeps_every_invariant(seed):
    assert runs.play(seed, rules_1_only=True).failure is None


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(4000, id="an act taken on an excerpt meets the whole state of that height"),
        pytest.param(4708, id="a late excerpt lacks the rows by which to judge a vote"),
        pytest.param(6672, id="an excerpt refuses a motion, and lacks the row that shows it lost"),
    ],
)
def test_a_refused_act_is_dropped_and_its_author_told(seed):
    assert runs.play(seed).failure is None


# The seed at which to start looking, which only saves time, and what the simulator must say.
CATCHES = {
    "quorum-one-short": (1, "no quorum signed"),
    "finality-one-short": (1, "holds another state"),
    "send-before-persist": (1, "not on its disk"),
    "blocks-forgotten-on-restart": (4, "signed two blocks"),
    "reveal-before-certification": (4, "revealed a share before"),
    "dealing-unchecked": (337, "another seed"),
    "no-level-check": (51, "not below its parent"),
    "reports-believed": (98, "counts who never joined"),
    "old-offer-accepted": (25, "took effect twice"),
    "old-vote-accepted": (12, "took effect twice"),
    "signature-names-no-community": (0, "took effect twice"),
    "fastest-clock-wins": (70, "fast clock"),
    "floors-ignored": (25, "under its floor"),
    "strangers-served": (5, "spoke to a stranger"),
    "first-round-needs-quiescence": (52, "our own blocks are valid"),
}
# The same for rules 2. Few seeds reach "first-release-served", so test_upgrade.py plants that one.
LATER_CATCHES = {
    "no-expulsion-quota": (69, "more than its quota"),
    "own-term-lengthened": (498, "lengthened its own term"),
    "arrivals-uncapped": (238, "more than their share"),
    "motions-outlive-voters": (1, "outlived its voters"),
}


@pytest.mark.parametrize("bug", [bug for bug in BUGS if bug != "first-release-served"])
def test_a_planted_bug_is_caught_for_the_right_reason(bug):
    first, symptom = (CATCHES | LATER_CATCHES)[bug]
    played = (runs.play(seed, bug, rules_1_only=bug in CATCHES) for seed in range(first, 1000))
    assert symptom in next(run.failure for run in played if run.failure)


def test_a_seed_fixes_a_run_whatever_the_hash_seed():
    code = (
        "from grassroots.devnet.fuzz.story import Story\n"
        "for story in map(Story, range(4)):\n"
        "    story.play()\n"
        "    print(story.network.time, [log.hash.hex() for log in story.oracle.logs.values()])"
    )
    outputs = {
        subprocess.check_output(
            [sys.executable, "-c", code], env=os.environ | {"PYTHONHASHSEED": seed}
        )
        for seed in "12"
    }
    assert len(outputs) == 1
