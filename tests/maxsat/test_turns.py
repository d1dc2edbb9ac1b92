import pytest

from satnet_cli.maxsat import scheduler as turns


@pytest.mark.parametrize("cores", [1, 2])
def test_threads_keep_to_the_cores_and_to_their_shares(cores, monkeypatch):
    monkeypatch.setattr(turns, "TURN_SECONDS", 0)
    monkeypatch.setattr(turns.time, "thread_time", lambda: 0.0)
    rota, running, crowds, steps = turns.Rota(cores), [], [], [0, 0, 0]

    def work(index, turn):
        turn.seconds_elsewhere = lambda: steps[index]
        while sum(steps) < 600:
            running.append(index)
            turns.time.sleep(0)
            crowds.append(len(running))
            steps[index] += 1
            running.remove(index)
            turn.pause()

    def start_all(_):
        for index, share in enumerate([1, 2, 3]):
            rota.start(lambda turn, index=index: work(index, turn), lambda share=share: share)

    rota.start(start_all)
    assert rota.wait(60) and rota.error is None and max(crowds) <= cores
    assert cores > 1 or steps == pytest.approx([100, 200, 300], abs=3)
