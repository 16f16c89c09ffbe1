"""A syra job as a configuration for gem5 24. Run it with `gem5.opt gem5.py`, and compare the cycles and misses.

The core has the job's sizes, widths and latencies, and gem5's defaults for the rest.

Unchanged, gem5 24 cannot run glibc 2.36 programs on 32-bit ARM: it stops at `rseq` and `fstatat64`, has no `statx`,
and misreads the address given to `set_tid_address`. Freestanding programs avoid those calls.
"""

from pathlib import Path
from typing import Any

import m5
from m5 import objects

JOB: dict[str, Any] = {}

FOLDER = Path(__file__).resolve().parent
WIDEST = 12
# gem5 keeps banked and spare registers mapped too: about 43 on ARM.
FEWEST_REGISTERS = 48


def differs(how: str) -> None:
    print(f"gem5 differs from the model: {how}")


def make_cpu(line: int) -> Any:
    if not JOB["out_of_order"]:
        width = JOB["width"]
        return getattr(objects, JOB["family"] + "MinorCPU")(
            decodeInputWidth=width,
            executeInputWidth=width,
            executeIssueLimit=width,
            executeCommitLimit=width,
            executeLSQStoreBufferSize=JOB["store_queue"],
        )
    width, registers = min(JOB["width"], WIDEST), max(JOB["registers"], FEWEST_REGISTERS)
    if (width, registers) != (JOB["width"], JOB["registers"]):
        differs(f"it has a width of {width}, and {registers} registers")
    # gem5 25.1 made each instruction queue an object of its own.
    if hasattr(objects, "IQUnit"):
        queue = {"instQueues": [objects.IQUnit(numEntries=JOB["window"])]}
    else:
        queue = {"numIQEntries": JOB["window"]}
    return getattr(objects, JOB["family"] + "O3CPU")(
        fetchWidth=width,
        decodeWidth=width,
        renameWidth=width,
        dispatchWidth=width,
        issueWidth=width,
        wbWidth=width,
        # Results that find no free port wait in this buffer, and gem5 aborts if they overrun it.
        forwardComSize=JOB["window"] // width + 5,
        commitWidth=width,
        fetchBufferSize=min(line, 64),
        numROBEntries=JOB["window"],
        numPhysIntRegs=registers,
        SQEntries=JOB["store_queue"],
        **queue,
    )


def make_cache(cache: dict[str, Any], line: int) -> Any:
    sets = cache["bytes"] // cache["ways"] // line
    if cache["line"] != line:
        differs(f"{cache['name']} has lines of {line} bytes, as all its caches do")
    if not (cache["write_back"] and cache["write_allocate"]):
        differs(f"{cache['name']} writes back, and allocates on a write")
    if cache.get("prefetch"):
        differs(f"{cache['name']} prefetches nothing")
    if sets & (sets - 1):
        raise SystemExit(f"gem5 needs a power of two of sets, and {cache['name']} has {sets}")
    return objects.Cache(
        size=f"{cache['bytes']}B",
        assoc=cache["ways"],
        tag_latency=cache["latency"],
        data_latency=cache["latency"],
        response_latency=cache["latency"],
        mshrs=6,
        tgts_per_mshr=8,
        replacement_policy=getattr(objects, cache["replacement"])(),
    )


def add_caches(system: Any, line: int) -> None:
    """Cache number N is `system.cacheN`. A crossbar leads to each cache that more than one port reaches."""
    caches = JOB["caches"]
    links = [JOB["instruction_cache"], JOB["data_cache"]] + [cache["next"] for cache in caches]
    entrances: dict[int | None, tuple[Any, str]] = {None: (system.membus, "cpu_side_ports")}
    for index, cache in enumerate(caches):
        made = make_cache(cache, line)
        setattr(system, f"cache{index}", made)
        entrances[index] = (made, "cpu_side")
        if links.count(index) != 1:
            bus = objects.L2XBar()
            setattr(system, f"bus{index}", bus)
            made.cpu_side = bus.mem_side_ports
            entrances[index] = (bus, "cpu_side_ports")
    system.cpu.icache_port = getattr(*entrances[JOB["instruction_cache"]])
    system.cpu.dcache_port = getattr(*entrances[JOB["data_cache"]])
    for index, cache in enumerate(caches):
        getattr(system, f"cache{index}").mem_side = getattr(*entrances[cache["next"]])


def add_program(system: Any) -> None:
    program, inputs = str(FOLDER / "program.elf"), FOLDER / "inputs"
    inputs.mkdir(exist_ok=True)
    system.workload = objects.SEWorkload.init_compatible(program)
    command = ["program"] + JOB["args"]
    system.cpu.workload = objects.Process(
        executable=program, cmd=command, env=JOB["env"], input=str(FOLDER / "stdin"), cwd=str(inputs)
    )
    system.cpu.createThreads()


def make_system() -> Any:
    line = min((cache["line"] for cache in JOB["caches"]), default=64)
    system = objects.System(mem_mode="timing", mem_ranges=[objects.AddrRange("2GiB")], cache_line_size=line)
    system.clk_domain = objects.SrcClockDomain(clock=f"{JOB['clock_hz']}Hz", voltage_domain=objects.VoltageDomain())
    system.cpu = make_cpu(line)
    system.membus = objects.SystemXBar()
    system.system_port = system.membus.cpu_side_ports
    system.memory = objects.SimpleMemory(range=system.mem_ranges[0], latency=f"{JOB['memory_latency_ps']}ps")
    system.memory.port = system.membus.mem_side_ports
    add_caches(system, line)
    system.cpu.createInterruptController()
    if JOB["family"] == "X86":
        system.cpu.interrupts[0].pio = system.membus.mem_side_ports
        system.cpu.interrupts[0].int_requestor = system.membus.cpu_side_ports
        system.cpu.interrupts[0].int_responder = system.membus.mem_side_ports
    add_program(system)
    if JOB["isa"] == "rv32imac":
        system.cpu.isa[0].riscv_type = "RV32"
    return system


root = objects.Root(full_system=False, system=make_system())
m5.instantiate()
event = m5.simulate()
print(f"{event.getCause()}, after {round(m5.curTick() * JOB['clock_hz'] / 1e12)} cycles")
