import subprocess
import sys
import threading
import time

import psutil
from threadpoolctl import threadpool_info, threadpool_limits

from sfcore.numerics.compiled import compiled
from sfcore.numerics.parallel import Workers
from sfcore.numerics.threads import one_thread


def test_cancelling_one_run_leaves_another_running():
    cancelled, kept = (Workers(2).run(time.sleep, [0.2] * 12) for _ in range(2))
    finished = [next(kept)]
    next(cancelled)
    cancelled.close()
    assert sorted(index for index, _ in [*finished, *kept]) == list(range(12))


def test_no_worker_outlives_a_killed_parent():
    script = (
        "import time; from sfcore.numerics.parallel import Workers\n"
        "for _ in Workers(2).run(time.sleep, [0, 600, 600]): print(flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children(recursive=True)
        parent.kill()

    def running():
        return [each for each in children if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    for _ in range(300):
        time.sleep(0.1 * bool(running()))
    assert len(children) >= 2 and not running()


def test_one_users_finished_fit_does_not_lift_anothers_thread_limit():
    def threads():
        return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}

    entered, done = threading.Event(), threading.Event()

    def other_fit():
        with one_thread():
            entered.set()
            done.wait()

    with threadpool_limits(2):
        other = threading.Thread(target=other_fit)
        with one_thread():
            other.start()
            entered.wait()
        during = threads()
        done.set()
        other.join()
        assert during == {1}


def test_a_loop_compiles_where_its_code_cannot_be_kept(monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", lambda **_: open("/", "w"))  # noqa: PTH123, SIM115
    doubled = compiled(lambda value: 2 * value)
    assert doubled(2) == 4 and doubled.stats.cache_path is None
