"""Studies with sensors whose posteriors are known, from quadrature or in closed form."""

import math

PANEL = """
name = "panel"
[variables]
S = { dist = "weibull", mean = 550, cov = 0.06 }
k = { dist = "gumbel", mean = 1, std = 0.12 }
t = { dist = "lognormal", mean = 1, cov = 0.06 }
[state]
q = { range = [80, 320] }
[modes.strength]
capacity = "S"
demand = "q * k / t**2 * (1 + q * k / (1200 * t**3))"
[monitor]
band = [-3, 7]
"""
STRESS = "q * k / t**2 * (1 + q * k / (1200 * t**3))"
FREQUENCY = "40 * t - q * k / (100 * t**2)"


def sensor(name, predicts, noise, bias=0, gain=0, correlation_time=0, fault=0):
    keys = {"noise": noise, "bias": bias, "gain": gain, "correlation_time": correlation_time}
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    return f'[sensors.{name}]\npredicts = "{predicts}"\nfault = {fault}\n{lines}'


def gauge(name="gauge", **keys):
    return sensor(name, STRESS, 3, 5, 0.03, **keys)


def frequency(**keys):
    return sensor("f", FREQUENCY, 0.2, 0.4, **keys)


def with_noisy_load(study, std):
    return study.replace("range = [80, 320]", f"range = [80, 320], std = {std}")


def rows(**columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


LOADS = [100, 150, 200]
SOUND = rows(q=LOADS, gauge=[97, 151, 208], f=[40.3, 39.9, 39.4])
WEAK = rows(q=LOADS, gauge=[166, 265, 375], f=[34.6, 33.9, 33.1])
WEAK_GAUGE = rows(q=LOADS, gauge=[166, 265, 375])
DISAGREEING = [row | {"second": y} for row, y in zip(WEAK, [116, 186, 263], strict=True)]
# β at q = 200, 250 and 300, by quadrature.
PANEL_BETAS = {
    "none": ([], [3.4829, 2.5212, 1.6681]),
    "sound": (SOUND, [5.9388, 5.0032, 4.0718]),
    "weak": (WEAK, [3.4985, 1.5032, -2.0388]),
    "weak, by the gauge alone": (WEAK_GAUGE, [3.4998, 1.5085, -1.9965]),
}
TWO_GAUGES = PANEL + gauge(fault=0.01) + gauge("second", fault=0.01) + frequency()
DISAGREEING_BETA, DISAGREEING_FAULTS = 3.5786, {"gauge": 0.2191, "second": 0.7809, "f": 0.0}
NOISY_LOAD_BETAS = {5: 4.9820, 15: 4.8206, 30: 4.3481}  # sound, at q = 250, by the load's std

RESISTANCE = """
[variables]
R = { dist = "weibull", shape = 3, scale = 10 }
[modes.low]
g = "R - 2"
""" + sensor("measured", "R", 1)
SUMS = (
    "[variables]\n"
    + "".join(f'x{i} = {{ dist = "normal", mean = 10, std = 2 }}\n' for i in range(1, 9))
    + '[modes.sum]\ng = "2*x1 + 3*x2 + 6*x3 + 4*x4 - x5 - 2*x6 - 4*x7 - 4*x8"\n'
    + "".join(sensor(f"y{i}", f"x{i} + x{i + 1}", 1) for i in (1, 2, 3))
)
# The study, its readings, and β before and after them.
CLOSED_FORMS = {
    "resistance": (RESISTANCE, [{"measured": 6}], 2.4104, 4.4914),
    "sums": (SUMS, [{"y1": 20, "y2": 20, "y3": 20}], 1.9803, 3.0699),
}


def _frame():
    """A two-storey shear frame whose two squared frequencies fit two pairs of stiffnesses."""
    laws = [(0.510237, 0.497868), (0.169578, 0.626675)]
    text = "[variables]\n"
    for i, (mu, sigma) in enumerate(laws, 1):
        mean, cov = math.exp(mu + sigma**2 / 2), math.sqrt(math.expm1(sigma**2))
        text += f'x{i} = {{ dist = "lognormal", mean = {mean}, cov = {cov} }}\n'
    text += '[modes.soft]\ncapacity = "x1"\ndemand = "0.42"\n'
    trace, product = "((x1 + x2) / 16500 + x2 / 16100)", "x1 * x2 / (16500 * 16100)"
    for name, sign, measured in (("low", "-", 3.13), ("high", "+", 9.83)):
        root = f"29.7e6 * ({trace} {sign} sqrt({trace}**2 - 4 * {product})) / 2"
        text += sensor(name, f"{root} / (2 * pi * {measured})**2", 1 / 16)
    return text


FRAME = _frame()

# Eight static tests of a UAV's wing (Kapteyn, Pretorius and Willcox 2021), in N and mm. The noise
# is that of the deflection together with that of the load.
WING = """
[variables]
e = { dist = "normal", mean = 1, std = 0.025510 }
[state]
load = { range = [1, 12] }
[modes.stiffness]
capacity = "15.3"
demand = "load / (0.677 * (0.8496 * e + 0.1504))"
""" + sensor(
    "deflection",
    "load / (0.677 * (0.8496 * e + 0.1504))",
    math.hypot(0.5 / 1.96, 0.0981 / 1.96 / 0.677),
)
WING_TESTS = rows(
    load=[2.4525, 4.905, 7.3575, 9.81] * 2,
    deflection=[3.937, 7.6962, 10.8712, 14.5542, 3.3528, 7.2898, 10.7442, 13.7922],
)


def write_readings(folder, readings):
    names = list(dict.fromkeys(name for row in readings for name in row))
    lines = [names, *([str(row.get(name, "")) for name in names] for row in readings)]
    path = folder / "readings.csv"
    path.write_text("".join(",".join(line) + "\n" for line in lines))
    return path
