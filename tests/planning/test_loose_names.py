import pytest
from helpers import write_config, write_small_study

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


@pytest.mark.parametrize("place", ["table", "rows", "columns", "readings"])
def test_a_misspelt_key_of_a_claim_is_refused_and_does_not_widen_its_match(tmp_path, place):
    table = {"name": "t", "title": "T", "rows": [{"label": "r", "claimed": [90]}], "columns": [{"label": "c"}]}
    table["readings"] = [{"label": "other", "where": {"scheme": "loso"}}]
    (table if place == "table" else table[place][0])["where"] = {"modle": "lightgbm"}
    write_config(tmp_path, "claims", "paper", tables=[table])
    write_small_study(tmp_path, claims="paper")
    with pytest.raises(ConfigError, match=r"paper\.yaml, in a `where` of the table t: Unknown key 'modle'.*'model'"):
        expand_study("small", [], tmp_path)
