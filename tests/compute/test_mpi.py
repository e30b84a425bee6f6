import json
import shutil
import subprocess
import sys
import textwrap
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from quakesieve.compute.mpi import deal
from quakesieve.execution.job_logs import failure_in

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or shutil.which("mpiexec")
needs_mpi = pytest.mark.skipif(not (MPIEXEC and find_spec("mpi4py")), reason="needs mpi4py and mpiexec")

PREAMBLE = """
import json, sys, time
import numpy as np
from quakesieve.compute.mpi import Ranks, failing_together
from quakesieve.errors import InputError
from quakesieve.execution.job_logs import reporting
"""


def on_ranks(count, program):
    launcher = [MPIEXEC, "-n", str(count)] if count > 1 else []
    command = [*launcher, sys.executable, "-c", PREAMBLE + textwrap.dedent(program)]
    return subprocess.run(command, capture_output=True, text=True, check=False, timeout=300)


@pytest.mark.parametrize("seed", range(20))
def test_dealing_gives_out_each_item_once_and_evens_the_loads(seed):
    random = np.random.default_rng(seed)
    costs = random.integers(1, 31, random.integers(1, 200)) ** 2
    hands = deal(costs, int(random.integers(1, 9)))
    assert sorted(np.concatenate(hands)) == list(range(len(costs)))
    assert np.ptp([costs[hand].sum() for hand in hands]) <= costs.max()


def test_one_dear_template_weighs_as_much_as_many_cheap_ones():
    assert [hand.tolist() for hand in deal(np.array([1, 1, 4, 1, 1]), 2)] == [[2], [0, 1, 3, 4]]


def test_a_lone_rank_needs_no_mpi():
    alone = on_ranks(
        1,
        """
        sys.modules["mpi4py"] = None
        print(Ranks(1).spread(lambda numbers: int(numbers.sum()), Ranks(1).once_a_node(lambda: np.arange(5))))
        with reporting():
            Ranks(2)
        """,
    )
    assert (alone.stdout, alone.returncode) == ("[10]\n", 2)
    assert "pip install mpi4py" in alone.stderr


@needs_mpi
def test_ranks_share_one_copy_of_the_data_and_all_get_every_result():
    done = on_ranks(
        3,
        """
        ranks, loads = Ranks(3), []
        data = ranks.once_a_node(lambda: loads.append(1) or {"samples": np.arange(1001.0), "name": "day"})
        before = ranks.spread(lambda _: data["samples"].sum(), np.arange(3))
        if ranks.rank == 2:
            data["samples"][7] = -1
        ranks.spread(len, np.arange(3))
        seen = ranks.spread(lambda _: [data["samples"][7], len(loads), data["name"]], np.arange(3))
        few = ranks.spread(lambda numbers: numbers.tolist(), np.array([10, 20]))
        if ranks.rank == 1:
            print(json.dumps([before, seen, few]))
        ranks.close()
        """,
    )
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout) == [[500500] * 3, [[-1, 1, "day"], [-1, 0, "day"], [-1, 0, "day"]], [[10], [20]]]


@needs_mpi
@pytest.mark.parametrize(
    ("error", "message"), [("InputError('no such bank')", "no such bank"), ("KeyError('bug')", "KeyError: 'bug'")]
)
def test_a_failing_rank_ends_the_others_with_its_message(tmp_path, error, message):
    failed = on_ranks(
        2,
        f"""
        with failing_together(), reporting():
            if Ranks(2).rank == 1:
                raise {error}
            time.sleep(3600)
        """,
    )
    assert failed.returncode != 0
    (tmp_path / "log").write_text(failed.stderr)
    assert failure_in(tmp_path / "log") == message


@needs_mpi
def test_ranks_that_do_not_meet_are_refused():
    lonely = on_ranks(1, "with reporting(): Ranks(2)")
    assert lonely.returncode == 2
    assert "compute.mpi_launcher" in lonely.stderr
