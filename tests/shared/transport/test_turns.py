import asyncio
import contextlib
import threading

import pytest

from orbitwin.transport.turns import Turns


async def test_a_step_that_hangs_holds_up_neither_the_loop_nor_the_steps_behind_it():
    let_go = threading.Event()
    with contextlib.closing(Turns()) as turns:
        hanging = asyncio.ensure_future(turns.call(let_go.wait))
        behind = await asyncio.gather(*(turns.call(pow, number, 2) for number in range(5)))
        assert behind == [0, 1, 4, 9, 16] and not hanging.done()
        let_go.set()
        assert await hanging is True


async def test_a_failure_reaches_its_own_caller_alone_and_a_cancelled_step_is_not_made():
    made = []
    with contextlib.closing(Turns()) as turns:
        failing, cancelled, sound = (
            asyncio.ensure_future(turns.call(*step))
            for step in ((int, "x"), (made.append, 1), (made.append, 2))
        )
        await asyncio.sleep(0)
        cancelled.cancel()
        with pytest.raises(ValueError, match="'x'"):
            await failing
        await sound
    assert made == [2]
