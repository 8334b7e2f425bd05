import os
import subprocess
import sys

import pytest

MODULE = "from hestondv._jit import compiled\n{imports}\n@compiled\ndef {name}():\n    return {value}\n"


@pytest.mark.slow
def test_editing_a_callee_in_another_file_is_not_hidden_by_the_cache(tmp_path):
    (tmp_path / "caller.py").write_text(
        MODULE.format(imports="from callee import inner", name="outer", value="inner()")
    )
    command = [sys.executable, "-B", "-c", "import caller; print(caller.outer())"]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(tmp_path), *sys.path])}
    for value in ("1", "22"):
        (tmp_path / "callee.py").write_text(MODULE.format(imports="", name="inner", value=value))
        assert subprocess.check_output(command, env=environment, text=True).strip() == value
