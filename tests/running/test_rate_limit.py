import re
import sys

import pytest
from helpers import fogbench, write_small_study


@pytest.mark.parametrize(("flags", "allowed"), [([], sys.maxsize), (["--max-jobs-per-timespan", "5/1s"], 5)])
def test_the_scheduler_has_a_rate_limit_and_its_timers_only_on_request(tmp_path, flags, allowed):
    write_small_study(tmp_path, models=["freeze_index"])
    printed = fogbench("run", "small", "--verbose", "--", "--verbose", "--until", "download", *flags, cwd=tmp_path)
    assert re.findall(r"Resources after job selection: .*'_job_count': (\d+)", printed)[0] == str(allowed)
