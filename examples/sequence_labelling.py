"""Structured prediction: a max-margin chain model, with Viterbi decoding as the oracle."""

import numpy as np

import bundleopt as bo

STATES, FEATURES, LENGTH = 3, 4, 15
rng = np.random.default_rng(0)
means = rng.normal(size=(STATES, FEATURES))


def draw_sequence():
    labels = np.cumsum(rng.random(LENGTH) < 0.2) % STATES
    return means[labels] + 0.7 * rng.normal(size=(LENGTH, FEATURES)), labels


def joint_features(inputs, labels):
    marks = np.eye(STATES)[labels]
    return np.concatenate([(marks.T @ inputs).ravel(), (marks[:-1].T @ marks[1:]).ravel()])


def decode(weights, inputs, bonus=0.0):
    emission, transition = np.split(weights, [STATES * FEATURES])
    scores = inputs @ emission.reshape(STATES, FEATURES).T + bonus
    best, parents = scores[0], []
    for row in scores[1:]:
        paths = best[:, None] + transition.reshape(STATES, STATES)
        parents.append(paths.argmax(axis=0))
        best = paths.max(axis=0) + row
    labels = [best.argmax()]
    for parent in reversed(parents):
        labels.append(parent[labels[-1]])
    return np.array(labels[::-1])


def margin_loss(inputs, labels):
    def loss(weights):
        rival = decode(weights, inputs, bonus=1 - np.eye(STATES)[labels])
        slope = joint_features(inputs, rival) - joint_features(inputs, labels)
        return (rival != labels).sum() + slope @ weights, slope

    return loss


losses = bo.Sum([margin_loss(*draw_sequence()) for _ in range(30)])
result = bo.minimize(losses, np.zeros(STATES * (FEATURES + STATES)), g=bo.Quadratic(1.0))
held_out = [draw_sequence() for _ in range(50)]
accuracy = np.mean([decode(result.x, inputs) == labels for inputs, labels in held_out])
print(f"{result.status} after {result.nfev} calls; {accuracy:.0%} of held-out labels are right")
