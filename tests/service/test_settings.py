import re

from service.jobs.settings import JobSettings
from service.server import misspelt_settings
from service.settings import Settings
from tests.support.server import ROOT


def test_the_manual_lists_each_setting_and_each_limit_with_its_default():
    manual = (ROOT / "docs/deployment.md").read_text()
    fields = Settings.model_fields | JobSettings.model_fields
    named = {name.lower() for name in re.findall(r"HESTONDV_(\w+)", manual)}
    assert Settings.model_fields.keys() <= named <= {*fields, "cache_dir"}
    for name, field in fields.items():
        if name.startswith("max_"):
            assert f"| `HESTONDV_{name.upper()}` | {field.default:,.0f} |" in manual


def test_a_misspelt_setting_is_noticed():
    names = [
        "HESTONDV_API_KEY",
        "HESTONDV_DATABASE_URI",
        "HESTONDV_MAX_KNOTS",
        "HESTONDV_SERVICE_PORT",
        "PATH",
    ]
    assert misspelt_settings(names) == {
        "HESTONDV_API_KEY": "HESTONDV_API_KEYS",
        "HESTONDV_DATABASE_URI": "HESTONDV_DATABASE_URL",
    }
    assert misspelt_settings(["HESTONDV_API_KEY", "HESTONDV_API_KEYS"]) == {}
