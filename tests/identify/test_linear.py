import contextlib
import re

import numpy as np
import pytest
from scipy import signal

from fusedwalk._cli import identify as command
from fusedwalk._tuning.identify import linear, lqr
from fusedwalk._tuning.identify.subject import SETTLE_TIME
from fusedwalk_common.errors import FusedwalkError
from fusedwalk_common.parameters import Parameters
from fusedwalk_common.parameters.tree import patched
from fusedwalk_common.state import State
from fusedwalk_gait.feedback import FusedFeedback
from fusedwalk_gait.pattern import Swing

# The sagittal model of Allgeuer and Behnke's igus platform.
PAPER = linear.StateSpace(
    np.array([[-31.82, 14.83], [207.5, -221.3]]),
    np.array([-51.67, 720.2]),
    np.array([1.185, 0.1683]),
)
PENDULUM = linear.StateSpace(
    np.array([[0.0, 1.0], [-16.0, -2.0]]), np.array([0.0, 12.0]), np.array([1.0, 0.0])
)


def test_lqr_reproduces_the_papers_gains():
    gains = linear.lqr(PAPER, max_y=0.1, max_u=1.0)
    assert PAPER.poles == pytest.approx([-236.346, -16.774], abs=5e-4)
    assert gains.k == pytest.approx([11.0244, 1.3609], abs=5e-5)
    assert (gains.p, gains.d) == pytest.approx((25.719, 0.029296), rel=3e-5)


@pytest.mark.parametrize("model", [PAPER, PENDULUM])
def test_a_model_is_recovered_from_its_response(model):
    frequencies = np.array([0.2, 0.5, 1.1, 2.3, 5.0])
    system = (model.a, model.b[:, None], model.c[None, :], [[0.0]])
    numerator, denominator = signal.ss2tf(*system)
    response = signal.freqs(numerator[0], denominator, 2 * np.pi * frequencies)[1]
    u = np.exp(1j * np.arange(5))
    fitted = linear.fit(linear.Lines(frequencies, u, u, response * u))
    assert fitted.poles == pytest.approx(model.poles, rel=1e-4)
    assert linear.lqr(fitted, 0.1, 1.0)[1:] == pytest.approx(
        linear.lqr(model, 0.1, 1.0)[1:], rel=1e-3
    )


def test_gains_are_backed_off_only_as_far_as_needed():
    ideal, high = linear.lqr(PENDULUM, 0.1, 0.3), np.array([3.0, 6.0, 12.0])

    def gains(response, present=(0.0, 0.0)):
        loop = linear.Loop(PENDULUM, (1e-3, 1e-3), (1.0, 1.0), high, response)
        return loop.back_off(ideal, present, 0.1, 0.3)

    assert gains(PENDULUM.response(high)) == (ideal.p, ideal.d)
    nearly = (0.9 * ideal.p, 0.9 * ideal.d)
    assert gains(PENDULUM.response(high), nearly) == nearly
    # The D term leads by a quarter turn, so with this response it alone would make the loop ring.
    assert 0.65 < gains(np.full(3, 0.1j))[1] * 2 * np.pi * 12 * 0.1 < 0.8
    assert gains(np.full(3, -100.0 + 0j)) == (0.0, 0.0)


class KnownPlant:
    """PENDULUM under the gait's real feedback, with noise, a gait cycle and lost telemetry."""

    def __init__(self, noise):
        patch = {"gait.frequency": 2.5, "feedback.proportional.smoothing": 0.03}
        patch |= {"feedback.derivative.window": 0.06, "limits.arm_y": 0.8}
        patch |= {"feedback.actions": dict.fromkeys(("hip", "foot", "support_foot", "com"), False)}
        patch |= {"feedback.sagittal.arm": {"p": 2.0, "i": 0.0, "d": 0.1}}
        self.p, self.noise = patched(Parameters(), patch), noise
        self.feedback, self.random = FusedFeedback(0.01), np.random.default_rng(0)
        self.x, self.t = np.zeros(2), 0.0

    def parameters(self):
        return self.p

    def set_parameters(self, patch):
        self.p = patched(self.p, patch)

    def stop(self):
        pass

    def walk(self, velocity, seconds, excite):
        states = []
        for k in range(-round(100 * SETTLE_TIME), round(100 * seconds)):
            if k == 0:
                self.feedback.excite(excite)
            self.t += 0.01
            phase = 2.5 * np.pi * self.t % (2 * np.pi)
            pitch = self.x[0] + 0.01 * np.sin(2 * phase)
            signals = self.feedback.step(self.p, 0.01, pitch, 0.0, phase, 1.0, velocity, Swing())
            u = -signals.sagittal.arm / 2.0 + self.noise * self.random.normal()
            self.x[1] += 0.01 * (PENDULUM.a[1] @ self.x + PENDULUM.b[1] * u)
            self.x[0] += 0.01 * self.x[1]
            if k >= 0 and k % 100 > 10:
                states.append(State(t=self.t, phase=phase, feedback=signals))
        return states


def test_a_known_plant_is_identified_in_closed_loop():
    plant = KnownPlant(noise=0.02)
    before = plant.parameters()
    result = lqr.identify(plant, "sagittal", 0.1, 12.0, 0.1)
    assert plant.parameters() == before
    assert result.model.poles == pytest.approx(PENDULUM.poles, rel=0.05)
    assert result.ideal[1:] == pytest.approx(linear.lqr(PENDULUM, 0.1, 0.4)[1:], rel=0.1)
    assert min(result.agreements) > 0.85
    assert result.objections == []
    assert result.check.rms < 0.9 * result.runs[1].rms
    assert result.patch["feedback.sagittal.arm.p"] == pytest.approx(2 * result.gains[0], abs=1e-4)


def test_a_model_of_noise_is_not_fit_to_apply_and_its_gains_are_never_tried():
    result = lqr.identify(KnownPlant(noise=1.0), "sagittal", 0.01, 8.0, 0.1)
    assert "fails cross-validation" in result.objections[0]
    assert result.check is None


def test_it_needs_a_ratio_of_actions():
    plant = KnownPlant(noise=0.0)
    plant.set_parameters({"feedback.sagittal.arm.p": 0})
    with pytest.raises(FusedwalkError, match="set the P gains"):
        lqr.identify(plant, "sagittal", 0.1, 8.0, 0.1)


def test_the_command_explains_its_result_and_applies_it(monkeypatch, tmp_path, capsys):
    plant = KnownPlant(noise=0.02)
    before = plant.parameters()
    monkeypatch.setattr(command, "_robot", lambda *_: contextlib.nullcontext(plant))
    command.lqr(seconds=8.0, apply=True, plot=tmp_path / "lqr.svg")
    new = plant.parameters().feedback.sagittal.arm.d
    assert new > before.feedback.sagittal.arm.d
    assert re.search(rf"arm\.d +0\.1000 -> {new:.4f}\n.*\nApplied", capsys.readouterr().out)
    assert (tmp_path / "lqr.svg").stat().st_size > 10_000
