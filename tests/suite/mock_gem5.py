"""Runs a configuration script against a stand-in for gem5, and prints as JSON what it set up.

The second argument is the release: 24.0 or 25.1.
The stand-in refuses any class, parameter or port that is not listed here. The names are those of gem5's source.
"""

import json
import runpy
import sys
from types import SimpleNamespace
from typing import Any

CPU = "icache_port dcache_port workload"
QUEUE, QUEUE_CLASSES = {"24.0": ("numIQEntries", {}), "25.1": ("instQueues", {"IQUnit": "numEntries"})}[sys.argv[2]]
WIDTHS = "fetchWidth decodeWidth renameWidth dispatchWidth issueWidth wbWidth commitWidth"
O3 = f"{CPU} {WIDTHS} {QUEUE} fetchBufferSize forwardComSize numROBEntries"
MINOR = f"{CPU} decodeInputWidth executeInputWidth executeIssueLimit executeCommitLimit executeLSQStoreBufferSize"
NAMES = {
    **QUEUE_CLASSES,
    **{f"{family}O3CPU": f"{O3} numPhysIntRegs SQEntries" for family in ("Arm", "X86", "Riscv")},
    **{f"{family}MinorCPU": MINOR for family in ("Arm", "X86", "Riscv")},
    "Cache": "size assoc tag_latency data_latency response_latency mshrs tgts_per_mshr replacement_policy "
    "cpu_side mem_side",
    "FIFORP": "",
    "L2XBar": "cpu_side_ports mem_side_ports",
    "LRURP": "",
    "Process": "executable cmd env input cwd",
    "RandomRP": "",
    "RiscvISA": "riscv_type",
    "Root": "full_system",
    "SimpleMemory": "range latency port",
    "SrcClockDomain": "clock voltage_domain",
    "System": "mem_mode mem_ranges cache_line_size system_port workload",
    "SystemXBar": "cpu_side_ports mem_side_ports",
    "VoltageDomain": "",
    "X86LocalApic": "pio int_requestor int_responder",
}


class SimObject:
    """As in gem5, a name that is no parameter can only be given a child."""

    def __init__(self, kind: str, **values: Any) -> None:
        vars(self)["kind"] = kind
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        if isinstance(value, SimObject):
            vars(value)["name"] = name
        elif name not in NAMES[self.kind].split():
            raise AttributeError(f"{self.kind} has no parameter {name}")
        vars(self)[name] = value

    def __getattr__(self, port: str) -> Any:
        if port not in NAMES[self.kind].split():
            raise AttributeError(f"{self.kind} has no port {port}")
        return f"{self.name}.{port}"

    def createInterruptController(self) -> None:
        vars(self)["interrupts"] = [SimObject("X86LocalApic")] if self.kind.startswith("X86") else []

    def createThreads(self) -> None:
        vars(self)["isa"] = [SimObject("RiscvISA")] if self.kind.startswith("Riscv") else []


def constructor(kind: str) -> Any:
    return lambda **values: SimObject(kind, **values)


objects = SimpleNamespace(**{kind: constructor(kind) for kind in NAMES})
objects.AddrRange, objects.SEWorkload = str, SimpleNamespace(init_compatible=str)
event = SimpleNamespace(getCause=lambda: "exit")
m5: Any = SimpleNamespace(objects=objects, instantiate=lambda: None, simulate=lambda: event, curTick=lambda: 0)
sys.modules["m5"] = m5
print(json.dumps(runpy.run_path(sys.argv[1])["root"].system, default=vars))
