"""That the benchmarks measure what they say. Nothing here depends on this machine's speed."""

import json
import sys
import time

import pytest

from grassroots.devnet.bench import suite
from grassroots.devnet.bench.harness.messages import Mark
from grassroots.devnet.bench.harness.probed import await_rest, probed_daemons, seat_all
from grassroots.devnet.bench.rows import judged
from grassroots.devnet.bench.speed import etcd, hundred, latency, throughput
from grassroots.devnet.local.cluster import DevnetFailed
from grassroots.node.cli import main

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the benchmarks need Linux")


def one_of_each(is_quick):
    yield judged("sample/fast", 1, "at most", 1, "s", "")
    yield judged("sample/slow", 1, "under", 1, "s", "")


def broken(is_quick):
    raise DevnetFailed("no daemon started")


@pytest.fixture
def bench(monkeypatch, capsys):
    listed = {"broken": f"{__name__}:broken", "sample": f"{__name__}:one_of_each"}
    monkeypatch.setattr(suite, "BENCHMARKS", listed)
    monkeypatch.setattr("grassroots.devnet.bench.command.tidy_up_on_signals", lambda: None)
    return lambda *options: (main(["devnet", "bench", "--json", *options]), *capsys.readouterr())


def test_a_missed_row_says_so(bench):
    status, out, err = bench("--only", "sample")
    rows = [(row["name"], row["value"], row["target"], row["met"]) for row in json.loads(out)]
    assert (status, rows) == (0, [("sample/fast", 1, 1, True), ("sample/slow", 1, 1, False)])
    assert "MISSED  sample/slow" in err


def test_a_broken_benchmark_fails_the_command_but_not_the_others(bench):
    status, out, err = bench()
    assert status == 1 and "no daemon started" in err.splitlines()[-1]
    assert [row["met"] for row in json.loads(out)] == [False, True, False]


def test_an_unknown_name_lists_the_choices(bench):
    status, out, err = bench("--only", "nothing")
    assert (status, out) == (1, "") and "choose from broken, sample" in err


def test_the_probe_delays_every_round_and_counts_every_vote():
    with probed_daemons(2, latency.DELAY) as daemons:
        community = seat_all(daemons)
        (ordered,) = latency.time_votes(daemons, community, 1)
        # No machine can beat the delay: both need the other's word, there and back.
        assert ordered.at_last >= ordered.at_voter >= 2 * latency.DELAY

        throughput.presign(daemons, community, motions=2, votes_each=20)
        before, traffic = daemons[0].marks(community)[-1], daemons[0].read().traffic
        fed = throughput.feed(daemons, community, window=20, until=time.monotonic() + 1)
        await_rest(daemons, community)
        assert daemons[0].marks(community)[-1].transactions - before.transactions == fed == 40
        (link,) = daemons[0].read().traffic
        assert link.payload_bytes - traffic[0].payload_bytes > 64 * fed
    assert not any(daemon.is_running for daemon in daemons)


def test_a_crowd_takes_a_daemon_through_decisions_and_a_draw():
    costs = hundred.costs_among(4, decisions=2)
    assert len(costs.decisions) == 2 and min(*costs.decisions, costs.draw) > 0


def test_a_stall_lowers_the_rate():
    steady = [Mark(tenth / 10, 0, tenth, tenth, 0, 0, 100 * tenth) for tenth in range(101)]
    assert throughput.flow_of(steady, 0, 10).a_second == pytest.approx(1000)
    assert throughput.flow_of(steady[:51], 0, 10).a_second < 520


def test_without_etcd_there_is_no_baseline(monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert etcd.puts_a_second(4, 1, 160, 0, 0) is None
