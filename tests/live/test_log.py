"""A dispatcher's files, when runs share them or the disk fails."""

import os
import shutil
from datetime import datetime, timedelta

import pytest
from helpers import ROOT
from live.plants import churning, reading

from aos_gym._live.log import read_log


def run(dispatcher, policy, state, hours, log):
    with dispatcher(policy, state, plant="home", log=log) as live:
        for hour in hours:
            live.step(reading(hour, stored=0, buy=0.3))
    return live.certificate()


def test_a_report_is_of_the_latest_run_in_its_log(dispatcher, cli, tmp_path):
    run(dispatcher, "self_consumption", "old", range(30), tmp_path / "log")
    lost = -run(dispatcher, churning, "new", range(30, 36), tmp_path / "log").saved
    text = " ".join(cli("report", "log").split())
    assert f"churning LOST {lost:.2f}" in text and "also holds 1 earlier run" in text
    run(dispatcher, "self_consumption", "old", [30], tmp_path / "log")
    assert [entry["step"] for entry in read_log(tmp_path / "log").entries] == list(range(31))


def test_two_runs_in_a_released_log_are_told_apart(tmp_path):
    lines = (ROOT / "tests/stored/0.2.0/home.log").read_text().splitlines()
    (tmp_path / "log").write_text("\n".join(lines + lines[1:4]))
    log = read_log(tmp_path / "log")
    assert (len(log.entries), log.other_runs) == (3, 1)


def test_a_step_that_is_decided_anew_is_logged_once(dispatcher, tmp_path):
    live = dispatcher(plant="home", log=tmp_path / "log")
    for hour, price in ((0, 0.1), (0.999, 0.1), (1.001, 0.5), (2, 0.5)):
        live.step(reading(hour, buy=price))
    settled = [entry["settled"] for entry in read_log(tmp_path / "log").entries]
    assert settled == [None, [0.5, 0.1, 0], [0.5, 0.5, 0]]


def test_a_full_disk_at_the_first_line_leaves_nothing(dispatcher, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    live = dispatcher(log=tmp_path / "log")
    with monkeypatch.context() as patch, pytest.raises(OSError, match="log: No space left"):
        patch.setattr(os, "fsync", full)
        live.step(reading(0))
    assert (tmp_path / "log").read_bytes() == b""
    live.step(reading(0))
    assert len(read_log(tmp_path / "log").entries) == 1


def test_a_first_line_that_was_torn_is_written_again(dispatcher, tmp_path):
    (tmp_path / "log").write_text('{"format": "aos-gym/disp')
    run(dispatcher, "mpc", "state", range(3), tmp_path / "log")
    assert len(read_log(tmp_path / "log").entries) == 3

    stored = ROOT / "tests/stored/0.2.0"
    header, *entries = (stored / "home.log").read_text().splitlines(keepends=True)
    (tmp_path / "old.log").write_text("".join([header[:30] + "\n", *entries]))
    shutil.copy(stored / "home.json", tmp_path)
    terms, logged, _ = read_log(stored / "home.log")
    time = datetime.fromisoformat(logged[-1]["answer"]["time"]) + timedelta(hours=1)
    plant = terms.kind.build(terms.plant)
    with dispatcher("mpc", "home.json", plant=plant, log=tmp_path / "old.log") as live:
        live.step(reading(0, time=time, buy=0.3))
    assert len(read_log(tmp_path / "old.log").entries) == len(entries) + 1


def test_a_file_that_is_held_for_a_moment_is_still_replaced(dispatcher, tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "in use")] * 2, os.replace

    def held(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", held)
    monkeypatch.setattr("time.sleep", lambda _: None)
    live = dispatcher()
    live.step(reading(0))
    before = (tmp_path / "state.json").read_bytes()
    refusals += [PermissionError(13, "in use")] * 99
    with pytest.raises(OSError, match=r"cannot write .*state\.json: in use"):
        live.step(reading(1))
    assert (tmp_path / "state.json").read_bytes() == before
