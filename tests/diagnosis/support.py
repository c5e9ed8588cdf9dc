"""A system to question, what is right under an intervention, and what makes a clash minimal."""

from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import msbn
from tests.generate import enter, random_findings
from tests.oracle import Oracle


@contextmanager
def left_unchanged(model, rng, seed, share):
    """A system with findings, half of them not communicated, which the body must not change."""
    findings = random_findings(rng, model, share)
    with msbn.start(model, processes=False, update=(1, 2, 3, "onepass")[seed % 4]) as net:
        enter(net, findings[::2])
        net.communicate()
        enter(net, findings[1::2])

        def state():
            status = net.status()
            found = [(agent["findings"], agent["round"]) for agent in status["agents"]]
            return status["round"], found, [net.posteriors(agent=agent) for agent in net.agents]

        before = state()
        yield net, model, Oracle(model), findings, rng
        assert state() == before


def without(findings, *names):
    return [finding for finding in findings if finding[1] not in names]


def supposing(model, findings, suppose):
    added = [(model.owners[name], name, value) for name, value in suppose.items()]
    return [f for f in findings if f[:2] not in {a[:2] for a in added}] + added


def cut(model, do):
    """The oracle of the network in which these variables have no causes."""
    network = model.network()
    nodes = dict(network.nodes)
    for name, state in do.items():
        certain = np.array([float(s == state) for s in nodes[name].states])
        nodes[name] = replace(nodes[name], parents=(), definition=certain)
    return Oracle(SimpleNamespace(network=lambda: msbn.Network("cut", nodes.values())))


def assert_minimal(error, oracle, findings):
    clash = [
        (f.agent, f.variable, f.value if isinstance(f.value, str) else list(f.value))
        for f in error.clash
    ]
    for agent, name, value in clash:
        (own,) = (f for f in findings if f[:2] == (agent, name))
        assert np.array_equal(oracle.weighted([own]), oracle.weighted([(name, value)]))
        assert f"{name}=" in str(error) and repr(agent) in str(error)
    assert not oracle.possible(clash)
    assert all(oracle.possible(clash[:at] + clash[at + 1 :]) for at in range(len(clash)))
    assert sorted(error.findings) == sorted({name for _, name, _ in clash})
