import pytest

from fogbench.errors import ConfigError
from fogbench.planning.catalog import Catalog
from fogbench.planning.planner import expand_study

STUDY = {"datasets": ["simulated"], "models": ["lightgbm"], "windows": [2], "schemes": ["loso"]}


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return Catalog(tmp_path_factory.mktemp("empty"))


@pytest.mark.filterwarnings("ignore:The study changes")
@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"metrics": ["aurocc"]}, "Unknown metric 'aurocc'. Did you mean 'auroc'"),
        ({"model": {"lightgbm": {"budgets": {"cpuu": {"max_epochs": 1}}}}}, "model lightgbm: Unknown budget 'cpuu'"),
        ({"model": {"lstm": {"trainin": 1}}}, "Unknown key 'trainin'"),
        ({"dataset": {"daphnet": {"cleanin": 1}}}, "Unknown key 'cleanin'"),
        ({"dataset": {"simulated": {"simulator": {"params": {"subject": 1}}}}}, "Unknown key 'params.subject'"),
        ({"parts": {"windows": [1]}}, "`parts` must be a list"),
    ],
)
def test_a_name_or_key_that_would_be_ignored_is_refused(catalog, keys, message):
    catalog.define("study", "typed", STUDY | keys)
    with pytest.raises(ConfigError, match=message):
        expand_study("typed", [], catalog.workdir, catalog)
