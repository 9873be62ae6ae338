import subprocess
import sys

HEAD = "from endcap.numerics.compiled import kernel\n"


def test_a_kept_kernel_is_compiled_again_when_its_callee_in_another_file_changes(tmp_path):
    (tmp_path / "caller.py").write_text(f"{HEAD}from callee import g\n@kernel\ndef f(): return g()")
    for value in (1, 22):
        (tmp_path / "callee.py").write_text(f"{HEAD}@kernel\ndef g(): return {value}")
        command = [sys.executable, "-c", "import caller; print(caller.f())"]
        assert subprocess.check_output(command, cwd=tmp_path, text=True) == f"{value}\n"
