from concurrent.futures import ThreadPoolExecutor

import pytest

from sparescore_server.calls.fair_semaphore import FairSemaphore
from tests.server.calls import wait_until


def test_turns_go_in_the_order_of_coming_and_who_asks_again_goes_last():
    turns, order = FairSemaphore(1), []

    def work(name):
        with turns.take(lambda: None):
            order.append(name)

    with ThreadPoolExecutor(4) as threads:
        with turns.take(lambda: None):
            for number in range(4):
                threads.submit(work, number)
                wait_until(lambda number=number: turns.waiting == number + 1)
        work("again")
    assert order == [0, 1, 2, 3, "again"]


def test_a_turn_is_given_back_when_its_work_fails():
    turns = FairSemaphore(1)
    for _ in range(2):
        with pytest.raises(ZeroDivisionError), turns.take(lambda: turns.waiting and pytest.fail("no turn")):
            raise ZeroDivisionError
