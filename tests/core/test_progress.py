"""The line of progress, on a stand-in for a terminal. ``test_notebook.py`` tries a real kernel."""

import io
import multiprocessing
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import workbench as wb
from workbench.core import progress, screens
from workbench.proofs import certificate
from workbench.sweeps import console

CLASSES = [wb.Monotone(1, 2), wb.Monotone(1, 3), wb.Monotone()]
TIMING = wb.Timing([6, 1, 6, 6, 1], 0.1)


class Screen(io.StringIO):
    def isatty(self):
        return True

    def lines(self):
        """What a reader sees."""
        lines = []
        for line in self.getvalue().split("\n"):
            shown = ""
            for part in line.split("\r"):
                shown = part + shown[len(part) :]
            lines.append(shown.rstrip())
        return lines

    def wait_for(self, text):
        deadline = time.monotonic() + 30
        while text not in self.lines()[-1]:
            assert time.monotonic() < deadline, self.getvalue()
            time.sleep(0.002)


@pytest.fixture
def attach(monkeypatch):
    """pytest puts back its own streams between a fixture and its test, so the test attaches the screen."""
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.002)

    def attached(screen):
        monkeypatch.setattr(sys, "stdout", screen)
        monkeypatch.setattr(sys, "stderr", screen)
        return screen

    return attached


def run_briefly():
    return wb.run(wb.douglas_rachford(), [lambda y, t: y / 2] * 2, np.array([[1], [-1]]), gamma=0.5)


CALLS = {
    "tune": ("multiplier", lambda: wb.tune(wb.Pattern.full(2), CLASSES[1:])),
    "tune_front": (
        "τ",
        lambda: wb.tune_front(wb.Pattern.full(2), CLASSES[1:], wb.Timing([1, 1], 1), alpha=1),
    ),
    "tune_alpha": ("values of α tried", lambda: wb.tune_alpha(wb.douglas_rachford(), CLASSES[1:])),
    "tune_order": ("6 orders tried", lambda: wb.tune_order(wb.ryu(), CLASSES)),
    "tune_sublinear": ("weights", lambda: wb.tune_sublinear(wb.Pattern.full(3), 1, [1, 2, 3])),
    "optimal_step": ("the PEP's gap", lambda: wb.optimal_step(wb.ryu(), CLASSES)),
    "fastest_design": ("seeking", lambda: wb.fastest_design(TIMING)),
    "run": ("iteration 2, residual", run_briefly),
}


@pytest.mark.parametrize("name", CALLS)
def test_a_call_shows_its_news_and_leaves_nothing(name, attach, monkeypatch):
    screen, report = attach(Screen()), progress.report

    def report_at_once(news):
        report(news)
        with screens.LOCK:
            progress._OPEN.get().refresh()

    monkeypatch.setattr(progress, "report", report_at_once)
    news, call = CALLS[name]
    call()
    assert any(line.startswith(f"{name}, ") and news in line for line in screen.getvalue().split("\r"))
    assert screen.lines() == [""]
    assert sys.stdout is sys.stderr is screen


def test_the_outermost_call_owns_the_line_and_its_news_comes_first(attach):
    screen = attach(Screen())
    with progress.working("outer") as report, progress.working("inner"):
        progress.report("detail")
        screen.wait_for("s: detail")
        report("3 of 4")
        screen.wait_for("s: 3 of 4")
    assert "inner" not in screen.getvalue()


def test_the_line_gives_way_to_what_is_printed(attach):
    screen = attach(Screen())
    with progress.working("a long title"):
        screen.wait_for("a long title")
        print("mine")
        progress.report("news")
        screen.wait_for("news")
        print("prompt:", end="")
        progress.report("more")
        time.sleep(0.02)
    assert screen.lines() == ["mine", "prompt:"]


def test_work_that_would_stop_the_clock_is_announced_before_it(attach, monkeypatch):
    screen, seen = attach(Screen()), []
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 60)
    monkeypatch.setattr(certificate, "_SLOW_ORDER", 3)
    monkeypatch.setattr(certificate.checker, "check", lambda _: seen.extend(screen.lines()))
    wb.certify(wb.contraction(wb.ryu(), CLASSES, 0.5))
    assert seen[0].endswith("s: checking a proof in exact arithmetic")
    assert screen.lines() == [""]


def test_an_interrupt_clears_the_line_and_its_thread_ends(attach):
    screen = attach(Screen())

    @progress.shown
    def search():
        screen.wait_for("search")
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        search()
    assert screen.lines() == [""]
    for thread in threading.enumerate():
        if thread.name == "workbench progress":
            thread.join(30)
            assert not thread.is_alive()


def test_a_sweep_has_a_bar_that_another_thread_can_advance(attach):
    screen = attach(Screen())
    with console.progress("analyze", 4) as advance, ThreadPoolExecutor() as pool:
        pool.submit(advance).result()
        screen.wait_for("[#####...............] 1 of 4")
        console.say("failed: n=3")
    assert screen.lines() == ["failed: n=3", ""]


def test_short_calls_write_nothing_and_share_a_thread(attach, monkeypatch):
    screen, threads = attach(Screen()), set()
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 60)
    monkeypatch.setattr(progress, "_REFRESH_SECONDS", 0.2)
    for _ in range(1000):
        with progress.working("short"):
            threads.add(progress._CLOCK._thread)
    assert not screen.getvalue()
    assert len(threads) < 20


def test_logs_threads_and_workers_are_silent(attach, monkeypatch):
    def is_watched():
        with progress.working("call") as report:
            return report is not None

    closed = io.StringIO()
    closed.close()
    for stream in (io.StringIO(), closed, None, object()):
        attach(stream)
        assert not is_watched()
    attach(Screen())
    assert is_watched()
    with ThreadPoolExecutor() as pool:
        assert not pool.submit(is_watched).result()
    monkeypatch.setattr(multiprocessing, "parent_process", object)
    assert not is_watched()


def test_a_warning_still_points_at_the_users_line():
    with pytest.warns(wb.WorkbenchWarning, match="Nothing was tuned") as caught:
        wb.tune_alpha(wb.douglas_rachford(), [wb.Monotone()] * 2)
    assert caught[0].filename == __file__


def test_a_time_has_two_units_at_most():
    assert [progress.duration(time) for time in (1.9, 200, 7400)] == ["1 s", "3 min 20 s", "2 h 3 min"]
