"""A programme on simulated time, against the real reducer and a rig whose k is known."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

from permlab.messages.outputs import SafeCause
from permlab.messages.state import LiveMessage
from permlab.readings import Readings
from permlab.reduction import Reducer
from permlab.sheet import parse_sheet
from permlab_control.guided import GuidedRunner
from permlab_control.observation import Observation
from permlab_sim.driven import driven_rig
from permlab_sim.logger import Sensor
from permlab_sim.permeameter import Leak
from permlab_sim.scenarios import METER
from permlab_sim.soil import Drift
from support.programme import Trial, output_of

FIVE = [0.2, 0.4, 0.6, 0.8, 1.0]
HEIGHT_M = 0.15
QUICK = {"lag_s": 3.0}


def driven(programme, name="sand", tables=None, **changes):
    rig = driven_rig(name, **(QUICK if name == "sand" else {}) | changes)
    return Trial(rig, programme, output_of(rig, Path()), **tables or {})


def steady_gradients(trial):
    return [point.gradient for point in trial.stage.points if point.status == "steady"]


def at_step(trial, step):
    """Runs until the output is holding that step."""
    trial.run(lambda: trial.status.step == step and trial.report.setting == trial.runner.position.setting)
    return trial.run(for_s=3)


def assert_stops_with_true_k(trial):
    assert trial.runner.position.state == "stopping", trial.words
    assert trial.stage.steady
    assert trial.stage.k_ref_m_s == pytest.approx(trial.rig.k_ref_m_s, rel=0.02)


@pytest.mark.parametrize(
    "changes",
    [{"lag_s": 12.0}, {"actuator": {"gain": 0.8}}, {"actuator": {"gain": 1.15}}, {"actuator": {"lag_s": 15.0}}],
    ids=str,
)
def test_each_gradient_is_reached_whatever_the_regulators_error(changes):
    trial = driven({"gradients": FIVE}, **changes).run()
    assert_stops_with_true_k(trial)
    found = steady_gradients(trial)
    for asked in FIVE:
        assert min(abs(gradient / asked - 1) for gradient in found) < 0.025, (found, trial.words)
    assert max(found) < 1.05
    assert sum("trimmed" in text for text in trial.words) <= 3  # what the first steps showed serves for the rest


def test_a_step_is_approached_at_the_limited_rate():
    trial = driven({"gradients": [1.0, 0.3], "ramp": "1 min"}).run()
    rates = [abs(b - a) / (later - t) for (t, a), (later, b) in pairwise([(0.0, 0.0), *trial.settings])]
    assert max(rates) == pytest.approx(1.0 * HEIGHT_M / 60)
    assert_stops_with_true_k(trial)


def test_trimming_stays_within_the_limits():
    trial = driven({"gradients": [0.6, 1.3]}, actuator={"gain": 0.8}).run()
    assert max(value for _, value in trial.settings) == 0.2
    assert_stops_with_true_k(trial)


def test_a_pump_takes_a_clay_through_its_flows():
    trial = driven({"flows": ["0.15 mL/h", "0.3 mL/h"]}, "clay").run()
    assert_stops_with_true_k(trial)
    assert [p.flow_m3_s * 3.6e9 for p in trial.stage.points if p.status == "steady"] == pytest.approx(
        [0.147, 0.294], rel=0.01
    )


def test_a_step_like_the_last_is_held_again_though_it_begins_no_new_point():
    trial = driven({"gradients": [0.5, 0.5]})
    first_s = trial.run(lambda: trial.status.step == 2).now_s
    assert_stops_with_true_k(trial.run())
    assert trial.now_s > 1.5 * first_s


def test_the_gradient_is_not_raised_beyond_the_laminar_range():
    # At a gradient of 0.4, inertia takes about 7% of the head.
    gradients = [0.05, 0.1, 0.2, 0.4, 0.8, 1.2, 0.15]
    trial = driven({"gradients": gradients}, specimen={"k_ref_m_s": 4e-3}, forchheimer_s2_m2=1.2e4).run()
    assert any("no longer laminar, so steps 5 to 6 will not be run" in text for text in trial.words), trial.words
    assert max(value for _, value in trial.settings) < 0.5 * HEIGHT_M
    assert steady_gradients(trial)[-1] == pytest.approx(0.15, rel=0.03)


def test_the_repeat_of_the_first_step_shows_an_unchanged_specimen():
    trial = driven({"gradients": [0.3, 0.8], "repeat_first": True}).run()
    assert_stops_with_true_k(trial)
    assert steady_gradients(trial)[-1] == pytest.approx(0.3, rel=0.025)
    assert "which is within 5.0%" in trial.words[-1]


def test_a_specimen_that_has_changed_is_left_for_a_person():
    trial = at_step(driven({"gradients": [0.3, 0.8], "repeat_first": True}), 2)
    soil = driven_rig("sand", specimen={"k_ref_m_s": 1.08 * trial.rig.k_ref_m_s}, **QUICK)
    trial.rig.apparatus = soil.apparatus
    status = trial.run().status
    assert (status.state, status.needs_person, trial.report.setting) == ("finished", True, None)
    assert "the specimen has changed" in status.reason


def test_a_step_that_never_settles_is_left_at_its_time_limit():
    trial = driven({"gradients": [0.3, 0.6], "step_limit": "2 min"}, lag_s=200.0).run()
    assert trial.now_s == pytest.approx(240, abs=5)
    assert sum("time limit" in text for text in trial.words) == 2
    assert (trial.status.state, trial.report.setting) == ("finished", None)
    assert "not steady" in trial.status.reason


def test_a_stalled_regulator_is_waited_for_and_not_wound_up():
    trial = driven({"gradients": FIVE[:3]}, actuator={"stalls": ((0.0, 200.0),)}).run(for_s=190)
    assert trial.status.advice == "check the supply"
    assert max(value for _, value in trial.settings) == pytest.approx(0.2 * HEIGHT_M)
    assert_stops_with_true_k(trial.run())


def test_a_steady_point_at_the_old_head_does_not_pass_for_the_next_step():
    trial = driven({"gradients": FIVE[:3], "step_limit": "5 min"}, actuator={"gain": 1.0, "stalls": ((25.0, 9e9),)})
    status = trial.run().status
    assert (status.state, status.step, trial.report.setting) == ("halted", 2, None)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"leak": Leak(0.6, 20.0), "sensors": {"inflow": METER}}, "seals"),
        ({"specimen": {"drift": Drift(1.6, 1200.0)}}, "fines"),
    ],
)
def test_a_leak_or_piping_lets_the_output_go_until_someone_resumes(changes, said):
    trial = driven({"gradients": FIVE}, **changes).run()
    for _ in range(100):
        trial.tick()
    assert (trial.status.state, trial.report.setting) == ("halted", None)
    assert said in trial.status.advice


def test_a_pump_is_stopped_at_the_sheets_greatest_gradient():
    trial = driven({"flows": ["0.6 mL/h"]}, "clay", {"limits": {"max_gradient": 10}}).run()
    assert (trial.status.state, trial.report.setting) == ("halted", None)
    assert "max_gradient" in trial.status.reason


def test_a_trip_that_was_missed_while_the_service_was_down_still_halts():
    trial = at_step(driven({"gradients": FIVE[:3]}), 2)
    trial.fall_to_safe(SafeCause.PIPING)
    trial.restart()
    assert trial.run().status.state == "halted"
    trial.steer("resume")
    assert_stops_with_true_k(trial.run())


def test_an_unwatched_rig_is_made_safe_and_then_goes_on_by_itself():
    trial = at_step(driven({"gradients": FIVE[:3]}), 2)
    trial.reporting = False
    trial.run(for_s=40)
    assert (trial.status.state, trial.report.setting) == ("halted", None)
    trial.reporting = True
    assert_stops_with_true_k(trial.run())


@pytest.mark.parametrize("lease_ended", [False, True])
def test_after_a_restart_it_goes_on_from_its_step(lease_ended):
    trial = at_step(driven({"gradients": FIVE[:3]}), 2)
    held, logged, given = trial.report.setting, len(trial.log), len(trial.settings)
    if lease_ended:
        trial.fall_to_safe(SafeCause.LEASE_ENDED)
    trial.restart()
    trial.run(for_s=20)
    assert trial.report.setting == held
    assert (len(trial.settings) - given > 5) == lease_ended  # a ramp from the safe value, or no move at all
    assert_stops_with_true_k(trial.run())
    assert not [text for text in trial.words[logged:] if "step 1 " in text]


def test_a_pause_holds_the_setting_and_the_time_limit():
    trial = at_step(driven({"gradients": FIVE[:2], "step_limit": "3 min"}), 2)
    trial.steer("pause")
    trial.restart()
    held = trial.report.setting
    assert (trial.run(for_s=200).status.state, trial.status.step, trial.report.setting) == ("paused", 2, held)
    trial.steer("resume")
    assert_stops_with_true_k(trial.run())
    assert not [text for text in trial.words if "time limit" in text]


def test_a_skip_takes_only_the_step_that_it_names_and_an_abort_is_final():
    trial = at_step(driven({"gradients": FIVE}), 2)
    trial.steer("skip", step=1)
    assert trial.status.step == 2
    trial.steer("skip", step=2)
    assert trial.status.step == 3
    trial.steer("abort")
    trial.restart()
    trial.steer("resume")
    assert (trial.status.state, trial.report.setting) == ("aborted", None)


def test_a_rig_with_no_output_is_told_which_head_to_set():
    rig = driven_rig("sand", **QUICK)  # the technician sets each 6% low
    trial, asked = Trial(rig, {"gradients": [0.2, 0.5]}), []
    for head_m in (0.03, 0.075):
        trial.run(lambda: trial.status.needs_person).run(for_s=100)
        asked.append((trial.status.state, trial.status.advice))
        rig.set(head_m, trial.now_s)
        assert not trial.run(for_s=15).status.needs_person
    assert asked == [("guiding", "set the head to 3.00 cm"), ("guiding", "set the head to 7.50 cm")]
    assert_stops_with_true_k(trial.run())


def test_a_lowered_head_is_not_taken_for_piping():
    assert_stops_with_true_k(driven({"gradients": [1.0, 0.6]}, lag_s=30.0, actuator={"lag_s": 6.0}).run())


@pytest.mark.parametrize(
    ("name", "programme", "changes"),
    [
        ("clay", {"flows": ["0.45 mL/h", "0.15 mL/h"]}, {}),
        ("sand", {"gradients": [0.4, 1.0]}, {"lag_s": 7200.0, "specimen": {"k_ref_m_s": 5e-8}}),
    ],
)
def test_a_clay_that_follows_its_step_slowly_is_not_taken_for_piping(name, programme, changes):
    trial = driven(
        programme | {"step_limit": "3 days"}, name, sensors={"flow": Sensor(relative_noise=0.004)}, **changes
    )
    trial.rig.interval_s = trial.rig.apparatus.lag_s / 15
    assert_stops_with_true_k(trial.run())


def test_spikes_in_the_head_do_not_mislead_the_trim():
    trial = driven({"gradients": FIVE}, sensors={"head": Sensor(noise=1e-4, spikes=0.02)}).run()
    assert steady_gradients(trial) == pytest.approx(FIVE, rel=0.025)


def test_a_technician_who_reads_by_hand_is_led_through_the_steps_and_stops_the_test():
    document = driven_rig("sand").sheet("bench") | {"programme": {"gradients": [0.2, 0.4, 0.6]}}
    sheet = parse_sheet(document | {"conditions": {"temperature": "20 degC"}})
    reducer, runner, asked = Reducer(sheet), GuidedRunner(sheet), []
    for row, head_m in enumerate([0.031, 0.09, 0.06, 0.088]):  # the second is not the one asked for
        volume = 1.8e-4 * sheet.specimen.area_m2 * head_m / HEIGHT_M * 600
        cells = {"head": head_m, "volume": volume, "duration": 600.0}
        reducer.feed(Readings(np.array([700.0 * row]), {name: np.array([v]) for name, v in cells.items()}, table=True))
        live = LiveMessage(test="bench", method="constant-head", readings=row + 1, progress=reducer.progress())
        for _ in range(2):
            runner.tick(Observation(live, stage=reducer.result().stages[-1]), 0.5)
        asked.append(runner.status(0.0).advice)
    assert asked == [f"set the head to {cm} cm, and take a reading" for cm in ("6.00", "6.00", "9.00")] + [
        "stop the test"
    ]
