import gymnasium as gym
import numpy as np
import pytest
from helpers import MICROGRID, home, microgrid

from aos_gym._core.problems.correction import Corrector
from aos_gym.wrappers import AOSWrapper, CorrectForecasts, vector


def observed(env, steps=200, seed=0):
    first = env.reset(seed=seed, options={"episode": 0})[0]
    return np.array([first, *(env.step(np.zeros(6))[0] for _ in range(steps))])


@pytest.mark.parametrize(
    ("errors", "share"),
    [({"forecast_bias": 3}, 0.001), ({"forecast_noise": 4}, 0.4), ({"forecast_lasting": 2}, 0.9)],
)
def test_corrected_forecasts_are_nearer_the_truth(errors, share):
    true, given = (observed(microgrid(**each))[20:] for each in ({}, errors))
    corrected = observed(AOSWrapper(CorrectForecasts(microgrid(**errors))))[20:]
    assert np.abs(corrected - true)[:, 1:11].mean() < share * np.abs(given - true)[:, 1:11].mean()
    assert np.array_equal(corrected[:, 0], true[:, 0])


def test_the_latest_error_is_taken_off_the_coming_forecasts_as_far_as_errors_last():
    """Each step's forecast is 1 too high for ten steps, and then 1 too low for ten."""
    steps = np.arange(60)
    load, error = 500.0 + 100 * (-1) ** steps, np.where(steps % 20 < 10, 1.0, -1.0)
    corrector = Corrector(copies=1, lookahead=1)
    for t in range(41):
        [[corrected]] = corrector.corrected(np.array([[load[t], load[t + 1] + error[t + 1]]]))
    # The load leaps so far that smoothing does nothing, and the 40 errors so far have no bias. Of
    # their 39 neighbouring pairs 4 differ, so the autocorrelation is (35 − 4) / (40 + 3). The last
    # error was 1, and so is that of the forecast.
    assert corrected - load[41] == pytest.approx(1 - 31 / 43, abs=0.005)


def test_perfect_forecasts_stay_so():
    assert observed(CorrectForecasts(microgrid())) == pytest.approx(observed(microgrid()), abs=1e-4)


def test_a_lasting_error_belongs_to_its_step_and_drifts():
    true, given = (observed(microgrid(forecast_lasting=size), 370) for size in (0, 2))
    errors = (given - true)[:, 1:11]
    assert errors[1:, :-1] == pytest.approx(errors[:-1, 1:], abs=1e-5)
    assert 1.4 < errors.std() < 2.6 and 0.8 < np.corrcoef(errors[:, 0], errors[:, 1])[0, 1] < 0.96


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_corrects_as_single_ones_do_and_forgets_at_each_episode(mode):
    site = {"net_load": np.arange(8.0), "forecast_noise": 1, "forecast_bias": 2}
    envs = vector.CorrectForecasts(gym.make_vec(MICROGRID, 2, autoreset_mode=mode, **site))
    envs.reset(seed=0)
    steps = [envs.step(np.zeros((2, 6))) for _ in range(12)]
    single = CorrectForecasts(microgrid(**site))
    single.reset(seed=1)
    alone = [single.step(np.zeros(6))[0] for _ in range(8)] + [single.reset()[0]]
    alone += [single.step(np.zeros(6))[0] for _ in range(3)]
    batch = [step[0][1] for step in steps]
    if mode == "SameStep":
        batch.insert(7, steps[7][4]["final_obs"][1])
    assert np.array(batch[:12]) == pytest.approx(np.array(alone), abs=1e-4)


def test_it_is_for_the_microgrid():
    with pytest.raises(ValueError, match="needs the microgrid"):
        CorrectForecasts(home())
