import io
import json
import sys

import pytest

from aos_gym import theory
from aos_gym._cli import main
from aos_gym._cli.bounds import recommend


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("evaluate --gamma -1", "gamma must be positive"),
        ("evaluate --forecast-noise nan", "forecast_noise must be a finite"),
        ("evaluate --policy oracle", "unknown policy"),
        ("evaluate --env chess", "unknown --env"),
        ("evaluate --env-arg colour=1", "colour"),
        ("evaluate --env smoothed --policy mpc", "needs the microgrid"),
        ("evaluate --env datacenter --forecast-bias 1", "apply to the microgrid"),
        ("evaluate --guard aobd", "one continuous action"),
        ("evaluate --wind-peak 3", "--wind-peak needs --wind"),
        ("evaluate --load absent.csv", "absent.csv: No such file"),
        ("evaluate --episodes 0", "--episodes must be"),
        ("train --steps 0", "steps must be"),
        ("train --resume", "--out"),
        ("train --forecast-noise 3 1", "forecast_noise must be between 3"),
        ("bounds --alpha 0", "--alpha must be positive"),
        ("bounds --alpha 1 --consistency 0.1", "must exceed 1"),
    ],
)
def test_bad_flags_write_nothing(cli, tmp_path, arguments, cause):
    assert cause in cli(*arguments.split(), code=2)
    assert not list(tmp_path.iterdir())


def test_bounds(cli, tmp_path):
    delta, gamma = recommend(0.5, 1.6)
    assert delta + gamma == pytest.approx(0.6)
    assert theory.robustness(0.5, delta, gamma) <= theory.robustness(0.5, 0.5, 0.1)
    text = cli("bounds", "--alpha", 0.5, "--consistency", 1.6, "--figure", "region.png")
    assert f"{theory.robustness(0.5, delta, gamma):.6g} × the optimum" in text
    assert (tmp_path / "region.png").read_bytes().startswith(b"\x89PNG")
    text = cli("bounds", "--alpha", 0.0001)
    assert "No δ and γ give" in text and "× the optimum" not in text


@pytest.mark.parametrize("command", ["train", "evaluate", "bounds", "inspect"])
def test_help_on_a_console_without_greek(command, monkeypatch):
    console = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", console)
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])
    text = console.buffer.getvalue().decode("cp1252")
    assert "?" not in text and ("Recommend delta and gamma" in text or command != "bounds")


def test_help_opens_with_examples_and_the_common_flags(capsys):
    for command in ("train", "evaluate"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
        first_screen = "".join(capsys.readouterr().out.splitlines()[:25])
        assert all(text in first_screen for text in ("examples:", "common flags", "--env"))


def test_a_sweep_says_its_size_and_a_huge_one_is_refused_at_once(cli, tmp_path):
    many = range(1, 200)
    text = cli("evaluate", "--delta", *many, "--gamma", *many, "--seed", *many, code=2)
    assert f"{8 * (199 * 199 + 2) * 199:,} combinations" in text and not list(tmp_path.iterdir())
    text = cli(
        "evaluate", "--policy", "minimizer", "mpc", "--episodes", 1, "--jobs", 1, "--out", "out"
    )
    assert "6 combinations (policies 2 × guards 3" in text
    assert [len(line.split()) for line in text.splitlines() if line.startswith("mpc")] == [4]


def test_figure_2_shades_only_where_the_action_changed(cli, tmp_path):
    cli(
        "evaluate",
        "--policy",
        "mpc",
        "--guard",
        "aos",
        "--episodes",
        1,
        "--jobs",
        1,
        "--out",
        "out",
    )
    [cell] = (json.loads(path.read_text()) for path in tmp_path.glob("out/cells/[!o]*"))
    assert (
        len(cell["overridden"])
        == cell["rows"][0]["overridden_steps"]
        < 384 - cell["rows"][0]["advice_steps"]
    )
