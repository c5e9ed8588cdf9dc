"""Each of the operator's questions against enumeration."""

import math
from dataclasses import replace

import numpy as np
import pytest

import msbn
from msbn_core.model.marks import Marks
from tests.diagnosis.support import assert_minimal, cut, left_unchanged, supposing, without
from tests.generate import forward_sample, random_finding, random_findings, random_model
from tests.oracle import Oracle, assert_close

seeds = pytest.mark.parametrize("seed", range(24))


def marked(model, rng):
    for name, owner in model.owners.items():
        node = model.subnets[owner].nodes[name]
        faults = tuple(state for state in node.states if rng.random() < 0.3)
        cost = [None, 0.0, 2.5][rng.integers(3)]
        marks = Marks(faults=faults, observable=bool(rng.random() < 0.5), cost=cost)
        model.subnets[owner].nodes[name] = replace(node, marks=marks)
    return model


def system(seed, zeros=None):
    rng = np.random.default_rng(seed)
    model = marked(random_model(seed, zeros=zeros, ties=seed % 2 == 0), rng)
    return left_unchanged(model, rng, seed, 0.5)


def chance(oracle, findings, name):
    scale = math.prod(max(1, *f) for _, n, f in findings if n == name and not isinstance(f, str))
    return oracle.weighted(findings).sum() / oracle.weighted(without(findings, name)).sum() / scale


@seeds
def test_faults(seed):
    with system(seed) as (net, model, oracle, findings, _):
        right, found = oracle.posteriors(findings), net.faults()
        nodes = model.network().nodes
        due = {(n, s): right[n][s] for n, node in nodes.items() for s in node.marks.faults}
        assert len(found) == len(due)
        assert {(n, s): p for n, s, p in found} == pytest.approx(due, abs=1e-9)
        assert found == sorted(found, key=lambda fault: -fault[2])


@seeds
def test_observable_candidates_and_their_costs(seed):
    with system(seed) as (net, model, _, _, _):
        marks = {name: node.marks for name, node in model.network().nodes.items()}
        bits = dict(net.best_observations("v0"))
        due = {n: b / (marks[n].cost or 1) for n, b in bits.items() if marks[n].observable}
        assert dict(net.best_observations("v0", observable=True)) == pytest.approx(due, abs=1e-9)
        for name in list(due)[:1]:
            found = net.best_observations("v0", list(bits), costs={name: 8}, observable=True)
            assert dict(found) == pytest.approx(due | {name: bits[name] / 8}, abs=1e-9)


@seeds
def test_suspects_and_why(seed):
    with system(seed) as (net, _, oracle, findings, rng):
        names, found = {name for _, name, _ in findings}, net.suspects()
        assert len(found) == len(names)
        assert dict(found) == pytest.approx({n: chance(oracle, findings, n) for n in names})
        assert found == sorted(found, key=lambda item: item[1])

        target = str(rng.choice(list(oracle.states)))
        found, whole = net.why(target), oracle.posteriors(findings)
        assert sorted(name for name, _ in found) == sorted(names)
        assert_close({target: found.posterior}, whole)
        for name, posterior in found:
            assert_close({target: posterior}, oracle.posteriors(without(findings, name)))
        moved = [sum(max(0, p[s] - whole[target][s]) for s in p) for _, p in found]
        assert found.changes == pytest.approx(moved, abs=1e-9)
        assert found.changes == sorted(found.changes, reverse=True)


@seeds
def test_mpe_of_chosen_variables(seed):
    with system(seed) as (net, model, oracle, findings, rng):
        names = rng.choice(list(oracle.states), 1 + seed % 8, replace=False).tolist()
        sample = forward_sample(rng, model.network())
        suppose = {n: random_finding(rng, oracle.states[n], sample[n]) for n in (names[0], "v1")}
        if not oracle.possible(supposing(model, findings, suppose)):
            suppose = {}
        joint = oracle.weighted(supposing(model, findings, suppose))
        found, table = net.mpe(names, suppose=suppose), oracle.marginal(joint, names)
        assert list(found) == names
        cell = table[tuple(oracle.states[name].index(found[name]) for name in names)]
        assert [cell, found.probability] == pytest.approx([table.max()] * 2, rel=1e-9)
        assert found.log_evidence == pytest.approx(math.log(joint.sum()), abs=1e-9)


def test_interventions():
    """Among them must be some that bring back, at other agents, what the prior rules out."""
    revived = clashes = 0
    for seed in range(32):
        with system(seed, zeros=0.45) as (net, model, oracle, findings, rng):
            prior = oracle.posteriors()
            names = sorted(model.shared or prior, key=lambda n: min(prior[n].values()))[:1]
            names += rng.choice(list(prior), seed % 3, replace=False).tolist()
            do = {name: min(prior[name], key=prior[name].get) for name in names}
            other = next(name for name in reversed(prior) if name not in do)
            suppose = {other: rng.uniform(0.1, 2, len(prior[other])).tolist()} if seed % 2 else {}
            after, kept = cut(model, do), without(supposing(model, findings, suppose), *do)
            if not after.possible(kept):
                with pytest.raises(msbn.ImpossibleEvidence, match="the intervention") as caught:
                    net.posteriors(do=do, suppose=suppose)
                assert_minimal(caught.value, after, kept)
                clashes += 1
                continue
            found, right = net.posteriors(do=do, suppose=suppose), after.posteriors(kept)
            assert found.keys() == right.keys()
            assert_close(found, right)
            assert found.log_evidence == pytest.approx(after.log_evidence(kept), abs=1e-9)
            assert_close(net.posteriors(agent=net.agents[-1], do=do, suppose=suppose), right)
            for name, state, probability in net.faults(do=do, suppose=suppose):
                assert probability == pytest.approx(right[name][state], abs=1e-9)
            revived += names[0] in model.shared and prior[names[0]][do[names[0]]] == 0
    assert revived >= 5 and clashes >= 2


def test_contradictions():
    refusals = contradictions = 0
    for seed in range(30):
        model, rng = random_model(seed, zeros=0.3), np.random.default_rng(seed)
        oracle, taken = Oracle(model), []
        with msbn.start(model, processes=False) as net:
            for finding in random_findings(rng, model, 0.9, possible=False):
                agent, name, value = finding
                try:
                    net.observe({name: value}, agent, time=1 if seed % 2 else None)
                    taken.append(finding)
                except msbn.ImpossibleEvidence as error:
                    assert_minimal(error, oracle, [*taken, finding])
                    assert name in error.findings
                    refusals += 1
            if oracle.possible(taken):
                assert net.clash() == ()
                continue
            contradictions += 1
            for ask in (net.communicate, net.faults, net.mpe, lambda: net.why("v0")):
                with pytest.raises(msbn.ImpossibleEvidence) as caught:
                    ask()
                assert_minimal(caught.value, oracle, taken)
            assert net.clash() == caught.value.clash
            assert_suspects_amid_a_clash(dict(net.suspects()), oracle, taken)
    assert refusals >= 10 and contradictions >= 10


def assert_suspects_amid_a_clash(found, oracle, findings):
    assert found.keys() == {name for _, name, _ in findings}
    blamed = {name for name, probability in found.items() if probability == 0}
    if in_every_clash := {name for name in found if oracle.possible(without(findings, name))}:
        assert blamed == in_every_clash
    rest = without(findings, *blamed)
    for name in found.keys() - blamed:
        assert found[name] == pytest.approx(chance(oracle, rest, name))
