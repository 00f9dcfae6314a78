"""A user's code in a study. Each test runs in this process and through Ray, and puts many
objectives into one study, since every command has to start a process for them."""

import collections
import functools
import importlib
import os
import random
import subprocess
import sys
import sysconfig
import textwrap
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
import scipy.stats

import de_core
from de_core.identity.packages import is_installed
from experiments import RunsFailed, load_results, run_study


@pytest.fixture
def values(cluster):
    """Runs a study of these problems, and gives each one's values by its label."""

    def run(problems, **options):
        entries = [
            {"label": label, "bounds": [[0, 1]]} | (p if isinstance(p, dict) else {"name": p})
            for label, p in problems.items()
        ]
        usual = {"algorithm": "de", "budget": 1, "runs": 1, "name": "s", "keep": False}
        with suppress(RunsFailed):
            bare = "tracking=none", "report=false", f"cluster={cluster}"
            run_study(*bare, problem=entries, **usual | options)
        table = load_results("s", options.get("results", "results"))
        return {label: rows.value.tolist() for label, rows in table.groupby("problem")}

    return run


@pytest.fixture
def imported(monkeypatch):
    """Imports a module from a folder, as a script would, and forgets it afterwards."""
    before = set(sys.modules)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def load(folder, name):
        forget()
        monkeypatch.syspath_prepend(Path(folder).absolute())
        return importlib.import_module(name)

    def forget():
        for name in set(sys.modules) - before:
            if str(Path.cwd()) in repr(sys.modules[name]):
                del sys.modules[name]

    yield load
    forget()


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text))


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
    values, monkeypatch, capsys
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


def test_objects_are_keyed_by_the_modules_behind_them(values, imported, capsys):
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


def test_each_has_its_own_helper_and_an_algorithm_its_data_and_settings(values):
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
            (HOME / f"saved-{name}").touch()
            os.system(f"cd {HOME}; echo 'N = 1000' > {name}.new; mv {name}.new {name}")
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


def test_a_file_saved_in_mid_study_reaches_no_run(values, capsys):
    data = ["beside.txt", "program.txt", "absolute.txt"]
    write(dict.fromkeys([*data, "lazy.py", "more.txt"], "N = 1") | {"m.py": SAVING % os.getcwd()})
    problems = {Path(n).stem: {"name": f"m.py:{Path(n).stem}", "files": [n]} for n in data}
    found = values({"module": "m.py:module"} | problems, runs=3)
    assert found == {"module": [1] * 3, "beside": [2] * 3, "program": [1] * 3}
    assert "absolute.txt has changed since the command began" in capsys.readouterr().err
    assert Path("made.txt").read_text() == "kept"


STATEFUL = """
    import random, numba, numpy as np
    DATA, rng, calls = np.random.random(), np.random.default_rng(0), []
    def own(x): return rng.random()
    def numpys(x): return np.random.random()
    def pythons(x): return random.random()
    @numba.njit
    def numbas(x): return np.random.random()
    def drawn_at_import(x): return DATA
    def counter(x):
        calls.append(x)
        return len(calls)
    def argument(x, seen):
        seen[0] += 1
        return seen[0]
"""
UNFORKABLE = {
    "unseeded": "import numpy as np\nrng = np.random.default_rng()\ndef f(x): return rng.random()",
    "file": "file = open('lines', 'rb', 0)\ndef f(x): return int(file.readline())",
    "threads": """
        from concurrent.futures import ThreadPoolExecutor
        pool = ThreadPoolExecutor(1)
        pool.submit(int).result()
        def f(x): return pool.submit(float, 1).result()
    """,
    "memory": "import mmap\nm = mmap.mmap(-1, 1)\ndef f(x):\n    m[0] += 1\n    return m[0]",
}


def test_a_run_depends_on_nothing_that_came_before_it(values, capsys):
    write({"m.py": STATEFUL, "lines": "1\n2\n3\n"})
    write({f"with_{name}.py": text for name, text in UNFORKABLE.items()})
    noisy = ["numpys", "pythons", "numbas"]
    problems = {name: f"m.py:{name}" for name in [*noisy, "own", "drawn_at_import", "counter"]}
    problems["list"] = {"name": "m.py:argument", "args": [[0]]}
    problems["array"] = {"name": "m.py:argument", "args": [np.zeros(1)]}
    found = values(problems | {n: f"with_{n}.py:f" for n in UNFORKABLE}, runs=4, time_limit=60)
    assert all(len(set(found[name])) == 4 for name in [*noisy, "unseeded"])
    assert all(
        found[n] == [1] * 4 for n in ["counter", "list", "array", "file", "threads", "memory"]
    )
    assert found["own"] == [np.random.default_rng(0).random()] * 4
    messages = capsys.readouterr().err
    assert messages.count("repeat each other's noise") == 1
    assert messages.count("Each run imports") == len(UNFORKABLE)
    elsewhere = values(problems, runs=2, results="other", cluster="serial")
    assert elsewhere == {name: found[name][:2] for name in problems}
    assert len(set(found["drawn_at_import"])) == 1


FORKING = """
    import multiprocessing, random
    import numpy as np
    def draw(_): return random.random() + np.random.random()
    def pool(x):
        with multiprocessing.get_context("fork").Pool(1) as first:
            with multiprocessing.get_context("fork").Pool(1) as second:
                return first.apply(draw, [0]) - second.apply(draw, [0])
    def lazy(x):
        import torch
        return torch.default_generator.seed
"""
FAKE_TORCH = """
    from types import SimpleNamespace as Space
    cuda = Space(is_initialized=lambda: False)
    default_generator = Space(seed=0)
    default_generator.manual_seed = lambda seed: setattr(default_generator, "seed", seed)
"""


def test_the_global_generators_are_seeded_however_they_are_reached(values, monkeypatch, capsys):
    write({"m.py": FORKING, "target/torch/__init__.py": FAKE_TORCH})
    write({"target/torch-1.0.dist-info/RECORD": "torch/__init__.py,,"})
    monkeypatch.syspath_prepend(Path("target").absolute())
    normal, gauss = np.random.normal, random.gauss
    problems = {
        "pool": "m.py:pool",
        "lazy": "m.py:lazy",
        "numpy": lambda x: normal(),
        "python": lambda x: gauss(0, 1),
        "scipy": {"name": lambda x, law: law.rvs(), "args": [scipy.stats.norm(0, 1)]},
    }
    found = values(problems, runs=3)
    assert all(len(set(found[name])) == 3 for name in problems)
    normal(), gauss(0, 1)
    assert values(problems, runs=3, results="other") == found
    values(problems, runs=3)
    messages = capsys.readouterr().err
    assert "15 already stored, 0 to run" in messages
    assert "warning" not in messages


def test_what_pip_put_in_any_folder_is_installed():
    write({"lib/thing-1.0.dist-info/RECORD": "thing/a.py,,", "lib/thing/a.py": "", "lib/my.py": ""})
    assert is_installed(os.path.abspath("lib/thing/a.py"))
    assert not is_installed(os.path.abspath("lib/my.py"))


def test_a_scripts_cached_helpers_and_collections_travel(values, capsys):
    @functools.lru_cache
    def factorial(n):
        return n * factorial(n - 1) if n else 1

    point = collections.namedtuple("Point", "a b")(1, 2)
    args = [point, collections.Counter("aab"), collections.defaultdict(int)]
    problem = {"name": lambda x, p, c, d: factorial(p.b + c["a"] + d[0]), "args": args}
    with np.errstate(divide="raise"):
        assert values({"f": problem}) == {"f": [24]}
    assert "np.seterr holds in this process alone" in capsys.readouterr().err


def test_a_cell_that_joins_a_study_gets_its_warning_too(values, capsys):
    write({"m.py": "import random\nrng = random.Random(0)\ndef f(x, a): return rng.random()"})
    for a in (1, 2):
        values({"f": {"name": "m.py:f", "args": [a]}}, runs=2)
        assert "repeat each other's noise" in capsys.readouterr().err


def test_arguments_arrive_as_given_and_tell_cells_apart(values):
    given = [np.arange(900.0), {1: 2}, (1, 2), {"b": 1, "a": 2}, np.float32(1), Path("x"), {3}]
    expected = repr(given)
    changed = np.arange(900.0)
    changed[450] = 0
    problems = {
        "list": {"name": lambda x, *args: repr(list(args)) == expected, "args": given},
        "keywords": {"name": lambda x, a: (2 * a).sum(), "args": {"a": given[0]}},
        "masked": {"name": lambda x: np.ma.log(x[0] - 0.5) ** 2 + 1},
    }
    found = values(problems, budget=50)
    assert (found["list"], found["keywords"], found["masked"][0] >= 1) == ([1], [809_100], True)
    problems["keywords"]["args"] = {"a": changed}
    assert values(problems, budget=50)["keywords"] == [808_200]


DECLARING = """
    import ioh
    class Model:
        optimum = 0.5
        def bounds(self): pass
        def __call__(self, x): return 7
    model = Model()
    hill = ioh.wrap_problem(
        lambda x: 7 - x[0] ** 2, "hill", ioh.ProblemClass.REAL, dimension=1,
        optimization_type=ioh.OptimizationType.MAX, lb=-5, ub=5,
    )
"""


def test_a_declared_maximum_is_followed_and_ranked(values, delab):
    pytest.importorskip("ioh")
    write({"m.py": DECLARING})
    problems = {"model": "m.py:model", "hill": {"name": "m.py:hill", "bounds": None}}
    algorithms = [{"name": "de", "label": n, "pop_size": p} for n, p in (("good", 9), ("bad", 400))]
    found = values(problems, algorithm=algorithms, budget=400, runs=6)
    assert max(found["hill"]) == pytest.approx(7)
    assert load_results("s").error.isna().all()
    delab("report", "s")
    [row] = [
        r for r in Path("results/s/tables/winners.csv").read_text().splitlines() if "hill" in r
    ]
    assert row.startswith("hill,good,")


SHARING = """
    import multiprocessing, os, signal, subprocess, time
    from pathlib import Path
    HOME = os.getcwd()
    def square(v): return v * v
    def pool(x):
        with multiprocessing.Pool(2) as workers:
            return sum(workers.map(square, [1, 2]))
    def wander(x):
        os.chdir("/")
        return signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
    def leave(x):
        stubborn = f"echo $$ >> {HOME}/pids; trap '' TERM; exec sleep 300"
        subprocess.Popen(stubborn, shell=True, start_new_session=True)
        time.sleep(0.2)
        return 1
    def hang(x):
        subprocess.run(f"sleep 300 & echo $! >> {HOME}/pids; wait", shell=True)
    def scratch(x):
        assert Path("mesh/a.dat").read_text() == "mesh"
        with open("input.txt", "a+") as file:
            file.write("x")
        return -len(Path("input.txt").read_text())
    def fixed(x):
        Path("fixed.txt").write_text("x")
        return 0
"""


def test_a_run_has_its_process_and_its_children_to_itself(values, cluster, capsys):
    write({"m.py": SHARING, "mesh/a.dat": "mesh"})
    problems = {name: f"m.py:{name}" for name in ("pool", "wander", "leave", "hang", "fixed")}
    for workdir in ("run", "evaluation"):
        problems[workdir] = {"name": "m.py:scratch", "workdir": workdir, "files": ["mesh"]}
    found = values(problems, runs=2, budget=3, time_limit=2)
    expected = {"pool": 5, "wander": 1, "leave": 1, "fixed": 0, "run": -3, "evaluation": -1}
    assert found == {name: [value] * 2 for name, value in expected.items()}
    pids = list(map(int, Path("pids").read_text().split()))
    assert (len(pids), any(map(psutil.pid_exists, pids))) == (8, False)
    assert not Path("input.txt").exists()
    messages = capsys.readouterr().err
    assert f"time limit of 2 s ({Path.cwd()}/m.py, line 18)" in messages
    assert ("write to the same fixed.txt" in messages) == (cluster == "local")
    assert "input.txt" not in messages


FAILING = """
    import ctypes, subprocess, sys, warnings
    def chatty(x):
        warnings.warn("coarse mesh")
        ctypes.CDLL(None).printf(b"from C\\n")
        print("\\x1b[31mfirst", *range(200_000), "last", sep="\\n")
        return 0
    def solver(x):
        subprocess.run("echo no $((6 * 7)) licences >&2; exit 3", shell=True, check=True)
    def captured(x):
        subprocess.check_output("echo bad $((6 * 8)) >&2; exit 3", shell=True, stderr=-1)
    def leaves(x):
        sys.exit("gave up")
    def crashes(x):
        ctypes.string_at(0)
"""


def test_what_happened_is_kept_shown_and_quoted(values, delab):
    write({"m.py": FAILING})
    names = ["chatty", "solver", "captured", "leaves", "crashes"]
    assert values({name: f"m.py:{name}" for name in names}) == {"chatty": [0]}
    status, here = delab("status", "s").out, f"({Path.cwd()}/m.py, line"
    assert f"exit status 3. {here} 9)\n  | no 42 licences" in status
    assert f"{here} 11)\n  | bad 48" in status
    assert f"SystemExit: gave up {here} 13)" in status
    assert f"by signal 11, Segmentation fault {here} 15)" in status
    logs, failed = delab("logs", "s").out, delab("logs", "s", "--failed").out
    assert all(text in logs for text in ("coarse mesh", "\nfirst\n", "last", "from C", "left out"))
    assert len(logs) < 25_000
    assert "chatty" not in failed
    assert 'm.py", line 9, in solver' in failed


def test_doubts_are_repeated_while_the_runs_are_reused(values, capsys, monkeypatch, cluster):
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


def test_numpy_values_and_problem_objects(cluster):
    ioh = pytest.importorskip("ioh")
    bare = "tracking=none", "report=false", f"cluster={cluster}", "runs=1", "algorithm=de"
    sweeps = {"algorithm.F": np.linspace(0.2, 0.8, 2), "algorithm.pop_size": range(10, 30, 10)}
    objects = [de_core.get_problem("cec2005_f04", 2, noise=False), ioh.get_problem(3, 2, 4)]
    names = [{"name": "cec2005_f04", "dim": 2, "noise": False}]
    names += [{"name": "bbob_f03", "dim": 4, "instance": 2}]
    options = {"budget": np.int64(40), "checkpoints": np.array([10, 20])} | sweeps
    table = run_study(*bare, name="objects", problem=objects, **options)
    assert len(table) == 2 * 4 * 3
    assert table.equals(run_study(*bare, name="names", problem=names, **options))
    others = [
        ioh.get_problem(1001, 1, 10, ioh.ProblemClass.CEC2022),
        {"name": np.sum, "bounds": np.array([1, 2]), "dim": np.arange(1, 3)},
    ]
    table = run_study(*bare, name="others", problem=others, budget=1)
    assert table.value[0] - table.error[0] == pytest.approx(300)
    assert 1 <= table.value[1] <= 2 <= table.value[2] <= 4


def test_what_cannot_be_sent_is_told_how_to_be_named():
    lock = threading.Lock()
    for problem in ({"name": lambda x: lock.locked()}, {"name": max, "args": [lock]}):
        with pytest.raises(de_core.InputError, match=r'name it as "file\.py:name"'):
            run_study(algorithm="de", problem=problem | {"bounds": [[0, 1]]})


COMPILING = """
    import numba, os
    from numba.core import event
    class Count(event.Listener):
        def on_start(self, event):
            worker = os.environ["NUMBA_CACHE_DIR"].rsplit("/", 2)[0]  # each has its own folder
            with open("compiled", "a") as file:
                print(event.data["dispatcher"].__name__, worker, file=file)
        def on_end(self, event): pass
    event.register("numba:compile", Count())
    SCALE = 1
    @numba.njit
    def direct(x): return x[0]
    @numba.njit
    def helper(x): return x[0]
    def through(x): return helper(x)
    @numba.njit
    def frozen(): return SCALE
    def sets(x):
        global SCALE
        SCALE = 5
        return frozen()
"""


def test_numba_functions_do_not_compile_in_each_run(values, cluster):
    write({"m.py": COMPILING})
    assert (
        values({n: f"m.py:{n}" for n in ("direct", "through", "sets")}, runs=7)["sets"] == [5] * 7
    )
    # Ray may serve its two CPUs with any number of workers.
    counts = collections.defaultdict(set)
    for line, count in collections.Counter(Path("compiled").read_text().splitlines()).items():
        counts[line.split()[0]].add(count)
    assert counts["direct"] == counts["advance_with"] == {1}
    assert max(counts["helper"]) == 2  # in a worker's first run, and then for all its later ones


def test_a_log_has_only_the_runs_own_output_and_the_hint_finds_it(start, delab, tmp_path):
    Path("f.py").write_text("def loud(x):\n    print('mine')\n    return x[0]\n")
    usual = "problem=f.py:loud", "problem.bounds=[[0,1]]", "budget=1", "runs=1", "name=s"
    run = "run", *usual, "cluster=serial", "tracking=none", "report=false"
    cold = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    start(*run, "algorithm=de", env=cold).ends()
    # Only jde is left to compile, and by then the objective's process is there.
    said = start(*run, "algorithm=de,jde", "--results", "my runs", env=cold).ends()
    assert "`delab logs s --results 'my runs'` shows the output of 2 runs." in said
    logs = delab("logs", "s", "--results", "my runs").out
    assert "mine" in logs and "Compiling" not in logs
