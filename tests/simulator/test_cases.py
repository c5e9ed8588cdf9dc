"""Schedules that chance seldom writes."""

import random
from contextlib import closing
from itertools import pairwise

import numpy as np
import pytest

import msbn
from msbn_core.model.network import Network, Node
from msbn_protocol import messages as m
from msbn_protocol.peers import COORDINATOR, LOCAL_CLIENT
from tests.generate import random_model
from tests.simulator.clients import Client
from tests.simulator.referee import Referee
from tests.simulator.test_latency import STATES, tree_model
from tests.simulator.world import World


def started(model, **options):
    world = World(model, random.Random(0), **options)
    world.referee = Referee(world)
    for peer in world.servers:
        world.start(peer)
    world.clock.run(0.5)
    return world


@pytest.fixture
def chain(tmp_path):
    """a0 - a1 - a2"""
    with closing(started(tree_model(3, 1), folder=tmp_path)) as world:
        yield world


def call(world, timeout=2.0, **fields):
    """The reply, which must come within the timeout."""
    replies = []

    def script(client):
        replies.append((yield from client.communicate(timeout, **fields)))

    Client(world, script)
    assert world.clock.run(timeout, until=lambda: replies)
    return replies[0]


def keep_calling(world, **fields):
    def script(client):
        while True:
            yield from client.communicate(**fields)

    Client(world, script)


def dies_of_every_round(world, victim, monkeypatch):
    step = world.referee.step

    def watch(peer, sender, message, sends):
        step(peer, sender, message, sends)
        if peer == victim and isinstance(message, m.Begin):
            sends.clear()
            world.clock.after(0, world.crash, victim)

    monkeypatch.setattr(world.referee, "step", watch)
    world.on_crash = lambda peer: world.clock.after(0.05, world.start, peer)


def test_an_agent_that_dies_of_every_round_does_not_hang_the_call(chain, monkeypatch):
    dies_of_every_round(chain, chain.agents[2], monkeypatch)
    failure = call(chain)
    assert (failure.fault, failure.agents) == ("unreachable", ("a2",))
    assert call(chain, partial=True).missing == ("a2",)


def lose_every_begin(world, monkeypatch):
    send = world.network.send
    monkeypatch.setattr(
        world.network, "send", lambda *sent: isinstance(sent[2], m.Begin) or send(*sent)
    )


def test_a_partial_call_ends_when_no_agent_ever_begins(chain, monkeypatch):
    lose_every_begin(chain, monkeypatch)
    assert call(chain, partial=True).agents == ("a0", "a1", "a2")


def test_a_partial_call_with_nobody_to_run_does_not_hold_back_the_set_up(monkeypatch):
    world = started(tree_model(3, 1), automatic={"every": 0.4})
    with monkeypatch.context() as patch:
        lose_every_begin(world, patch)
        world.clock.run(4.5)
    world.crash(world.agents[2])
    world.start(world.agents[2])
    world.clock.run(1)
    assert world.alive[COORDINATOR].overview(world.clock.now).ready


def test_a_partial_call_ends_behind_a_set_up_that_never_does():
    world = World(tree_model(3, 1), random.Random(0))
    world.network.blocked = {(world.agents[0], world.agents[1])}
    for peer in world.servers:
        world.start(peer)
    failure = call(world, partial=True)
    assert (failure.fault, failure.agents) == ("unreachable", ("a0", "a1"))


def test_a_task_that_has_only_just_begun_gives_no_agent_the_blame(chain):
    """The second call is overdue just after its task began, and the third arrives in between."""
    chain.network.blocked = {(chain.agents[0], chain.agents[1])}
    for pause in (0.06, 0.85):
        Client(chain, lambda client: client.communicate(1.0))
        chain.clock.run(pause)
    outcome = call(chain, timeout=6.0, partial=True)
    assert (outcome.updated, outcome.missing) == (("a0", "a1", "a2"), ("a0",))


@pytest.mark.parametrize("others", [{"timeout": 1.0, "partial": True}, {"timeout": 3.0}])
def test_other_calls_do_not_prolong_the_wait_at_a_cut_hyperlink(chain, others):
    chain.network.blocked = {(chain.agents[0], chain.agents[1])}
    keep_calling(chain, **others)
    chain.clock.run(0.1)
    failure = call(chain, timeout=4.0)
    assert (failure.fault, failure.agents) == ("unreachable", ("a0", "a1"))


@pytest.mark.parametrize("end", [0, 2])
def test_only_the_cut_hyperlink_is_left_out(chain, end):
    chain.network.blocked = {(chain.agents[end], chain.agents[1])}
    outcome = call(chain, partial=True)
    assert (outcome.missing, outcome.apart) == ((f"a{end}",), ())


def test_a_patient_partial_call_does_not_hold_up_an_impatient_one(chain):
    chain.crash(chain.agents[2])
    keep_calling(chain, timeout=30.0, partial=True)
    chain.clock.run(0.1)
    assert call(chain, timeout=1.0, partial=True).missing == ("a2",)


def test_automatic_rounds_cross_a_mended_hyperlink_while_an_agent_stays_down():
    world = started(tree_model(3, 1), automatic={"on_change": True})
    world.network.blocked = {(world.agents[0], world.agents[1])}
    world.crash(world.agents[2])
    world.clock.run(10)
    assert world.referee.probe("a1").missing == ("a0", "a2")
    world.network.blocked = set()
    world.clock.run(10)
    assert world.referee.probe("a1").missing == ("a2",)


@pytest.mark.parametrize("seed", range(12, 20))
def test_a_prior_restored_from_the_journal_has_the_same_mass(seed, tmp_path):
    with closing(started(random_model(seed, variables=6 + seed % 4), folder=tmp_path)) as world:
        for peer in world.servers:
            world.crash(peer)
            world.start(peer)
        setups = world.network.sent["Edges"]
        assert call(world).log_evidence == pytest.approx(0.0, abs=1e-12)
        assert world.network.sent["Edges"] == setups
        assert world.alive[COORDINATOR].rounds == 1


def change(world, agent, **fields):
    """Hand a change straight to an agent, under the referee's eyes."""
    request = m.Change(**{"id": 1, "lane": str(world.rng.random()), **fields})
    sends = world.alive[agent].handle(LOCAL_CLIENT, request)
    world.referee.step(agent, LOCAL_CLIENT, request, sends)
    return sends[0][1]


@pytest.mark.parametrize("restart", [False, True])
def test_a_late_copy_of_a_refused_finding_is_refused_again(tmp_path, restart):
    nodes = [Node("v", STATES, (), np.array([0.5, 0.5])), Node("w", STATES, ("v",), np.eye(2))]
    with closing(started(msbn.load({"a": Network("a", nodes)}), folder=tmp_path)) as world:
        (agent,) = world.agents
        change(world, agent, observe={"v": "no"})
        assert change(world, agent, lane="sensor", observe={"w": "yes"}).fault == "impossible"
        change(world, agent, retract_all=True)
        if restart:
            world.crash(agent)
            world.start(agent)
            world.clock.run(0.1)
        assert change(world, agent, lane="sensor", observe={"w": "yes"}).fault == "impossible"
        assert world.referee.probe("a").cells.tolist() == [0.5] * 4


@pytest.mark.parametrize("end", [0, 4])
def test_a_hole_that_a_shift_passed_on_is_known_to_the_agent_that_made_it(end):
    names = [f"a{index}" for index in range(5)]
    table = np.array([[0.9, 0.1], [0.2, 0.8]])
    subnets = {
        name: Network(name, [Node("v", STATES, (), table[0]), Node(name, STATES, ("v",), table)])
        for name in names
    }
    world = started(msbn.load(subnets, hyperlinks=list(pairwise(names)), owners={"v": "a0"}))
    maker, neighbour = world.agents[end], world.agents[1 if end == 0 else 3]
    change(world, maker, observe={"v": "no"})
    call(world)
    change(world, neighbour, observe={neighbour.name: "yes"})
    assert len(call(world, target=maker.name).updated) == 2
    change(world, maker, retract_all=True)
    assert len(world.referee.probe(maker.name).missing) == 4
    assert len(call(world, target=maker.name).updated) > 2
    assert world.referee.is_up_to_date(maker.name)
