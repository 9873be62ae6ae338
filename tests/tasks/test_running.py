import errno
import pickle
import threading
import time
from contextlib import contextmanager

import pytest
import requests
from markdown_it import MarkdownIt

from endcap.data.errors import InputError
from endcap.data.settings import ComputeSettings
from endcap.runtime.job import job
from endcap.runtime.markdown import plain
from endcap.runtime.progress import watched_by
from endcap.runtime.steps import computing, fan_out, publish, step
from endcap.tasks.schedule import empty_inbox


@step
def scale(number, by=1):
    time.sleep(0.02 if number == 0 else 0)  # The first piece finishes last.
    return number * by


@pytest.fixture(params=["outside a flow", "in a flow"])
def run(request):
    if request.param == "outside a flow":
        return lambda work: work()
    request.getfixturevalue("prefect_server")
    return lambda work: job(name="test")(lambda: work())()


def test_results_keep_the_order_of_the_pieces_and_progress_counts_them(run):
    seen = []

    @contextmanager
    def watcher(label, total):
        seen.append((label, total))
        yield lambda count=1: seen.append(count)

    with watched_by(watcher):
        assert run(lambda: fan_out(scale, range(3), "Scaling", by=10)) == [0, 10, 20]
    assert seen == [("Scaling", 3), 1, 1, 1]


def test_bad_input_is_tried_once_and_drops_the_pieces_not_started(run, capfd):
    started = []

    @step
    def refuse(number):
        started.append(number)
        if number == 0:
            raise InputError("Mend row 3.")
        time.sleep(0.05)

    def work():
        with computing(ComputeSettings(threads=1)):
            fan_out(refuse, range(100), None)

    with pytest.raises(InputError, match="Mend row 3"):
        run(work)
    assert started.count(0) == 1
    assert len(started) < 100
    assert capfd.readouterr().err == ""


def test_a_piece_that_a_thread_has_taken_runs_to_its_end_when_another_fails(prefect_server):
    taken, ended = threading.Event(), []

    def name_slowly(parameters):  # Prefect calls this between taking a piece and running it.
        if parameters["number"] == 1:
            taken.set()
            time.sleep(0.5)
        return "piece"

    @step(task_run_name=name_slowly)
    def refuse(number):
        if number == 0:
            assert taken.wait(30)
            raise InputError("Mend row 3.")
        ended.append(number)

    def work():
        with computing(ComputeSettings(threads=2)):
            fan_out(refuse, range(2), None)

    with pytest.raises(InputError, match="Mend row 3"):
        job(name="test")(lambda: work())()
    assert ended == [1]


@pytest.mark.parametrize("threads", [1, 3])
def test_as_many_pieces_run_at_once_as_there_are_threads(run, threads):
    together = threading.Barrier(threads, timeout=30)

    @step
    def meet(number):
        together.wait()
        return threading.get_ident()

    def work():
        with computing(ComputeSettings(threads=threads)):
            return fan_out(meet, range(6), None)

    assert len(set(run(work))) == threads


def test_a_step_that_fans_out_does_not_wait_for_its_own_thread(run):
    @step
    def total(count):
        return sum(fan_out(scale, range(count), None)) + scale(100)

    def work():
        with computing(ComputeSettings(threads=1)):
            return fan_out(total, [3, 4], None)

    assert run(work) == [103, 106]


def test_a_passing_fault_of_the_file_system_is_retried(prefect_server):
    faults = [OSError(errno.ESTALE, "Stale file handle")]

    @step(retry_delay_seconds=0)
    def read():
        if faults:
            raise faults.pop()
        return "read"

    assert job(name="test")(lambda: read())() == "read"


def test_a_summary_reaches_the_server(prefect_server):
    job(name="test")(lambda: publish("Week 7: totals", "# Totals"))()
    artifact = requests.get(f"{prefect_server}/artifacts/week-7-totals/latest", timeout=30).json()
    assert artifact["data"] == "# Totals"


def test_our_steps_travel_to_workers_by_name():
    assert pickle.loads(pickle.dumps(empty_inbox)) is empty_inbox


@pytest.mark.parametrize(
    "text", ["<img src=x>", "[a](b)", "*M*A*S*H*", "a | b", "`a`", "# 1", "&amp;", "1. x", "- x", "---"]
)
def test_text_from_users_stays_text_in_markdown(text):
    escaped = text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    assert MarkdownIt().render(plain(text)) == f"<p>{escaped}</p>\n"
