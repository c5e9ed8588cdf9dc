"""Whole systems on generated MSBNs, against enumeration."""

from collections import Counter

import numpy as np
import pytest

import msbn
from msbn.inspection import compiled_plans
from msbn_core.inference import plan, runner
from msbn_core.inference import threads as lanes
from tests.generate import enter, forward_sample, random_findings, random_model
from tests.oracle import Oracle, assert_close


@pytest.mark.parametrize("update", [1, 2, 3, "onepass"])
@pytest.mark.parametrize("seed", range(40))
def test_every_agent_is_exact_after_a_round(seed, update):
    model, rng = random_model(seed), np.random.default_rng(seed)
    oracle = Oracle(model)
    with msbn.start(model, processes=False, update=update) as net:
        assert_close(net.posteriors(), oracle.posteriors())
        for share in (0.2, 0.6, 1.5):
            findings = random_findings(rng, model, share)
            net.retract()
            enter(net, findings)
            assert net.communicate().log_evidence == pytest.approx(
                oracle.log_evidence(findings), abs=1e-9
            )
            expected = oracle.posteriors(findings)
            for agent in net.agents:
                assert_close(net.posteriors(agent=agent), expected)


@pytest.mark.parametrize("seed", range(20))
def test_an_observed_state_has_probability_one_to_the_last_digit(seed):
    model, rng = random_model(seed), np.random.default_rng(seed)
    network = model.network()
    with msbn.start(model, processes=False) as net:
        for _ in range(10):
            sample = list(forward_sample(rng, network).items())[::2]
            seen = {name: network.nodes[name].states[at] for name, at in sample}
            net.retract()
            net.observe(seen)
            net.communicate()
            for posteriors in (net.posteriors(), net.infer(seen)):
                assert {posteriors[name][state] for name, state in seen.items()} == {1.0}
            predicted = net.predict([seen]).posteriors
            assert {predicted[name][0][at] for name, at in sample} == {1.0}


@pytest.mark.parametrize("seed", range(40))
def test_findings_are_called_impossible_exactly_when_they_are(seed):
    model, rng = random_model(seed, zeros=0.35), np.random.default_rng(seed)
    oracle, accepted = Oracle(model), []
    with msbn.start(model, processes=False) as net:
        for agent, name, finding in random_findings(rng, model, 0.6, possible=False):
            own = [f for f in accepted if f[0] == agent]
            if oracle.possible([*own, (name, finding)]):
                net.observe({name: finding}, agent=agent)
                accepted.append((agent, name, finding))
            else:
                with pytest.raises(msbn.ImpossibleEvidence, match=name):
                    net.observe({name: finding}, agent=agent)
        if oracle.possible(accepted):
            net.communicate()
            assert_close(net.posteriors(), oracle.posteriors(accepted))
        else:
            with pytest.raises(msbn.ImpossibleEvidence, match=r"contradiction: .* at agent"):
                net.communicate()


@pytest.mark.parametrize("seed", range(20))
def test_schedules_shared_between_two_threads(seed, monkeypatch):
    for module in (lanes, plan):
        monkeypatch.setattr(module, "WORTH_A_THREAD", 1)
    stages, run_both = [], runner._run_both
    monkeypatch.setattr(runner, "_run_both", lambda *a: stages.append(a[0]) or run_both(*a))
    model = random_model(seed, agents=2, variables=15)
    findings = random_findings(np.random.default_rng(seed), model)
    oracle = Oracle(model)
    with msbn.start(model, processes=False, update=1 + seed % 3) as net:
        enter(net, findings)
        assert net.communicate().log_evidence == pytest.approx(oracle.log_evidence(findings))
        assert_close(net.posteriors(), oracle.posteriors(findings))
        assert np.exp(net.mpe().log_joint) == pytest.approx(oracle.weighted(findings).max())
    assert stages


def test_the_generator_reaches_the_hard_cases():
    seen = Counter()
    for seed in range(40):
        model = random_model(seed)
        holders = Counter(name for subnet in model.subnets.values() for name in subnet.nodes)
        seen["three holders"] += max(holders.values()) >= 3
        for one in compiled_plans(model).values():
            seen["dropped zeros"] += sum(one.sizes[: len(one.tree.cells)]) < sum(one.tree.cells)
            for link in one.links.values():
                seen["many linkages"] += len(link.hosts) >= 4
                seen["non-host"] += len(link.interface.host_tree) > len(link.hosts)
    assert min(seen.values()) >= 5, seen
