"""What a snapshot of a user's code covers, and the warnings about what it does not."""

import functools
import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

from de_core.identity.packages import is_installed


def compile_c(source, library):
    include = f"-I{sysconfig.get_path('include')}"
    command = ["gcc", "-shared", "-fPIC", include, "-x", "c", "-", "-o", library]
    subprocess.run(command, input=source, text=True, check=True)


EXTENSION = """#include <Python.h>
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "native"};
PyMODINIT_FUNC PyInit_native(void) {
    PyObject *module = PyModule_Create(&definition);
    PyModule_AddIntConstant(module, "N", %d);
    return module;
}"""

REACHING = {
    "sibling": "from plant.physics import N\ndef f(x): return N",
    "relative": "from .physics import N\ndef f(x): return N",
    "inside": "def f(x):\n    from plant import physics\n    return physics.N",
    "path": "import sys\nsys.path.insert(0, 'far')\nfrom away import N\ndef f(x): return N",
    "extension": "import native\ndef f(x): return native.N",
    "library": "import ctypes\nlib = ctypes.CDLL('./libn.so')\ndef f(x): return lib.n()",
    "data": "N = int(open('n.txt').read())\ndef f(x): return N",
    "executed": "import runpy\nN = runpy.run_path('far/away.py')['N']\ndef f(x): return N",
    "plugin": "import importlib\ndef f(x): return importlib.import_module('plant.' + 'late').N",
    "late_library": "import ctypes\ndef f(x): return ctypes.CDLL('./libn.so').n()",
    "program": "import subprocess\ndef f(x): return int(subprocess.check_output(['sh', 'a.sh']))",
    "script": """
        import os, sys
        def f(x): return int(os.popen(sys.executable + " -B far/main.py").read())
    """,
    "package": """
        import subprocess, sys
        def f(x): return int(subprocess.check_output([sys.executable, "-Bm", "sim"]))
    """,
    "inline": """
        import subprocess, sys
        COMMAND = [sys.executable, "-B", "-c", "from sim import core; print(core.N)"]
        def f(x): return int(subprocess.check_output(COMMAND))
    """,
    "cached": """
        import numba
        from plant.compiled import n
        @numba.njit(cache=True)
        def g(): return n()
        def f(x): return g()
    """,
    "installed": "import thing\ndef f(x): return thing.N",
}


def test_any_edit_to_code_that_runs_makes_new_runs_and_nothing_else_does(
    write, values, monkeypatch, capsys
):
    def set_to(n):
        write(
            dict.fromkeys(["src/plant/physics.py", "src/plant/late.py", "far/away.py"], f"N = {n}")
        )
        write({"sim/core.py": f"N = {n}", "sim/__main__.py": "from .core import N; print(N)"})
        write({"n.txt": f"{n}", "b.sh": f"echo {n}", "site-packages/thing/__init__.py": f"N = {n}"})
        write({"src/plant/compiled.py": f"import numba\n@numba.njit\ndef n(): return {n}"})
        write({f"site-packages/thing-{n}.0.dist-info/RECORD": ""})
        compile_c(f"int n() {{ return {n}; }}", "libn.so")
        compile_c(EXTENSION % n, "src/plant/native.so")

    write({f"src/plant/use_{name}.py": text for name, text in REACHING.items()})
    write(
        {
            "src/plant/__init__.py": "",
            "a.sh": "sh b.sh",
            "far/main.py": "import away; print(away.N)",
        }
    )
    set_to(1)
    monkeypatch.syspath_prepend(Path("site-packages").absolute())
    problems = {name: f"src/plant/use_{name}.py:f" for name in REACHING}
    assert values(problems) == {name: [1] for name in REACHING}
    Path("site-packages/thing-1.0.dist-info").rename("old")
    set_to(20)
    assert values(problems) == {name: [20] for name in REACHING}
    write({"src/plant/unused.py": "N = 3"})
    assert "warning" not in capsys.readouterr().err
    values(problems)
    assert f"{len(REACHING)} already stored, 0 to run" in capsys.readouterr().err


MODEL = """
    import functools, numba
    from helper import N
    def plain(x, y=0): return N
    class Model:
        def loss(self, x): return N
    @functools.lru_cache
    def n(): return N
    @numba.njit
    def compiled(x): return N
"""


def test_objects_are_keyed_by_the_modules_behind_them(write, values, imported, capsys):
    def problems(n):
        write({"elsewhere/model.py": MODEL, "elsewhere/helper.py": f"N = {n}"})
        model = imported("elsewhere", "model")

        def inside(x):
            import helper

            return helper.N

        class Local:
            choices = frozenset("abc")

            def __call__(self, x):
                return model.n()

        return {
            "function": model.plain,
            "method": model.Model().loss,
            "partial": functools.partial(model.plain, y=1),
            "wrapper": lambda x: model.plain(x),
            "inside": inside,
            "instance": Local(),
            "compiled": model.compiled,
            "argument": {"name": lambda x, g: g(x), "args": [model.plain]},
        }

    for n in (1, 2):
        assert list(values(problems(n)).values()) == [[n]] * 8
    assert "warning" not in capsys.readouterr().err
    again = problems(2)
    sys.modules["model"].N = 5
    values(again)
    messages = capsys.readouterr().err
    assert "8 already stored, 0 to run" in messages
    assert "model.N here is not what importing model.py gives" in messages


ALGORITHM = """
    import numpy as np
    from pathlib import Path
    class Fixed:
        def __init__(self, lower, upper, budget, rng, weights=(1, 1), seed=1):
            assert isinstance(weights, tuple)
            self.scale = float(Path(__file__).with_name("scale.txt").read_text())
            self.scale *= weights[0] * seed
        def ask(self):
            import helper
            return [self.scale * helper.N]
        def tell(self, points, values): pass
"""


def test_each_has_its_own_helper_and_an_algorithm_its_data_and_settings(write, values):
    objective = "import helper\ndef f(x):\n    import helper as again\n    return x[0] + again.N"
    write({"a/model.py": objective, "b/model.py": objective, "c/model.py": ALGORITHM})
    write({"a/helper.py": "N = 10", "b/helper.py": "N = 20", "c/helper.py": "N = 0.125"})
    problems = {"a": "a/model.py:f", "b": "b/model.py:f"}
    algorithm = {"name": "c/model.py:Fixed", "files": ["scale.txt"]}
    write({"c/scale.txt": "1"})
    assert values(problems, algorithm=algorithm) == {"a": [10.125], "b": [20.125]}
    write({"c/scale.txt": "2"})
    settings = {"weights": (2, 0), "seed": np.array([1, 2])}
    assert values(problems, algorithm=algorithm | settings) == {"a": [10.5, 11], "b": [20.5, 21]}


SAVING = """
    import os, subprocess
    from pathlib import Path
    HOME = Path(%r)
    def save(name):
        if not (HOME / f"saved-{name}").exists():
            os.system(f"cd {HOME}; echo 'N = 1000' > {name}.$$; mv {name}.$$ {name}")
            (HOME / f"saved-{name}").touch()  # last, so that no other worker reads before the save
    def number(text): return int(text.split()[-1])
    def module(x):
        save("lazy.py")
        import lazy
        return lazy.N
    def beside(x):
        save("beside.txt")
        Path(__file__).with_name("made.txt").write_text("kept")
        declared = Path(__file__).with_name("beside.txt").read_text()
        return number(declared) + number(open("more.txt").read())
    def program(x):
        save("program.txt")
        return number(subprocess.check_output(["cat", "program.txt"]))
    def absolute(x):
        save("absolute.txt")
        return number((HOME / "absolute.txt").read_text())
"""


def test_a_file_saved_in_mid_study_reaches_no_run(write, values, capsys):
    data = ["beside.txt", "program.txt", "absolute.txt"]
    write(dict.fromkeys([*data, "lazy.py", "more.txt"], "N = 1") | {"m.py": SAVING % os.getcwd()})
    problems = {Path(n).stem: {"name": f"m.py:{Path(n).stem}", "files": [n]} for n in data}
    found = values({"module": "m.py:module"} | problems, runs=3)
    assert found == {"module": [1] * 3, "beside": [2] * 3, "program": [1] * 3}
    assert "absolute.txt has changed since the command began" in capsys.readouterr().err
    assert Path("made.txt").read_text() == "kept"


def test_what_pip_put_in_any_folder_is_installed(write):
    write({"lib/thing-1.0.dist-info/RECORD": "thing/a.py,,", "lib/thing/a.py": "", "lib/my.py": ""})
    assert is_installed(os.path.abspath("lib/thing/a.py"))
    assert not is_installed(os.path.abspath("lib/my.py"))


def test_a_cell_that_joins_a_study_gets_its_warning_too(write, values, capsys):
    write({"m.py": "import random\nrng = random.Random(0)\ndef f(x, a): return rng.random()"})
    for a in (1, 2):
        values({"f": {"name": "m.py:f", "args": [a]}}, runs=2)
        assert "repeat each other's noise" in capsys.readouterr().err


def test_cache_warnings_are_repeated_while_the_runs_are_reused(
    write, values, capsys, monkeypatch, cluster
):
    reading = "import os\ndef f(x): return int(open('n.txt').read()) * len(os.getenv('HOME'))"
    write({"m.py": reading, "n.txt": "0"})
    for _ in range(2):
        assert values({"f": "m.py:f"}) == {"f": [0]}
        messages = capsys.readouterr().err
        assert "reads n.txt, which is not in the key" in messages
        assert "HOME" not in messages
    with monkeypatch.context() as patch:
        patch.setenv("HOME", os.environ["HOME"] + "/.")
        values({"f": "m.py:f"})
    assert "variable HOME, which had another value" in capsys.readouterr().err
    values({"f": {"name": "m.py:f", "files": ["n.txt"]}})
    assert "warning" not in capsys.readouterr().err
