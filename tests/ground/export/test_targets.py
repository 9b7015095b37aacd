"""The exported C on emulated processors, under sanitizers, and under static analysis."""

import re
from pathlib import Path

import pytest
from support.exports import STRICT, need, run

pytestmark = pytest.mark.heavy

PROGRAMS = Path(__file__).parent / "programs"
BOTH = pytest.mark.parametrize("folder", ["airframe", "featured"], indirect=True)

M4F = "-mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mthumb -mfloat-abi=hard --specs=picolibc.specs"
M7 = "-mcpu=cortex-m7 -mfpu=fpv5-d16 -mthumb -mfloat-abi=hard --specs=picolibc.specs"
MEMORY = "__flash=0 __flash_size=4M __ram=0x20000000 __ram_size=4M __stack_size=64K"
HOSTED = "--oslib=semihost --crt0=hosted " + " ".join(f"-Wl,--defsym={s}" for s in MEMORY.split())
BOARD = (
    "qemu-system-arm -nographic -monitor none -serial none -nic none -semihosting-config "
    "enable=on,target=native -icount shift=7,align=off,sleep=off -M mps2-{} -kernel"
)
TARGETS = {
    "cortex-m4f": ("arm-none-eabi-", M4F, HOSTED, BOARD.format("an386")),
    "cortex-m7": ("arm-none-eabi-", M7, HOSTED, BOARD.format("an500")),
    "powerpc": ("powerpc-linux-gnu-", "-mbig-endian", "-static", "qemu-ppc"),
}


def sources(folder):
    return [f"-I{folder}/include", f"-I{folder}/src", *sorted(folder.glob("src/*.c"))]


@BOTH
@pytest.mark.parametrize("target", TARGETS)
def test_self_test_passes_under_qemu(folder, target):
    tools, flags, linking, emulator = TARGETS[target]
    need("make", f"{tools}gcc", emulator.split()[0])
    variables = {"CC": f"{tools}gcc", "AR": f"{tools}ar", "LDFLAGS": linking, "RUN": emulator}
    variables["CFLAGS"] = " ".join(["-O2 -Wconversion -Wdouble-promotion -Wshadow", *STRICT, flags])
    made = run("make", "-C", folder, "check", *map("=".join, variables.items()))
    assert "self-test passed" in made


@pytest.mark.parametrize("folder", ["airframe"], indirect=True)
def test_airframe_fits_a_cortex_m4f(folder):
    """`pytest -s` prints the figures of docs/export.md."""
    need("arm-none-eabi-gcc", "qemu-system-arm")
    build = ["arm-none-eabi-gcc", "-std=c99", "-O2", *M4F.split(), *sources(folder), "-lm"]
    run(*build, PROGRAMS / "footprint.c", *HOSTED.split(), "-o", elf := folder / "footprint.elf")
    lines = run(*BOARD.format("an386").split(), elf)
    found = {name: int(value) for name, value in re.findall(r"^(\w+) (\d+)$", lines, re.M)}

    # The whole library alone, with all that it takes from the C library and the compiler's own.
    calls = ("init", "update", "update_headroom", "check_stale", "field_names", "channel_names")
    kept = [f"-Wl,--undefined=bw_{name}" for name in (*calls, "pack_digest")]
    run(*build, *HOSTED.split()[2:], "-nostartfiles", "-Wl,-e,bw_self_test", *kept, "-o", elf)
    flash = sum(map(int, run("arm-none-eabi-size", elf).splitlines()[1].split()[:2]))
    variables = re.findall(r"^\.t?(?:data|bss) +(\d+)", run("arm-none-eabi-size", "-A", elf), re.M)
    found["ram"] += sum(map(int, variables))
    symbols = run("arm-none-eabi-nm", "--size-sort", elf)
    print(found | {"flash": flash})

    assert flash <= 64 * 1024
    assert not re.search(r"__aeabi_d", symbols), "there is no double"
    stack = max(found[f"{call}_stack"] for call in ("update", "headroom", "self_test"))
    assert 0 < found["ram"] + stack <= 1024
    assert 500 < found["update_instructions"] <= 5000


@BOTH
def test_sanitizers_find_nothing(folder):
    need("cc")
    checks = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
    program = [PROGRAMS / "damaged_states.c", *sources(folder), "-lm", "-o", folder / "damaged"]
    run("cc", "-std=c99", "-O1", *STRICT, *checks, *program)
    assert int(run(folder / "damaged")) > 30_000


def eva_alarms(folder):
    """NaN and infinity are inputs and outputs here, so Eva is to follow them and not to warn."""
    need("frama-c")
    options = ["-warn-special-float", "none", "-eva", "-eva-no-print", "-eva-no-show-progress"]
    options += ["-eva-auto-loop-unroll", "12", "-eva-min-loop-unroll", "4"]
    options += ["-eva-msg-key=-initial-state"]
    report = run(
        "frama-c",
        f"-cpp-extra-args=-I{folder}/include",
        PROGRAMS / "any_input.c",
        *sorted(folder.glob("src/*.c")),
        *options,
    )
    (folder / "eva.log").write_text(report)
    reached = re.search(r"statements reached .*: (\d+)% coverage", report)
    assert int(reached[1]) > 90, report[-3000:]
    return int(re.search(r"(\d+) alarms? generated", report)[1])


@BOTH
def test_eva_reports_no_alarm_for_any_input(folder):
    assert eva_alarms(folder) == 0, (folder / "eva.log").read_text()[-4000:]


@pytest.mark.parametrize("folder", ["featured"], indirect=True)
def test_eva_would_report_a_read_past_the_last_knot(folder):
    table = folder / "src/bw_table.c"
    table.write_text(table.read_text().replace("axis->count - 2", "axis->count - 1"))
    assert eva_alarms(folder) > 0
