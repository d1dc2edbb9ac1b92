import pytest

from satnet_cli.maxsat import scheduler


@pytest.mark.parametrize("cores", [1, 2])
def test_threads_keep_to_the_cores_and_to_their_shares(cores, monkeypatch):
    monkeypatch.setattr(scheduler, "SLICE_SECONDS", 0)
    monkeypatch.setattr(scheduler.time, "thread_time", lambda: 0.0)
    pool, running, crowds, steps = scheduler.Scheduler(cores), [], [], [0, 0, 0]

    def work(index, worker):
        worker.seconds_elsewhere = lambda: steps[index]
        while sum(steps) < 600:
            running.append(index)
            scheduler.time.sleep(0)
            crowds.append(len(running))
            steps[index] += 1
            running.remove(index)
            worker.pause()

    def start_all(_):
        for index, share in enumerate([1, 2, 3]):
            pool.start(lambda worker, index=index: work(index, worker), lambda share=share: share)

    pool.start(start_all)
    assert pool.wait(60) and pool.error is None and max(crowds) <= cores
    assert cores > 1 or steps == pytest.approx([100, 200, 300], abs=3)
