"""What `install-checks` runs in each clean environment."""

import sys
from pathlib import Path

import latinboot as lb

package = Path(lb.__file__).parent
assert package.is_relative_to(sys.prefix), f"{package} is not the installed copy"
assert not {"matplotlib", "dask"} & set(sys.modules), "the import loaded a heavy library"
for name in ("py.typed", "_core.pyi"):
    assert (package / name).is_file(), f"{name} does not ship"
for name in lb.datasets.names():
    assert len(lb.datasets.load(name)), f"the data set {name} is empty"

fit = lb.bootstrap("dist ~ speed", lb.datasets.load("cars"), design="latin", stat="slope", seed=1)
# R's boot gives 0.4107, from several hundred thousand resamples.
assert abs(fit.std_error["speed"] - 0.4107) < 0.005, fit
fit.plot().figure.savefig("plot.png")
assert Path("plot.png").read_bytes().startswith(b"\x89PNG")
assert "data:image/png" in fit.report("report.html").read_text("utf-8")
